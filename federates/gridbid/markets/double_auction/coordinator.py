"""The party that clears the auction. It knows bids, the base price and past meter readings."""

import math

from gridbid.markets.double_auction.clearing import clear
from gridbid.markets.double_auction.link import Link
from gridbid.markets.double_auction.margin import LearntMargin
from gridbid.markets.double_auction.messages import Auctioned, Bids, Price
from gridbid.markets.double_auction.settings import Settings
from gridbid.markets.forecast import LoadForecast
from gridbid.markets.mechanism import Party, PeriodStart, Turn
from gridbid.physics.case import Case
from gridbid.physics.plant import FeederState


class Coordinator(Party):
    def __init__(self, case: Case, settings: Settings, homes: int) -> None:
        faults = case.scenario.faults
        self._settings = settings
        self._link = Link(faults, homes, case.random("faults.bids"))
        self._forecast, self._bias = LoadForecast(), 1 + faults.forecast_error
        self._learnt = LearntMargin()
        self._planned_kw: float | None = None

    def act(self, turn: Turn) -> None:
        if turn.round == 0:
            self._observe(turn.read(PeriodStart), turn.read(FeederState).feeder_kw)
            # Bids are due in the next round: a bidder that stays silent must stop the run.
            turn.call_again()
        else:
            self._clear(turn)

    def _observe(self, start: PeriodStart, feeder_kw: float) -> None:
        self._base_price = start.base_price_per_kwh
        self._unresponsive_kw = self._bias * self._forecast.next_kw(feeder_kw - start.responsive_kw)
        if self._planned_kw is not None:
            self._learnt.add(feeder_kw - self._planned_kw)

    def _margin_kw(self) -> float:
        margin, capacity_kw = self._settings.margin, self._settings.capacity_kw
        if capacity_kw is None:
            return 0.0
        return self._learnt.kw() if margin == "auto" else margin * capacity_kw

    def _clear(self, turn: Turn) -> None:
        sent = turn.read(Bids)
        sent.check(turn.period)
        bids, missing = self._link.carry(sent)
        margin_kw = self._margin_kw()
        clearing = clear(
            float(bids.floor_kw.sum()),
            bids.step_price,
            bids.step_kw,
            (self._settings.capacity_kw or math.inf) - self._unresponsive_kw - margin_kw,
            self._base_price,
            self._settings.price_cap_per_kwh,
        )
        self._planned_kw = clearing.cleared_kw + self._unresponsive_kw
        turn.send(Price(clearing.price_per_kwh))
        turn.send(
            Auctioned(
                **clearing._asdict(),
                rounds=1,
                unresponsive_forecast_kw=self._unresponsive_kw,
                margin_kw=margin_kw,
                missing_bids=missing,
            )
        )
