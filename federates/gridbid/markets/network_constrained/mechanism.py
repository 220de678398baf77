"""Who takes part in `network_constrained`, and who may talk to whom."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridbid.arrays import IntArray
from gridbid.devices.ev import EvCharging, EvState
from gridbid.devices.house import HouseState, Setpoints
from gridbid.markets.mechanism import Mechanism, Party
from gridbid.markets.network_constrained import messages
from gridbid.markets.network_constrained.assessment import Assessment
from gridbid.markets.network_constrained.customers import Customers
from gridbid.markets.network_constrained.figures import figures
from gridbid.markets.network_constrained.settings import Settings
from gridbid.messages import PHYSICS, Channel

if TYPE_CHECKING:
    from gridbid.results.figures import Figure
    from gridbid.results.result import Result

COORDINATOR, OPERATOR = "coordinator", "operator"
# A cycle holds an exchange for each millisecond of a step, and a checked round takes four.
_ROUNDS_PER_STEP_S = 240


class NetworkConstrained(Mechanism[Settings]):
    Settings = Settings
    models_network = True

    @cached_property
    def customers(self) -> Customers:
        return Customers(self.case, self.settings.retailers)

    @property
    def retailers(self) -> list[str]:
        return [f"retailer_{number + 1}" for number in range(self.settings.retailers)]

    def channels(self) -> list[Channel]:
        traders = (*self.retailers, OPERATOR)
        channels = [
            Channel(COORDINATOR, messages.TrialPrices, traders),
            Channel(COORDINATOR, messages.FinalPrices, traders),
            Channel(COORDINATOR, messages.Schedule, (OPERATOR,)),
            Channel(COORDINATOR, messages.Agreed, (PHYSICS,)),
            Channel(COORDINATOR, messages.BusPrices, (PHYSICS,)),
            Channel(COORDINATOR, messages.Delivered, (PHYSICS,)),
            Channel(OPERATOR, messages.Capacity, (COORDINATOR,)),
            Channel(OPERATOR, messages.Verdict, (COORDINATOR,)),
            Channel(OPERATOR, messages.Outlook, (PHYSICS,)),
        ]
        for number, name in enumerate(self.retailers):
            channels.append(Channel(name, messages.Schedule, (COORDINATOR,)))
            channels.append(Channel(name, messages.Account, (PHYSICS,), label=name))
            for rows, reading, command in (
                (self.customers.heat_pumps(number), HouseState, Setpoints),
                (self.customers.evs(number), EvState, EvCharging),
            ):
                if len(rows):
                    channels.append(Channel(PHYSICS, reading, (name,), label=name, rows=rows))
                    channels.append(Channel(name, command, (PHYSICS,), rows=rows))
        return channels

    def party(self, name: str) -> Party:
        # Each process imports only its own party's solvers.
        if name == COORDINATOR:
            from gridbid.markets.network_constrained.coordinator import Coordinator

            return Coordinator(self.case.clock, self.settings, self.customers)
        if name == OPERATOR:
            from gridbid.markets.network_constrained.network_operator import Operator

            return Operator(self.case, self.settings, self.customers)
        from gridbid.markets.network_constrained.retailer import Retailer

        return Retailer(self.case, self.settings, self.customers, self.retailers.index(name))

    def check(self) -> list[str]:
        settings, feeder, homes = self.settings, self.case.feeder, self.customers.homes
        problems = []
        if not homes:
            problems.append(
                "houses.participation leaves no device to schedule. Raise it, or devices.evs.share."
            )
        elif homes < settings.retailers:
            problems.append(
                f"market.retailers must be at most {homes}, the homes with a flexible device."
            )
        if settings.v_min_pu >= (source_pu := feeder.source_pu if feeder else 1.0):
            problems.append(f"market.v_min_pu must be below the source's {source_pu:g} pu.")
        if settings.max_rounds > (most := _ROUNDS_PER_STEP_S * self.case.clock.step_s):
            problems.append(f"market.max_rounds must be at most {most}. Or lengthen physics.step.")
        return problems

    def responsive(self) -> dict[str, IntArray]:
        cars = {"evs": np.arange(len(self.case.evs))} if self.case.evs else {}
        return super().responsive() | cars

    def metrics(self, result: Result) -> dict[str, float]:
        return self._assess(result).metrics()

    def notes(self, result: Result) -> list[str]:
        return self._assess(result).notes()

    def figures(self, result: Result) -> list[Figure]:
        return figures(
            result, self._assess(result), self.settings, self.retailers, self.case.feeder
        )

    def _assess(self, result: Result) -> Assessment:
        return Assessment(self.case, self.settings, self.retailers, result)


MECHANISM = NetworkConstrained
