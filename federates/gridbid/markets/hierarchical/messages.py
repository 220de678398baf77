"""What the parties tell each other, and what they record."""

from dataclasses import dataclass
from enum import IntEnum

from gridbid.arrays import FloatArray
from gridbid.markets.mechanism import Cleared
from gridbid.messages import Message, Outcome, Settlement, carried


class Ending(IntEnum):
    """How a period's negotiation ended."""

    AGREED = 0
    UNREACHABLE = 1
    ROUND_LIMIT = 2
    DIVERGED = 3


@dataclass(frozen=True)
class Price(Message):
    price_per_kwh: float = carried("$/kWh", "The sender's present estimate of the price")


@dataclass(frozen=True)
class Reach(Message):
    """Sent towards the leader once a period, summed over the sender and those behind it."""

    most_demand_kw: float = carried("kW", "Demand at the price floor")
    least_demand_kw: float = carried("kW", "Demand at the price cap")
    least_supply_kw: float = carried("kW", "Generation at the price floor")
    most_supply_kw: float = carried("kW", "Generation at the price cap")
    steepest: float = carried("", "The steepest slope of each curve, in kW per $/kWh")


@dataclass(frozen=True)
class Offer(Message):
    """Sent towards the leader each round, summed over the sender and those behind it."""

    demand_kw: float = carried("kW", "Demand, each party at its own estimate of the price")
    supply_kw: float = carried("kW", "Generation, likewise")
    slope: float = carried("", "How fast demand less generation falls there, in kW per $/kWh")
    surplus_per_h: float = carried("", "The parties' payoff there, up to a constant, in $/h")
    lowest_per_kwh: float = carried("$/kWh", "The lowest of those estimates")
    highest_per_kwh: float = carried("$/kWh", "The highest of those estimates")


@dataclass(frozen=True)
class Deal(Message):
    """Ends the negotiation. Each party delivers a blend of its answers to two prices.

    They are one price, unless the negotiation failed.
    """

    price_per_kwh: float = carried("$/kWh", "The clearing price")
    low_per_kwh: float = carried("$/kWh", "The lower price of the blend")
    high_per_kwh: float = carried("$/kWh", "The higher price of the blend")
    high_share: float = carried("", "The weight of the answer to the higher price")


@dataclass(frozen=True)
class Negotiated(Cleared):
    target_kw: float = carried("kW", "The feeder power that is asked for")
    unresponsive_forecast_kw: float = carried("kW", "The forecast of other load and losses")
    step_limit: float = carried("", "2/L: any fixed step below it converges, in $/kWh per kW")
    unreachable: float = carried("", "1 if no price up to the cap meets the target")
    fallback: float = carried("", "1 if the negotiation diverged or hit its round limit")
    diverged: float = carried("", "1 if the fixed step diverged")


@dataclass(frozen=True)
class Negotiation(Outcome):
    round: FloatArray = carried("", "The round in which the leader weighed a price")
    price_per_kwh: FloatArray = carried("$/kWh", "That price")
    mismatch_kw: FloatArray = carried("kW", "Demand less supply at it")


@dataclass(frozen=True)
class Schedule(Outcome):
    kw: float = carried("kW", "What a generator is to deliver, or an aggregator's homes to draw")


@dataclass(frozen=True)
class Metered(Settlement):
    drawn_kw: float = carried("kW", "What an aggregator's homes drew")
