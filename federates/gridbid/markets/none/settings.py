"""The keys of `mechanism: none`."""

from pydantic import ConfigDict

from gridbid.inputs.scenario import MarketSettings


class Settings(MarketSettings):
    """No market. It accepts and ignores the keys of any other."""

    model_config = ConfigDict(extra="ignore")
