"""The pay-as-cleared curtailment market, and the players' exact best responses (problem P3)."""

from dataclasses import dataclass

import numpy as np

from gridbid.arrays import BoolArray, FloatArray

_ROUNDING_KW = 1e-9
"""Offers that add up to the shortage cover it, in whichever order they were added."""


@dataclass(frozen=True)
class Book:
    """One offer for each player. An offer of 0 kW stays out."""

    price_per_kwh: FloatArray
    kw: FloatArray


@dataclass(frozen=True)
class Market:
    shortage_kw: float
    cap_per_kwh: float
    """The real-time price, at which the network operator covers whatever the players do not."""

    def clear(self, book: Book) -> tuple[float, BoolArray]:
        """The price at which the cheapest offers cover the shortage, and who is not above it."""
        order = np.argsort(book.price_per_kwh)
        price = float(
            self._covering_price(book.price_per_kwh[order], book.kw[order], np.zeros(1))[0]
        )
        return price, (book.kw > 0) & (book.price_per_kwh <= price)

    def rivals_price(self, book: Book) -> FloatArray:
        """For each player, the price at which the market would clear without it."""
        price, won = self.clear(book)
        order = np.argsort(book.price_per_kwh)
        without = self._covering_price(book.price_per_kwh[order], book.kw[order], book.kw)
        return np.where(won, without, price)

    def _covering_price(
        self, rising_per_kwh: FloatArray, kw: FloatArray, spare_kw: FloatArray
    ) -> FloatArray:
        needed_kw = max(self.shortage_kw - _ROUNDING_KW, _ROUNDING_KW) + spare_kw
        last = np.searchsorted(np.cumsum(kw), needed_kw)
        return np.append(rising_per_kwh, self.cap_per_kwh)[last]

    def is_contested(self, kw: FloatArray) -> bool:
        """Whether these offers would cover the shortage without any one of them."""
        return bool(kw.sum() - kw.max(initial=0.0) >= self.shortage_kw - _ROUNDING_KW)


@dataclass(frozen=True)
class Players:
    """What each home knows of itself. Money is for one period of `hours`."""

    options_kw: FloatArray
    """A row of curtailments that each thermostat can deliver. The first is 0."""
    floor_per_kwh: FloatArray
    """The discomfort of the first kW, and the lowest price that may be offered (eqs. 11, 12)."""
    rise_per_kwh_per_kw: FloatArray
    """What each kW curtailed adds to the discomfort of the next."""
    hours: float

    def profit(self, price_per_kwh: FloatArray, kw: FloatArray) -> FloatArray:
        """Payment less discomfort. `kw` has a player's amounts along its last axis."""
        margin = (price_per_kwh - self.floor_per_kwh)[:, None]
        return (margin - self.rise_per_kwh_per_kw[:, None] * kw / 2) * kw * self.hours

    def offers_at(self, price_per_kwh: FloatArray) -> Book:
        """The most profitable offer of each player, if it wins at its price."""
        best = self.profit(price_per_kwh, self.options_kw).argmax(axis=1)
        return Book(price_per_kwh, self.options_kw[np.arange(len(best)), best])

    def best_responses(self, market: Market, book: Book) -> tuple[Book, FloatArray]:
        """Each player's best offer against the others in the book, and what it would gain.

        An offer above the rivals' own clearing price loses. One at that price wins, whatever its
        size, and no lower one is paid more. So only the size is left to choose.
        """
        price, won = market.clear(book)
        now = self.profit(np.full(len(won), price), (book.kw * won)[:, None])
        best = self.offers_at(market.rivals_price(book))
        return best, (self.profit(best.price_per_kwh, best.kw[:, None]) - now)[:, 0]

    def improve(self, market: Market, book: Book, tolerance: float) -> tuple[Book, FloatArray]:
        """One round of Algorithm 1: whoever would gain more than `tolerance` changes its offer."""
        best, gain = self.best_responses(market, book)
        moves = gain > tolerance
        return Book(
            np.where(moves, best.price_per_kwh, book.price_per_kwh),
            np.where(moves, best.kw, book.kw),
        ), gain
