"""The model as a member of a federation, with the timing of `helics_msg` in GridLAB-D 5.3."""

import difflib
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import helics

from gridbid.cosim.dropin.arguments import Arguments
from gridbid.cosim.dropin.links import Links
from gridbid.cosim.dropin.traffic import Inbox, Outbox
from gridbid.cosim.dropin.watch import Watch, briefly
from gridbid.errors import InputError, RunError, first_few
from gridbid.physics.gridlabd.engine import Engine
from gridbid.physics.gridlabd.engine_hooks import Hooks

JSON_PERIOD_S = 3
_SHOWN = 10
_LOOSE = "To run in spite of this, as GridLAB-D 5 did, set GRIDBID_WIRING=warn."


class Seat:
    """A federate made from the user's config, unchanged."""

    def __init__(self, config: Path, watch: Watch, timeout_s: float) -> None:
        advice = "Start one (helics_broker -f N), or correct the address in the config."
        try:
            with watch.waiting(timeout_s, f"the broker of {config}. {advice}"):
                self.federate = helics.helicsCreateCombinationFederateFromConfig(str(config))
        except helics.HelicsException as error:
            if re.search("connect|register|broker", str(error), re.IGNORECASE):
                raise RunError(f"{config}: no broker let us in ({error}). {advice}") from None
            raise InputError(f"{config}: HELICS refuses this config: {error}") from None
        self.name = str(helics.helicsFederateGetName(self.federate))
        self._failing = threading.Lock()
        self._core = helics.helicsFederateGetCore(self.federate)

    def fail(self, reason: str) -> None:
        """Ends the whole federation. Safe while another thread waits in HELICS."""
        if self._failing.acquire(blocking=False):
            helics.helicsFederateGlobalError(self.federate, 1, f"{self.name}: {reason}")
        helics.helicsCoreWaitForDisconnect(self._core, 500)

    def ask(self, question: str, whom: str = "root") -> Any:
        query = helics.helicsCreateQuery(whom, question)
        return helics.helicsQueryCoreExecute(query, self._core)

    def peers(self, question: str) -> dict[str, dict[str, Any]]:
        """The other federates' entries in an answer that nests brokers, cores and federates."""
        found, nodes = {}, [self.ask(question)]
        while nodes:
            node = nodes.pop()
            nodes += node.get("brokers", []) + node.get("cores", [])
            for entry in node.get("federates", []):
                found[entry["attributes"]["name"]] = entry
        found.pop(self.name, None)
        return found


class Member:
    def __init__(
        self, engine: Engine, hooks: Hooks, obj: str, watch: Watch, arguments: Arguments
    ) -> None:
        self._engine, self._hooks, self._obj = engine, hooks, obj
        self._watch, self._arguments = watch, arguments
        self._json_mode = engine.get(obj, "message_type") == "JSON"
        self._period_s = int(engine.get(obj, "publish_period"))
        if self._period_s < 0:
            raise InputError(f"helics_msg {obj}: publish_period cannot be negative.")
        if self._json_mode and not self._period_s:
            self._period_s = JSON_PERIOD_S
        self._start, self._stop = engine.time("starttime"), engine.time("stoptime")
        self._granted = self._start
        self._publish_at = self._start + self._period_s
        self._executing = self._finished = False

    def run(self, seat: Seat, config: Path) -> None:
        self._seat, self._config = seat, config
        self._links = links = Links(seat.federate, self._hooks, self._json_mode)
        if links.faults:
            raise InputError(*_listed(config, links.faults))
        self._loose(links.loose_ends)
        self._outbox = Outbox(links, self._obj if self._json_mode else None)
        self._inbox = Inbox(links, self._hooks, seat.name if self._json_mode else None)
        self._hooks.run("helics_msg", self._before_solve, self._next_time)
        if not self._finished:
            raise RunError(f"GridLAB-D ended at {self._now()}, before the model's stop time.")

    def _before_solve(self) -> None:
        if not self._executing:
            self._executing = True
            self._watch.await_signals()
            timeout_s = self._arguments.join_timeout_s
            what = "the other federates to join (GRIDBID_JOIN_TIMEOUT)."
            with self._talking(timeout_s, what, self._who_is_absent):
                self._enter()
                loose_ends = self._unconnected()
            self._loose(loose_ends)
        with self._talking():
            self._inbox.apply(self._now())

    def _enter(self) -> None:
        try:
            helics.helicsFederateEnterExecutingMode(self._seat.federate)
        except helics.HelicsException as error:
            # HELICS calls a subscription by its name, which is empty.
            if "is required" in str(error) and (unfed := briefly(self._unconnected)):
                raise InputError(*_listed(self._config, unfed)) from None
            raise

    def _next_time(self, wanted: int) -> int:
        # A grant can lie beyond the model's next events, which then pass without an exchange.
        now = self._engine.time()
        if now >= self._stop and not self._finished:
            self._finished = True
            with self._talking(self._arguments.stall_timeout_s, "the broker to let us leave."):
                helics.helicsFederateDisconnect(self._seat.federate)
        if wanted <= self._granted or self._finished:
            return wanted
        wanted = min(wanted, self._stop)
        what = f"a time grant at {self._now()} (GRIDBID_STALL_TIMEOUT)."
        with self._talking(self._arguments.stall_timeout_s, what, self._who_is_late):
            if self._due(wanted):
                self._outbox.send()
            self._granted = self._request(wanted)
            while self._granted <= now:  # the model's clock has no fractions of a second
                self._granted = self._request(now + 1)
        return min(wanted, self._granted)

    def _due(self, wanted: int) -> bool:
        if self._period_s:
            if wanted < self._publish_at:
                return False
            self._publish_at = wanted + self._period_s - (wanted - self._start) % self._period_s
        return not (self._json_mode and wanted >= self._stop)

    def _request(self, unix_s: int) -> int:
        granted = helics.helicsFederateRequestTime(self._seat.federate, unix_s - self._start)
        if granted >= helics.HELICS_TIME_MAXTIME - 1:
            raise RunError(f"The federation was halted at {self._now()}, before the stop time.")
        return self._start + int(granted)

    @contextmanager
    def _talking(
        self, timeout_s: float = 0, what: str = "", explain: Callable[[], str] = str
    ) -> Iterator[None]:
        try:
            with self._watch.waiting(timeout_s, what, explain):
                yield
        except helics.HelicsException as error:
            raise RunError(f"The federation failed at {self._now()}: {error}") from None

    def _unconnected(self) -> list[str]:
        """HELICS only warns of these, and the model would run on without its inputs."""
        option = helics.helicsInputGetOption
        unfed = [
            link
            for link in self._links.inputs
            if not option(link.interface, helics.HELICS_HANDLE_OPTION_CONNECTIONS)
        ]
        topics = self._seat.ask("publications") if unfed else []
        found: list[str] = []
        for link in unfed:
            target = helics.helicsInputGetTarget(link.interface)
            hint = _nearest(target, topics) if len(found) < _SHOWN else ""
            found.append(f"{link.label}: no federate publishes it.{hint}")
        endpoints = set(self._seat.ask("endpoints")) if self._links.senders else set()
        for link in self._links.senders:
            target = helics.helicsEndpointGetDefaultDestination(link.interface)
            if target and target not in endpoints:
                hint = _nearest(target, list(endpoints)) if len(found) < _SHOWN else ""
                found.append(f"{link.label}: no federate has its destination '{target}'.{hint}")
        return found

    def _loose(self, loose_ends: list[str]) -> None:
        lines = _listed(self._config, loose_ends)
        if lines and self._arguments.strict_wiring:
            raise InputError(*lines, _LOOSE)
        for line in lines:
            print(f"warning: {line}", file=sys.stderr)

    def _who_is_absent(self) -> str:
        peers = self._seat.peers("global_state")
        text = f"Joined so far: {', '.join([self._seat.name, *sorted(peers)])}."
        topics = set(self._seat.ask("publications"))
        targets = (helics.helicsInputGetTarget(link.interface) for link in self._links.inputs)
        if unfed := [target for target in targets if target not in topics]:
            text += f" Nobody publishes '{unfed[0]}' yet."
        return f"{text} Either the broker expects more, or one of these has not started its run."

    def _who_is_late(self) -> str:
        peers = briefly(lambda: self._seat.peers("global_time_debugging"), 2.0)
        if not peers:  # a dead process answers no question, and so holds up this one
            names = set(self._seat.ask("federates")) - {self._seat.name}
            silent = [
                f"'{name}'"
                for name in sorted(names)
                if briefly(partial(self._seat.ask, "current_time", name), 1.0) is None
            ]
            return (
                f"There is no sign of life from {', '.join(silent)}." if silent else _one_of(names)
            )
        late = [
            f"'{name}' (at {entry['granted']:g} s)"
            for name, entry in sorted(peers.items())
            if entry.get("granted_mode") and entry.get("federate_state") == "executing"
        ]
        return f"No time request has come from {', '.join(late)}." if late else _one_of(peers)

    def _now(self) -> str:
        return self._engine.get_global("clock")


def abort(config: Path, reason: str) -> None:
    """Joins only to end the federation, whose members would wait for this one for ever."""
    briefly(lambda: Seat(config, Watch(), 0).fail(reason))


def _listed(config: Path, problems: list[str]) -> list[str]:
    more = [f"and {len(problems) - _SHOWN} more."] if len(problems) > _SHOWN else []
    return [f"{config}: {problem}" for problem in problems[:_SHOWN] + more]


def _one_of(names: Iterable[str]) -> str:
    """For when HELICS's answers single nobody out."""
    quoted = [f"'{name}'" for name in sorted(names)]
    return f"The other federates are {first_few(quoted)}." if quoted else ""


def _nearest(name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name, known, 1, 0.8)
    return f" Did you mean '{close[0]}'?" if close else ""
