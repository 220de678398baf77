"""The operator's problem for one hour: (4), under the limits (A11)."""

from dataclasses import dataclass

import numpy as np

from gridbid.arrays import BoolArray, FloatArray, IntArray
from gridbid.markets.solvers import Constraints, QuadraticProgram

_WHAT = "The network operator's allocation"
_ROWS_AT_ONCE = 3
_BROKEN_KW = 1e-6


@dataclass(frozen=True)
class Limits:
    """``per_kw @ kw <= room_kw``. Every row is in kW at the bus that strains it most."""

    per_kw: FloatArray
    room_kw: FloatArray
    kind: IntArray
    """Rows of one kind, such as all voltages, are charged for the worst among them."""

    def excess_kw(self, kw: FloatArray) -> FloatArray:
        """The worst excess of each kind; negative where there is room."""
        worst = np.full(self.kind.max() + 1, -np.inf)
        np.maximum.at(worst, self.kind, self.per_kw @ kw - self.room_kw)
        return worst


class Allocation:
    """Minimise ``kw @ quadratic @ kw / 2 + cost @ kw + constant`` and the charge for any excess.

    Costs are for an hour. A limit yields at `cap_per_kwh`, so there is always an answer.
    """

    def __init__(
        self,
        quadratic: FloatArray,
        cost: FloatArray,
        constant: float,
        limits: Limits,
        cap_per_kwh: float,
    ) -> None:
        self.quadratic, self.cost, self.constant = quadratic, cost, constant
        self.limits, self.cap_per_kwh = limits, cap_per_kwh
        self._inverse = np.linalg.inv(quadratic)
        self._watched: BoolArray = np.zeros(len(limits.kind), np.bool_)
        self._dual: QuadraticProgram | None = None

    def value(self, kw: FloatArray) -> float:
        excess_kw = np.maximum(self.limits.excess_kw(kw), 0).sum()
        smooth = kw @ self.quadratic @ kw / 2 + self.cost @ kw + self.constant
        return float(smooth + self.cap_per_kwh * excess_kw)

    def answer(self, price_per_kwh: FloatArray) -> FloatArray:
        """The best capacity for each bus, when it earns these prices.

        Few limits ever bind, so it solves for the shadow prices of those that have been broken,
        and adds more until none of the others is.
        """
        limits = self.limits
        free_kw: FloatArray = self._inverse @ (price_per_kwh - self.cost)
        excess_kw = limits.per_kw @ free_kw - limits.room_kw
        if excess_kw.max() <= 0:
            return free_kw
        while True:
            kw = free_kw
            if self._dual:
                shadow = self._dual.solve(-excess_kw[self._watched]).x
                kw = free_kw - self._inverse @ (shadow @ limits.per_kw[self._watched])
            left_kw = np.where(self._watched, 0, limits.per_kw @ kw - limits.room_kw)
            worst = np.argsort(-left_kw, kind="stable")[:_ROWS_AT_ONCE]
            if left_kw[worst[0]] <= _BROKEN_KW:
                return kw
            self._watched[worst] |= left_kw[worst] > _BROKEN_KW
            rows, kind = limits.per_kw[self._watched], limits.kind[self._watched]
            same_kind = np.unique(kind)[:, None] == kind
            capped = (same_kind, np.full(len(same_kind), self.cap_per_kwh))
            self._dual = QuadraticProgram(
                _WHAT, rows @ self._inverse @ rows.T, Constraints(at_most=capped, lower=0.0)
            )
