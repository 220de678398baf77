"""What an air conditioner or a heat pump draws and delivers while it runs.

The curves are GridLAB-D's defaults, and like them take °F. Weather given as a column, one row for
each time, gives results with a row for each time and a column for each house.
"""

import numpy as np

from gridbid.arrays import FloatArray
from gridbid.inputs.population import Houses

HVAC_POWER_FACTOR = 0.97
IMPEDANCE_SHARE = 0.2
"""The share of a unit's load that is a constant impedance. The rest is a constant power."""


def voltage_factor(voltage_pu: FloatArray | float) -> FloatArray | float:
    """Power, and the compressor's heat, over their values at nominal voltage."""
    return 1 + IMPEDANCE_SHARE * (voltage_pu**2 - 1)


def running_kw(houses: Houses, outdoor_c: FloatArray | float) -> FloatArray:
    """The compressor's and the fan's power, at nominal voltage."""
    outdoor_f = 32 + 1.8 * outdoor_c
    if houses.heating:
        f = np.minimum(outdoor_f, 80.0)
        effort = 2.03914613 - 0.03906753 * f + 0.00045617 * f**2 - 0.00000203 * f**3
    else:
        effort = 0.01066989 * np.maximum(outdoor_f, 40.0) - 0.01363961
    kw: FloatArray = houses.capacity_kw / houses.cop * (_capacity_share(houses, outdoor_f) * effort)
    return kw + houses.fan_kw


def running_heat_kw(
    houses: Houses,
    outdoor_c: FloatArray | float,
    humidity: FloatArray | float,
    voltage_pu: FloatArray | float = 1.0,
) -> FloatArray:
    """The heat added to the air, with the fan's; negative when cooling."""
    share = _capacity_share(houses, 32 + 1.8 * outdoor_c)
    moved_kw = houses.capacity_kw * share * voltage_factor(voltage_pu)
    if houses.heating:
        return houses.fan_kw + moved_kw
    # Drying the air takes part of the capacity, and more of it on a humid day.
    total_over_sensible: FloatArray = 1.1 + houses.latent_fraction / (1 + np.exp(4 - 10 * humidity))
    return houses.fan_kw - moved_kw / total_over_sensible


def _capacity_share(houses: Houses, outdoor_f: FloatArray | float) -> FloatArray | float:
    if houses.heating:
        return 0.34148808 + 0.00894102 * outdoor_f + 0.00010787 * outdoor_f**2
    return 1.48924533 - 0.00514995 * outdoor_f
