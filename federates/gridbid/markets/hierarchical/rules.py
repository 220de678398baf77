"""How the leader moves the price: λ ← λ + α (demand − supply), with three ways to choose α."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise

_SHRINK = 0.5
"""β of the backtracking line search."""
_SWINGS = 8
"""Overshoots without progress after which a fixed step is taken to diverge."""


@dataclass(frozen=True)
class Trial:
    """The sum of all parties' answers to one price."""

    price: float
    mismatch_kw: float
    """Demand less supply, with the target as supply."""
    slope: float
    surplus_per_h: float
    """The negated dual function, up to a constant. Its derivative is −`mismatch_kw`."""


class Rule(ABC):
    """One period's search for a price that is known to lie between `floor` and `cap`."""

    def __init__(self, floor: float, cap: float, lipschitz: float) -> None:
        self.floor, self.cap, self.lipschitz = floor, cap, lipschitz

    @abstractmethod
    def next_price(self, trial: Trial) -> float | None:
        """The price to try after this trial, or None if the search diverges."""

    def _stepped(self, trial: Trial, step: float) -> float:
        return min(max(trial.price + step * trial.mismatch_kw, self.floor), self.cap)


class FixedStep(Rule):
    """Lian et al. 2018, eq. 4.12. Without a step it takes 1/L, which always converges."""

    def __init__(self, floor: float, cap: float, lipschitz: float, step: float | None) -> None:
        super().__init__(floor, cap, lipschitz)
        self._step = step or 1 / lipschitz
        self._mismatches_kw: list[float] = []

    def next_price(self, trial: Trial) -> float | None:
        self._mismatches_kw.append(trial.mismatch_kw)
        if self._step * self.lipschitz >= 2 and self._swings_without_progress():
            return None
        return self._stepped(trial, self._step)

    def _swings_without_progress(self) -> bool:
        # The parties' limits keep the price from running away: divergence is a lasting swing.
        swings = [abs(new) for old, new in pairwise(self._mismatches_kw) if old * new < 0]
        earlier, recent = swings[:-_SWINGS], swings[-_SWINGS:]
        return bool(earlier) and min(recent) > 0.99 * min(earlier)


class Backtracking(Rule):
    """Shrinks the step until the dual function gains enough (eq. 4.26).

    Each shrink costs a round, so a search starts from the curvature last seen instead of from 1.
    """

    _accepted: Trial | None = None
    _step = 0.0

    def next_price(self, trial: Trial) -> float:
        last = self._accepted
        if last is None:
            self._accepted, self._step = trial, 1 / (trial.slope or self.lipschitz)
            return self._stepped(trial, self._step)
        moved = trial.price - last.price
        if trial.surplus_per_h > last.surplus_per_h - moved * last.mismatch_kw / 2:
            self._step = _SHRINK * moved / last.mismatch_kw
            return self._stepped(last, self._step)
        # On a parabola the secant step is the longest that passes, so stop a little short of it.
        fall_kw = last.mismatch_kw - trial.mismatch_kw
        secant = 0.95 * moved / fall_kw if moved * fall_kw > 0 else float("inf")
        self._accepted, self._step = trial, min(secant, self._step / _SHRINK**2)
        return self._stepped(trial, self._step)


class Newton(Rule):
    """The gain of the consensus leader: one over the slopes that the parties report.

    Every trial narrows the range that holds the price. A step that leaves the range, or is not
    half of the one before last, gives way to bisection, so the search always ends.
    """

    _moves = (float("inf"), float("inf"))

    def next_price(self, trial: Trial) -> float:
        if trial.mismatch_kw > 0:
            self.floor = trial.price
        else:
            self.cap = trial.price
        price = self._stepped(trial, 1 / trial.slope) if trial.slope else trial.price
        if not self.floor < price < self.cap or abs(price - trial.price) > self._moves[0] / 2:
            price = (self.floor + self.cap) / 2
        self._moves = (self._moves[1], abs(price - trial.price))
        return price
