"""The scenario's `faults` section."""

from typing import Literal

from pydantic import Field

from gridbid.inputs.settings import Section


class FaultSettings(Section):
    """Imperfect forecasts and communication. A mechanism refuses a fault that it does not model."""

    forecast_error: float = Field(
        0.0,
        ge=-1,
        le=1,
        description="Bias of the forecast of unresponsive load: -0.05 is 5% too low.",
    )
    drop_rate: float = Field(0.0, ge=0, le=1, description="The chance that a home's bid is lost.")
    late_rate: float = Field(
        0.0,
        ge=0,
        le=1,
        description="The chance that a home's bid, or the price sent to it, comes a period late.",
    )
    lost_bids: Literal["repeat", "omit"] = Field(
        "repeat",
        description="For a bid that is missing at the clearing: use the home's last, or none.",
    )
    during_warmup: bool = Field(
        True, description="If false, faults begin at `start`, from the state of a run without any."
    )

    def first_period(self, warmup_periods: int) -> int:
        return 0 if self.during_warmup else warmup_periods

    def active(self) -> list[str]:
        """The keys of the faults that are switched on."""
        return [key for key in ("forecast_error", "drop_rate", "late_rate") if getattr(self, key)]
