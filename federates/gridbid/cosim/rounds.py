"""How parties in separate processes learn that a cycle's rounds are over.

All step through the rounds together. Sleeping until mail comes would spare some grants, but
HELICS can then grant a later time to a third federate while that mail is on its way.

One party, the chair, hears who is busy and closes the rounds after one in which nobody was. If
each party listened to all others, the cost of a round would grow with the square of their number.
"""

import helics as h

from gridbid.cosim.link import Link
from gridbid.cosim.nodes import needs_another_round, wakes_a_party
from gridbid.cosim.plan import Site
from gridbid.cosim.topics import fields_of
from gridbid.markets.mechanism import Cleared, Turn

BUSY, CLOSED = "busy", "closed"


class Rounds:
    def __init__(self, link: Link, site: Site, name: str) -> None:
        outside = site.case.scenario.federation.outside
        clearer = next(c.sender for c in site.channels if issubclass(c.kind, Cleared))
        chair, *others = (
            party
            for party in dict.fromkeys((clearer, *site.parties))
            if site.federate(party) not in outside
        )
        self._chair, self._chairs, self._was_busy = chair, name == chair, False
        # An outside party may be late, or may wait to hear that the rounds are closed.
        self.last = None if outside else site.mechanism.last_round
        self._says = link.publication(f"{link.name}/{CLOSED if self._chairs else BUSY}", "double")
        heard = [(party, BUSY) for party in others] if self._chairs else [(chair, CLOSED)]
        self._hears = [link.subscription(f"{site.federate(p)}/{t}", "double") for p, t in heard]
        if self._chairs:  # an outside party need not say that it is busy: its mail shows it
            self._hears += [
                link.subscription(f"{site.topic(channel)}/{field.name}", field.type, field.unit)
                for channel in site.channels
                if site.federate(channel.sender) in outside and wakes_a_party(channel)
                if name not in channel.receivers
                for field in fields_of(channel)[:1]
            ]

    def note(self, turn: Turn) -> None:
        self._was_busy = needs_another_round(turn)
        chair_knows = self._chairs or any(self._chair in c.receivers for c in turn.outbox)
        if self._was_busy and not chair_knows and self.last is None:
            h.helicsPublicationPublishDouble(self._says, turn.round)

    def are_over(self, period: int, round: int, has_mail: bool) -> bool:
        if self.last is not None:  # nobody says who is busy, so all go on to that round
            return False
        heard = [one.read() for one in self._hears if one.updated()]
        if not self._chairs:
            return bool(heard)
        was_busy, self._was_busy = self._was_busy, False
        if round == 0 or heard or was_busy or has_mail:
            return False
        h.helicsPublicationPublishDouble(self._says, period)
        return True
