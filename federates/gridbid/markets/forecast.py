"""One period's forecast of load that no market controls, from past measurements alone."""

_LEVEL_GAIN = 0.6
_TREND_GAIN = 0.1


class LoadForecast:
    """Holt's linear smoothing."""

    def __init__(self) -> None:
        self._level_kw: float | None = None
        self._trend_kw = 0.0

    def next_kw(self, measured_kw: float) -> float:
        """Take the ending period's load, and forecast the coming period's. Call once a period."""
        expected_kw = measured_kw if self._level_kw is None else self._level_kw + self._trend_kw
        correction_kw = _LEVEL_GAIN * (measured_kw - expected_kw)
        self._level_kw = expected_kw + correction_kw
        self._trend_kw += _TREND_GAIN * correction_kw
        return self._level_kw + self._trend_kw
