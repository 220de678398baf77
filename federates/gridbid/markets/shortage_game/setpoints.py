"""The day-ahead fit of each home's setpoint-price curve (problem P1).

Given its two slopes, a home's day follows by simulation: the MILP's binaries only say when the
unit or the curve saturates. So the fit is a search of the plane of slopes, for all homes at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from gridbid.arrays import FloatArray

_STEEPEST = 4.0
"""The largest slope, over the one that reaches the end of the band at the day's extreme price."""
_FIRST_GRID = np.linspace(0, _STEEPEST, 17)
_ZOOMS = 7
_CELLS = 20_000
"""Homes times candidates in one batch, so that a batch stays in the processor's cache."""


@dataclass(frozen=True)
class Rooms:
    """The two-state house over a day's slots; the last axis of every array is the home.

    Temperatures are *drift*: degrees from the ideal towards the thrifty end of the band, which
    is warmer when cooling and colder when heating. Pairs are (air, mass).
    """

    start_c: FloatArray
    """Pair."""
    carry: FloatArray
    """Pair by pair: the drift at a slot's end for each degree at its start."""
    push_c: FloatArray
    """Slot by pair: what weather and gains add in a slot."""
    pull_c: FloatArray
    """Slot by pair: what the unit takes away if it runs for the whole slot."""
    running_kw: FloatArray
    """By slot."""
    below_c: FloatArray
    """How far the setpoint may go from the ideal when power is cheap."""
    above_c: FloatArray
    """How far it may go when power is dear."""

    def part(self, homes: slice) -> "Rooms":
        return Rooms(*(getattr(self, field.name)[..., homes] for field in fields(self)))


@dataclass(frozen=True)
class Day:
    price_per_kwh: FloatArray
    """The day-ahead price of each slot."""
    mean_per_kwh: float
    slot_h: float
    penalty_per_c_h: float
    """The paper's w1 and w2: the cost of the curve's line lying outside the band."""

    @property
    def excess_per_kwh(self) -> FloatArray:
        excess = self.price_per_kwh - self.mean_per_kwh
        # The mean of a flat price differs from it by rounding, which is no reason to move.
        return np.where(np.abs(excess) < 1e-9, 0.0, excess)


@dataclass(frozen=True)
class Curves:
    """The slopes K1 and K2, in °C for each unit of price."""

    cheap: FloatArray
    dear: FloatArray


@dataclass(frozen=True)
class Schedule:
    """A row for each slot."""

    setpoint_c: FloatArray
    """As drift."""
    kw: FloatArray
    end_c: FloatArray
    """The pair of temperatures after the last slot."""


def follow(rooms: Rooms, day: Day, curves: Curves) -> Schedule:
    """What each home does under its curve."""
    setpoint_c, _, kw, air_c, mass_c = zip(*_slots(rooms, day, curves), strict=True)
    return Schedule(np.array(setpoint_c), np.array(kw), np.array([air_c[-1], mass_c[-1]]))


def objective(rooms: Rooms, day: Day, curves: Curves) -> FloatArray:
    """Energy cost and penalty of P1. Slopes may have a leading axis of candidates."""
    total = np.zeros(curves.cheap.shape)
    slots = _slots(rooms, day, curves)
    for price, (_, outside_c, kw, *_) in zip(day.price_per_kwh, slots, strict=True):
        total += price * kw + day.penalty_per_c_h * outside_c
    return total * day.slot_h


def _slots(rooms: Rooms, day: Day, curves: Curves) -> Iterator[tuple[FloatArray, ...]]:
    """Each slot's setpoint, the line's overshoot of the band, mean power, and end temperatures."""
    air_c, mass_c = rooms.start_c
    (air_air, air_mass), (mass_air, mass_mass) = rooms.carry
    for slot, excess in enumerate(day.excess_per_kwh):
        line_c = excess * (curves.dear if excess > 0 else curves.cheap)
        setpoint_c = np.clip(line_c, -rooms.below_c, rooms.above_c)
        push_c, pull_c = rooms.push_c[slot], rooms.pull_c[slot]
        free_c = air_air * air_c + air_mass * mass_c + push_c[0]
        duty = np.clip((free_c - setpoint_c) / pull_c[0], 0, 1)
        mass_c = mass_air * air_c + mass_mass * mass_c + push_c[1] - duty * pull_c[1]
        air_c = free_c - duty * pull_c[0]
        kw = duty * rooms.running_kw[slot]
        yield setpoint_c, np.abs(line_c - setpoint_c), kw, air_c, mass_c


def steepest(rooms: Rooms, day: Day) -> Curves:
    """The bounds of the search. A side of the mean that no price lies on has no slope."""
    excess = day.excess_per_kwh
    return Curves(
        *(
            _STEEPEST * reach_c / extreme if extreme > 0 else np.zeros(len(reach_c))
            for reach_c, extreme in ((rooms.below_c, -excess.min()), (rooms.above_c, excess.max()))
        )
    )


def fit(rooms: Rooms, day: Day) -> Curves:
    """The slopes with the least objective; the gentler where several are as good."""
    size = _CELLS // len(_FIRST_GRID) ** 2
    parts = [
        _search(rooms.part(slice(first, first + size)), day)
        for first in range(0, len(rooms.above_c), size)
    ]
    return Curves(*np.concatenate(parts, axis=1))


def _search(rooms: Rooms, day: Day) -> FloatArray:
    """A grid over the whole plane, then ever finer ones around the best point."""
    bounds = steepest(rooms, day)
    unit = np.array([bounds.cheap, bounds.dear])[:, None] / _STEEPEST
    homes = np.arange(unit.shape[-1])
    best, offsets = np.zeros_like(unit), _FIRST_GRID
    for _ in range(1 + _ZOOMS):
        grid = np.array(np.meshgrid(offsets, offsets)).reshape(2, -1, 1)
        tried = np.clip(best + grid, 0, _STEEPEST)
        winner = objective(rooms, day, Curves(*(tried * unit))).round(10).argmin(axis=0)
        best = tried[:, winner, homes][:, None]
        offsets = (offsets[1] - offsets[0]) * np.linspace(-1, 1, 5)
    slopes: FloatArray = (best * unit)[:, 0]
    return slopes
