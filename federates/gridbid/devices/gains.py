"""The heat that a house gains from the sun and from its other loads, as GridLAB-D counts it."""

import numpy as np

from gridbid.arrays import FloatArray
from gridbid.inputs.clock import DAY_S
from gridbid.inputs.population import OTHER_HEAT_SHARE, Houses
from gridbid.inputs.series import Weather

MASS_SHARE = 0.5
"""The share of the gains that goes to the building's mass. The rest goes to the air."""

_WALL_AZIMUTHS = np.radians(np.arange(0, 360, 45))
# The equation of time in minutes: cosine and sine of one, two and three cycles a year.
_EQUATION_OF_TIME_MIN = ((0.5501, -7.3403), (-3.0195, -9.4583), (-0.0771, -0.3284))


def wall_w_per_m2(weather: Weather) -> FloatArray:
    """Sunlight on the windows at each of the weather's times: the mean of eight compass points.

    The sun's position follows GridLAB-D's short formulas, not pvlib's, so that the engines agree.
    """
    date = weather.unix_s.astype(np.int64).astype("datetime64[s]").astype("datetime64[D]")
    day = (date - date.astype("datetime64[Y]")).astype(np.float64)
    year_angle = 2 * np.pi * day / 365
    ahead_min = sum(
        cosine * np.cos(cycles * year_angle) + sine * np.sin(cycles * year_angle)
        for cycles, (cosine, sine) in enumerate(_EQUATION_OF_TIME_MIN, start=1)
    )
    solar_day = (weather.unix_s + 60 * ahead_min) / DAY_S % 1 + weather.longitude_deg / 360
    hour_angle = 2 * np.pi * (solar_day - 0.5)
    declination = 0.40928 * np.sin(2 * np.pi * (284 + day) / 365)
    latitude = np.radians(weather.latitude_deg)
    west = np.cos(declination) * np.sin(hour_angle)
    south = np.cos(declination) * np.cos(hour_angle) * np.sin(latitude)
    south -= np.sin(declination) * np.cos(latitude)
    facing = sum(np.maximum(south * np.cos(a) + west * np.sin(a), 0) for a in _WALL_AZIMUTHS)
    return weather.dhi_w_per_m2 + weather.dni_w_per_m2 * facing / len(_WALL_AZIMUTHS)


def gain_kw(houses: Houses, wall_w_per_m2: FloatArray | float, other_kw: FloatArray) -> FloatArray:
    """Solar and internal heat together. The last axis is the houses'."""
    return houses.solar_aperture_m2 * (wall_w_per_m2 / 1000) + OTHER_HEAT_SHARE * other_kw
