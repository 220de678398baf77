"""What one party would draw at each price. A curve never leaves the party that owns it."""

import numpy as np

from gridbid.arrays import FloatArray


class Curve:
    """Net demand against price: linear between knots, flat beyond them, and never rising.

    Generation is negative demand.
    """

    def __init__(self, price_per_kwh: FloatArray, net_kw: FloatArray) -> None:
        self._price, self._kw = price_per_kwh, net_kw
        width = np.diff(price_per_kwh)
        self._slopes = np.concatenate([[0.0], -np.diff(net_kw) / width, [0.0]])
        self._area = np.concatenate([[0.0], np.cumsum(width * (net_kw[:-1] + net_kw[1:]) / 2)])

    def net_kw(self, price: float) -> float:
        return float(np.interp(price, self._price, self._kw))

    def slope(self, price: float) -> float:
        """How fast net demand falls as the price rises, in kW per unit of price."""
        return float(self._slopes[np.searchsorted(self._price, price, side="right")])

    def steepest(self) -> float:
        """The curve's Lipschitz constant; 1/(2a) for a generator."""
        return float(self._slopes.max())

    def surplus_per_h(self, price: float) -> float:
        """The party's payoff at its best response, up to a constant: its share of the dual."""
        knot = max(int(np.searchsorted(self._price, price, side="right")) - 1, 0)
        rest = (price - self._price[knot]) * (self._kw[knot] + self.net_kw(price)) / 2
        return -float(self._area[knot] + rest)


def flat_curve(net_kw: float) -> Curve:
    return Curve(np.zeros(1), np.array([net_kw]))


def generator_curve(a: float, b: float, min_kw: float, max_kw: float) -> Curve:
    """The output that maximises profit at a cost of aP² + bP + c (Lian et al. 2018, eq. 4.9)."""
    kw = np.unique([min_kw, max_kw])
    return Curve(2 * a * kw + b, -kw)


def demand_curve(
    firm_kw: float, step_price_per_kwh: FloatArray, step_kw: FloatArray, ramp_per_kwh: float
) -> Curve:
    """A sum of steps, each spread over a ramp of prices centred on its own.

    No price balances a staircase exactly, and its slope has no bound for a step size to respect.
    """
    if not len(step_kw):
        return flat_curve(firm_kw)
    ends = np.concatenate([step_price_per_kwh + side * ramp_per_kwh / 2 for side in (-1, 1)])
    # Knots that only rounding tells apart would give a slope of noise over nothing.
    knots, which = np.unique(np.round(ends / ramp_per_kwh, 6), return_inverse=True)
    ramping_kw = np.cumsum(np.bincount(which, np.concatenate([step_kw, -step_kw])))[:-1]
    shed_kw = np.maximum(ramping_kw, 0) * np.diff(knots)
    left_kw = np.concatenate([np.cumsum(shed_kw[::-1])[::-1], [0.0]])
    return Curve(knots.astype(np.float64) * ramp_per_kwh, firm_kw + left_kw)
