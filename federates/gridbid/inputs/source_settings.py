"""The scenario's `weather` and `prices` sections."""

from pydantic import Field

from gridbid.inputs.settings import InputFile, Section


class WeatherSettings(Section):
    file: InputFile = Field(description="TMY3, TMY2, EPW, GridLAB-D CSV or plain CSV.")


class PriceSettings(Section):
    file: InputFile = Field(description="A player file, plain CSV or a market operator's CSV.")
    node: str | None = Field(None, description="Which node, hub or area, if the file has several.")
    column: str | None = Field(None, description="Which price column, if the file has several.")
    unit: str | None = Field(None, description="Per kWh or per MWh, if the file does not say.")
