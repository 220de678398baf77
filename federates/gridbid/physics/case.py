"""What a scenario describes, built on demand. Every federate builds the same case."""

from functools import cached_property

import numpy as np

from gridbid.arrays import FloatArray
from gridbid.inputs.feeder import Feeder
from gridbid.inputs.population import Houses, make_houses, random_stream
from gridbid.inputs.scenario import Scenario
from gridbid.inputs.series import Prices, Weather
from gridbid.inputs.siting import Services, site_houses


class Case:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.clock = scenario.clock()

    def random(self, purpose: str) -> np.random.Generator:
        return random_stream(self.scenario.seed, purpose)

    @cached_property
    def feeder(self) -> Feeder | None:
        from gridbid.inputs.feeder_files import read_feeder

        return None if self.scenario.feeder == "none" else read_feeder(self.scenario.feeder)

    @cached_property
    def houses(self) -> Houses:
        return make_houses(self.scenario.houses, self.scenario.seed)

    @cached_property
    def services(self) -> Services | None:
        return site_houses(self.feeder, len(self.houses)) if self.feeder else None

    @cached_property
    def weather(self) -> Weather:
        from gridbid.inputs.weather import weather_for_run

        return weather_for_run(self.scenario.weather, self.clock)

    @cached_property
    def prices(self) -> Prices:
        from gridbid.inputs.prices import prices_for_run

        return prices_for_run(self.scenario.prices, self.clock)

    @cached_property
    def base_price_per_kwh(self) -> FloatArray:
        """The wholesale price of each period."""
        clock = self.clock
        return self.prices.mean(clock.unix_s(clock.period_starts_s()), clock.period_s)
