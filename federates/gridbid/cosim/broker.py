"""The HELICS broker, as a process of its own."""

import math
import socket
import time
from typing import Any

import helics as h
from helics import _build

from gridbid.cosim.child import Child
from gridbid.errors import RunError

_LONELY_S = 600
_LINGER_S = 0.5
"""HELICS reports the end before its last messages have left. A federate that misses one waits for
20 s, and no call tells when they have gone."""


def run_broker(child: Child, address: str, federates: int, first_port: int | None) -> None:
    """Returns when the federation has ended. Federates get ports from `first_port` up."""
    host, port = address.rsplit(":", 1)
    try:
        # HELICS would retry for half a minute, and the federates would join whoever is there.
        socket.create_server((host, int(port))).close()
        host = socket.gethostbyname(host)
    except OSError as error:
        raise RunError(
            f"cannot listen on {address}: {error.strerror}. End the broker that is there, or set "
            "federation.listen to another port."
        ) from None
    # Without --globaltime, two federates that wait for a third answer each other's time requests
    # without end, which takes a processor from the physics.
    options = (
        f"--federates={federates} --local_interface=tcp://{host} --port={port} "
        f"--portstart={first_port or int(port) + 10} --terminate_on_error --loglevel=error "
        "--querytimeout=2s --globaltime"
    )
    try:
        broker = h.helicsCreateBroker("zmq", "broker", options)
        child.on_failure.append(lambda _, cause: _announce(broker, cause))
        give_up_at = time.monotonic() + _LONELY_S
        while not h.helicsBrokerWaitForDisconnect(broker, 1000):
            # Once a federate has joined, its own time-outs end the federation.
            if time.monotonic() > give_up_at:
                if not h.helicsQueryBrokerExecute(h.helicsCreateQuery("root", "federates"), broker):
                    raise RunError(f"no federate has joined {address} in {_LONELY_S} s.")
                give_up_at = math.inf
        time.sleep(_LINGER_S)
    except h.HelicsException as error:
        raise RunError(f"HELICS could not start a broker on {address}: {error}") from None


def _announce(broker: Any, cause: str) -> None:
    # The bindings' own function fails to encode the text.
    _build.lib.helicsBrokerGlobalError(broker.handle, 1, cause.encode(), _build.ffi.NULL)
    time.sleep(_LINGER_S)
