"""The shortage game as two parties: the homes, and the microgrid operator."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from gridbid.arrays import IntArray
from gridbid.devices.appliance import ApplianceState, ApplianceSwitch
from gridbid.devices.device import MAX_DEVICE_DAYS
from gridbid.devices.house import HouseState, Setpoints
from gridbid.devices.pv import PvState
from gridbid.errors import InputError
from gridbid.markets.mechanism import Mechanism, Party
from gridbid.markets.shortage_game import protocol
from gridbid.markets.shortage_game.assessment import Assessment
from gridbid.markets.shortage_game.figures import figures
from gridbid.markets.shortage_game.homes import Homes
from gridbid.markets.shortage_game.operator import Operator
from gridbid.markets.shortage_game.prosumers import Prosumers
from gridbid.markets.shortage_game.protocol import HOMES, OPERATOR
from gridbid.markets.shortage_game.settings import Settings
from gridbid.markets.shortage_game.tariff import SLOT_S, Tariff
from gridbid.messages import PHYSICS, Channel, Message
from gridbid.results.figures import Figure

if TYPE_CHECKING:
    from gridbid.results.result import Result

_CALENDAR_MARGIN_DAYS = 6


class ShortageGame(Mechanism[Settings]):
    """Prosumers buy a day ahead, shift appliances, and compete to curtail HVAC when short."""

    Settings = Settings

    @cached_property
    def _homes(self) -> Prosumers:
        return Prosumers(self.case, self.settings)

    def check(self) -> list[str]:
        problems = []
        if SLOT_S % self.case.clock.period_s:
            problems.append("market.period must divide the 15min slots of the plan. Try 5min.")
        if not self._homes:
            problems.append("houses.participation leaves no home in the market. Raise it.")
        appliances = len(self.case.appliances)
        if appliances * (self.settings.history_days + _CALENDAR_MARGIN_DAYS) > MAX_DEVICE_DAYS:
            problems.append(
                f"market.history_days is too many for {appliances:,} appliances. Lower it to "
                f"{max(MAX_DEVICE_DAYS // appliances - _CALENDAR_MARGIN_DAYS, 1)}, or lower "
                "houses.count."
            )
        try:
            Tariff(self.case, self.settings)
        except InputError as error:
            if not self.settings.day_ahead_prices:
                raise
            problems += [
                f"market.day_ahead_prices: {problem} Or set it to null, to use `prices`."
                for problem in error.problems
            ]
        return problems

    def channels(self) -> list[Channel]:
        homes = self._homes

        def between(sender: str, receiver: str, *kinds: type[Message]) -> list[Channel]:
            return [Channel(sender, kind, (receiver,), sizes=sizes(kind)) for kind in kinds]

        def sizes(kind: type[Message]) -> dict[str, int]:
            return {f.name: len(homes) for f in kind.fields() if f.type == "double_vector"}

        channels = [
            Channel(PHYSICS, HouseState, (HOMES,), rows=homes.house_rows),
            Channel(HOMES, Setpoints, (PHYSICS,), rows=homes.house_rows),
            *between(HOMES, OPERATOR, protocol.NetLoads, protocol.Offers),
            *between(OPERATOR, HOMES, protocol.Standing, protocol.Opening, protocol.Awards),
            Channel(OPERATOR, protocol.ShortageCleared, (PHYSICS,)),
            Channel(OPERATOR, protocol.GameRounds, (PHYSICS,)),
            *between(HOMES, PHYSICS, protocol.Delivered, protocol.Bills, protocol.SetpointCurves),
        ]
        if homes.appliances:
            channels.append(Channel(PHYSICS, ApplianceState, (HOMES,), rows=homes.appliance_rows))
            channels.append(Channel(HOMES, ApplianceSwitch, (PHYSICS,), rows=homes.appliance_rows))
        if homes.pv:
            channels.append(Channel(PHYSICS, PvState, (HOMES,), rows=homes.pv_rows))
        return channels

    def party(self, name: str) -> Party:
        if name == HOMES:
            return Homes(self.case, self.settings, self._homes)
        return Operator(self.settings, self.case.random("shortage_game.opening"))

    def responsive(self) -> dict[str, IntArray]:
        homes = self._homes
        appliances = {"appliances": homes.appliance_rows} if homes.appliances else {}
        return {"houses": homes.house_rows, **appliances}

    def metrics(self, result: Result) -> dict[str, float]:
        return self._assess(result).metrics()

    def notes(self, result: Result) -> list[str]:
        return self._assess(result).notes()

    def figures(self, result: Result) -> list[Figure]:
        return figures(result.periods, self._assess(result).costs)

    def _assess(self, result: Result) -> Assessment:
        return Assessment(self.case.clock, self.settings, self._homes, result)


MECHANISM = ShortageGame
