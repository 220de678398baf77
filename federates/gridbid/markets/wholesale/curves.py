"""Demand curves as blocks of power at prices that all buildings share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridbid.arrays import FloatArray, IntArray
from gridbid.markets.wholesale.settings import Settings

TRACE_KW = 1e-9
"""Less than this is rounding error."""


def price_levels(settings: Settings) -> FloatArray:
    """The prices at which curves are sampled, falling from the cap to zero."""
    return np.linspace(settings.price_cap_per_kwh, 0, settings.price_steps + 1)


def block_prices(levels: FloatArray) -> FloatArray:
    """What is wanted even at the cap is worth the cap; the rest, the middle of its step."""
    return np.concatenate([levels[:1], (levels[:-1] + levels[1:]) / 2])


@dataclass(frozen=True, eq=False)
class Curves:
    """A row of blocks for each building, in order of falling price.

    The first block is firm: the building needs it at any price.
    """

    price_per_kwh: FloatArray
    kw: FloatArray

    @classmethod
    def through(cls, levels: FloatArray, demand_kw: FloatArray) -> Self:
        """The curves through each building's demand (rows) at each price level (columns)."""
        kw = np.diff(demand_kw, axis=1, prepend=0.0)
        return cls(block_prices(levels), np.where(kw > TRACE_KW, kw, 0.0))

    @cached_property
    def _end_kw(self) -> FloatArray:
        return np.cumsum(self.kw, axis=1)

    @property
    def total_kw(self) -> FloatArray:
        return self._end_kw[:, -1]

    def demand_kw(self, building: IntArray, price_per_kwh: FloatArray) -> FloatArray:
        """What each building wants at a price."""
        blocks = np.searchsorted(-self.price_per_kwh, -price_per_kwh, side="right")
        return np.where(blocks > 0, self._end_kw[building, blocks - 1], 0.0)

    def next_price(self, building: IntArray, kw: FloatArray) -> FloatArray:
        """What a building that has `kw` would pay for more; zero if it wants no more."""
        return np.append(self.price_per_kwh, 0.0)[self._block(building, kw)]

    def worth_per_h(self, building: IntArray, kw: FloatArray) -> FloatArray:
        """The area under each curve, up to `kw`."""
        kw = np.minimum(kw, self.total_kw[building])
        block = np.minimum(self._block(building, kw), len(self.price_per_kwh) - 1)
        area = np.cumsum(self.kw * self.price_per_kwh, axis=1)[building, block]
        unused_kw = self._end_kw[building, block] - kw
        worth: FloatArray = area - unused_kw * self.price_per_kwh[block]
        return worth

    def after(self, bought_kw: FloatArray) -> "Curves":
        """What each building still wants, once it has bought its most valued power."""
        left_kw = np.clip(self._end_kw - bought_kw[:, None], 0, self.kw)
        return Curves(self.price_per_kwh, np.where(left_kw > TRACE_KW, left_kw, 0.0))

    def _block(self, building: IntArray, kw: FloatArray) -> IntArray:
        """How many of its blocks a building has filled with `kw`."""
        # Rows are laid end to end, each lifted above the last, so one search serves them all.
        most_kw = self.total_kw.max(initial=0.0)
        lift_kw = (most_kw + 1) * np.arange(len(self.kw))
        ends_kw = (self._end_kw + lift_kw[:, None]).ravel()
        found = np.searchsorted(ends_kw, np.minimum(kw, most_kw) + lift_kw[building], side="right")
        filled: IntArray = found - building * len(self.price_per_kwh)
        return filled
