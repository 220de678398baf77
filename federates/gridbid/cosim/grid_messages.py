"""What a feeder and the grid above it tell each other before the market opens."""

from dataclasses import dataclass

from gridbid.messages import Message, carried

TRANSMISSION = "transmission"


@dataclass(frozen=True)
class Substation(Message):
    feeder_kw: float = carried("kW", "Mean real power at the substation over the ending period")
    feeder_kvar: float = carried("kVAR", "Mean reactive power, likewise")


@dataclass(frozen=True)
class Supply(Message):
    price_per_kwh: float = carried("$/kWh", "The locational price at the feeder's bus")
    voltage_pu: float = carried("", "The voltage magnitude there, per unit")
