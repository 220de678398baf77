"""What the homes, the coordinator and the auditor say."""

from dataclasses import dataclass

from gridbid.arrays import FloatArray
from gridbid.markets.mechanism import Cleared
from gridbid.messages import Message, Outcome, carried


@dataclass(frozen=True)
class Opening(Message):
    estimated_price_per_kwh: float = carried("$/kWh", "The mean price to build bids on")
    price_per_kwh: float = carried("$/kWh", "The first price to answer")


@dataclass(frozen=True)
class NetLoads(Message):
    """All that the coordinator hears from the homes under ADMM."""

    net_kw: FloatArray = carried("kW", "Each home's demand less its PV")


@dataclass(frozen=True)
class Offer(Message):
    price_per_kwh: float = carried("$/kWh", "The price to answer, with the imbalance's correction")
    penalty: float = carried("", "ADMM's ρ, per kWh for each kW that a home moves")


@dataclass(frozen=True)
class OpenBids(Message):
    """The bids themselves. Blocks come home by home: air conditioner, EV, PV."""

    firm_kw: FloatArray = carried("kW", "Each home's net load at any price")
    block_kw: FloatArray = carried("kW", "What each block adds to it")
    price_per_kwh: FloatArray = carried("$/kWh", "The most that each block pays")


@dataclass(frozen=True)
class Verdict(Message):
    price_per_kwh: float = carried("$/kWh", "The clearing price")
    rounds: float = carried("", "How often the homes spoke")
    converged: float = carried("", "1, or 0 if the homes must fall back on this price")
    infeasible: float = carried("", "1 if no price keeps the feeder within its limit")


@dataclass(frozen=True)
class Awards(Message):
    taken_kw: FloatArray = carried("kW", "What the QP gives each block")


@dataclass(frozen=True)
class CommunityCleared(Cleared):
    estimated_price_per_kwh: float = carried("$/kWh", "The mean price that bids were built on")
    net_load_kw: float = carried("kW", "The homes' cleared net load")
    converged: float = carried("", "1, or 0 if the negotiation ran out of rounds")
    infeasible: float = carried("", "1 if no price kept the feeder within its limit")


@dataclass(frozen=True)
class Negotiation(Outcome):
    """The coordinator's view after each round."""

    round: FloatArray = carried("", "Counted from 1")
    price_per_kwh: FloatArray = carried("$/kWh", "Its estimate of the clearing price")
    low_per_kwh: FloatArray = carried("$/kWh", "The clearing price is at least this")
    high_per_kwh: FloatArray = carried("$/kWh", "The clearing price is at most this")
    imbalance_kw: FloatArray = carried("kW", "Net load less what the grid supplies")


@dataclass(frozen=True)
class Audit(Outcome):
    central_price_per_kwh: float = carried("$/kWh", "The QP's price for the same bids")
