"""A seeded, varied population of houses, and their everyday loads."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from gridbid.arrays import BoolArray, FloatArray, IntArray
from gridbid.inputs.scenario import HouseSettings

LOCK_S = 120.0
OTHER_POWER_FACTOR = 0.95
OTHER_HEAT_SHARE = 0.9
"""The share of other loads' power that ends as heat indoors."""

# The project's own daily shape of lights and plugs, hour by hour, scaled to a mean of 1.
_DAY = np.array([
    62.0, 55, 52, 51, 53, 62, 84, 104, 102, 94, 91, 92,
    94, 93, 94, 101, 117, 137, 152, 158, 158, 145, 115, 82,
])  # fmt: skip
_ROUTINE_SHIFTS_H = np.linspace(-1.75, 1.75, 8)
ROUTINES = len(_ROUTINE_SHIFTS_H)


@dataclass(frozen=True, eq=False)
class Houses:
    """Parameters of the two-state equivalent thermal parameter (ETP) model, one value a house."""

    names: tuple[str, ...]
    heating: bool
    """Whether thermostats heat, with a heat pump, or cool."""
    participating: BoolArray
    floor_area_m2: FloatArray
    envelope_kw_per_c: FloatArray
    """UA: conductance from the air to outdoors."""
    coupling_kw_per_c: FloatArray
    """Hm: conductance from the air to the mass."""
    air_kwh_per_c: FloatArray
    mass_kwh_per_c: FloatArray
    solar_aperture_m2: FloatArray
    capacity_kw: FloatArray
    """Heat moved at the rating point: 35 °C outdoors when cooling, 8.3 °C when heating."""
    cop: FloatArray
    fan_kw: FloatArray
    latent_fraction: FloatArray
    deadband_c: FloatArray
    lock_s: FloatArray
    """How long a thermostat keeps its state after it switches."""
    ideal_c: FloatArray
    min_c: FloatArray
    max_c: FloatArray
    initial_air_c: FloatArray
    initial_mass_c: FloatArray
    other_kw: FloatArray
    """Daily mean of the loads other than heating and cooling."""
    routine: IntArray
    """Which row of `routine_shapes` those loads follow."""

    def __len__(self) -> int:
        return len(self.names)

    def take(self, rows: IntArray) -> "Houses":
        arrays = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, names=tuple(self.names[row] for row in rows), **arrays)  # type: ignore[arg-type]

    def other_load_kw(self, hour_of_day: FloatArray) -> FloatArray:
        """Each house's other loads (rows) at each wall-clock hour (columns)."""
        return self.other_kw[:, None] * routine_shapes(hour_of_day)[self.routine]


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """A stream of its own for each purpose, so that a new draw never disturbs the others."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def routine_shapes(hour_of_day: FloatArray) -> FloatArray:
    """Other loads over their daily mean, for early to late households (rows)."""
    hours = hour_of_day[None, :] - _ROUTINE_SHIFTS_H[:, None]
    shapes: FloatArray = np.interp(hours, np.arange(24) + 0.5, _DAY / _DAY.mean(), period=24)
    return shapes


def make_houses(settings: HouseSettings, seed: int) -> Houses:
    """Detached houses of mixed size, age and taste. docs/scenarios.md lists the ranges."""
    count = settings.count
    heating = settings.mode == "heating"

    def draw(purpose: str, low: float, high: float) -> FloatArray:
        return random_stream(seed, f"houses.{purpose}").uniform(low, high, count)

    area_m2 = settings.floor_area_m2 * (draw("area", 0.3, 0.7) + draw("extension", 0.3, 0.7))
    envelope = area_m2 * settings.heat_loss_w_per_m2_c * draw("envelope", 0.7, 1.3) / 1000
    aperture_m2 = area_m2 * draw("windows", 0.035, 0.06)
    # Sized as an installer would: the design day's load, with a margin.
    if heating:
        design_kw = envelope * 31 / 0.5  # at -10 °C a heat pump has half its rated capacity
    else:
        design_kw = 1.3 * (envelope * 11 + aperture_m2 * 0.4 + area_m2 * 0.006)
    capacity_kw = design_kw * draw("sizing", 1.1, 1.4)
    cop = draw("cop", 2.8, 3.8) if heating else draw("cop", 2.6, 3.6)
    fan_share = 0.035
    if settings.hvac_kw is not None:
        capacity_kw *= settings.hvac_kw / np.mean(capacity_kw * (1 / cop + fan_share))

    centre_c = settings.setpoint_c or (21.0 if heating else 22.8)
    ideal_c = centre_c + settings.setpoint_spread_c * draw("ideal", -1, 1)
    deadband_c = np.full(count, settings.deadband_c)
    reach_c = settings.band_c * draw("band", 0.75, 1.25)
    order = random_stream(seed, "houses.participation").permutation(count)
    return Houses(
        names=tuple(f"house_{number}" for number in range(1, count + 1)),
        heating=heating,
        participating=order < round(settings.participation * count),
        floor_area_m2=area_m2,
        envelope_kw_per_c=envelope,
        coupling_kw_per_c=area_m2 * draw("coupling", 0.019, 0.025),
        air_kwh_per_c=area_m2 * draw("air", 0.0023, 0.0028),
        mass_kwh_per_c=area_m2 * draw("mass", 0.014, 0.024),
        solar_aperture_m2=aperture_m2,
        capacity_kw=capacity_kw,
        cop=cop,
        fan_kw=fan_share * capacity_kw,
        latent_fraction=np.full(count, 0.3),
        deadband_c=deadband_c,
        lock_s=np.full(count, LOCK_S),
        ideal_c=ideal_c,
        min_c=ideal_c - reach_c,
        max_c=ideal_c + reach_c,
        initial_air_c=ideal_c + deadband_c * draw("initial_air", -0.5, 0.5),
        initial_mass_c=ideal_c + deadband_c * draw("initial_mass", -0.15, 0.15),
        other_kw=settings.other_load_kw * draw("other", 0.5, 1.5),
        routine=random_stream(seed, "houses.routine").integers(ROUTINES, size=count),
    )
