"""The coordinator's price update: (5) or (6), with momentum."""

import numpy as np

from gridbid.arrays import FloatArray


class PriceSearch:
    """Raises each price with its excess demand, by Nesterov's accelerated gradient.

    Momentum restarts when it points uphill (O'Donoghue and Candès's gradient test).
    """

    def __init__(self, start_per_kwh: FloatArray, step: FloatArray, signed: bool) -> None:
        self.price_per_kwh = self._anchor = start_per_kwh
        """The prices to try next, for each hour (rows) and bus."""
        self._step, self._floor = step, -np.inf if signed else 0.0
        self._streak = 0

    def mismatch_kw(self, excess_kw: FloatArray) -> FloatArray:
        """Excess demand, but for spare capacity where the price can fall no further."""
        return np.maximum(excess_kw, (self._floor - self.price_per_kwh) / self._step)

    def update(self, excess_kw: FloatArray) -> None:
        mismatch_kw = self.mismatch_kw(excess_kw)
        stepped = self.price_per_kwh + self._step * mismatch_kw
        move, self._anchor = stepped - self._anchor, stepped
        self._streak = 0 if (mismatch_kw * move).sum() < 0 else self._streak + 1
        momentum = self._streak / (self._streak + 3)
        self.price_per_kwh = np.maximum(stepped + momentum * move, self._floor)
