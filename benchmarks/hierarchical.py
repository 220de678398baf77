"""A day of `hierarchical` with each solver, against a central QP on the same bids."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import gridbid
from gridbid.devices.house import HouseState
from gridbid.markets.hierarchical.mechanism import Hierarchical
from gridbid.markets.hierarchical.messages import Negotiated
from gridbid.markets.mechanism import Party
from gridbid.markets.solvers import Constraints, solve_qp
from gridbid.markets.thermostats import Thermostats
from gridbid.messages import PHYSICS, Channel, Outcome, carried

ENGINES = {"consensus": "gridlabd", "backtracking": "pandapower", "fixed_step": "pandapower"}


@dataclass(frozen=True)
class CentralPrice(Outcome):
    central_per_kwh: float = carried("$/kWh", "The optimum for the ramps that were negotiated")
    staircase_per_kwh: float = carried("$/kWh", "The optimum for the homes' bare steps")


def central_price(units, shortfall_kw, price, kw, ramp):
    """Welfare maximised in one QP. A step's marginal utility falls linearly across its ramp."""
    a, b, least, most = np.array(
        [(u.cost_per_kw2_h, u.cost_per_kwh, u.min_kw, u.max_kw) for u in units]
    ).T
    constraints = Constraints(
        equal=(
            np.concatenate([np.ones(len(a)), -np.ones(len(kw))])[None],
            np.array([shortfall_kw]),
        ),
        lower=np.concatenate([least, np.zeros(len(kw))]),
        upper=np.concatenate([most, kw]),
    )
    quadratic, linear = np.concatenate([2 * a, ramp / kw]), np.concatenate([b, -price - ramp / 2])
    return solve_qp("welfare", quadratic, linear, constraints).equal_dual[0]


class Auditor(Party):
    """Sees every home and every cost, and takes no part."""

    def __init__(self, mechanism):
        self.settings, self.units = mechanism.settings, mechanism.case.scenario.devices.generators
        self.homes = Thermostats(mechanism.case, self.settings, mechanism.responsive()["houses"])

    def act(self, turn):
        if turn.round == 0:
            self.demand = self.homes.demand(turn.read(HouseState))
            return
        deal, real = turn.read(Negotiated), self.demand.kw > 0
        shortfall_kw = deal.unresponsive_forecast_kw - deal.target_kw + self.demand.floor_kw.sum()
        bids = shortfall_kw, self.demand.price_per_kwh[real], self.demand.kw[real]
        ramps = self.settings.ramp_per_kwh, 0.0
        turn.send(CentralPrice(*(central_price(self.units, *bids, ramp) for ramp in ramps)))
        self.homes.prices.add(deal.price_per_kwh)


class Audited(Hierarchical):
    def channels(self):
        return [
            *(
                replace(c, receivers=(*c.receivers, "auditor")) if c.kind is Negotiated else c
                for c in super().channels()
            ),
            Channel(PHYSICS, HouseState, ("auditor",), rows=self.responsive()["houses"]),
            Channel("auditor", CentralPrice, (PHYSICS,)),
        ]

    def party(self, name):
        return Auditor(self) if name == "auditor" else super().party(name)


def measure(scratch: Path) -> list:
    from harness import Row  # the federates load this file too, from another folder

    rows = []
    for solver, engine in ENGINES.items():
        market = {"mechanism": f"{Path(__file__).resolve()}:Audited", "solver": solver}
        overrides = {"transport": "direct", "physics.engine": engine, "market": market}
        result = gridbid.run("hierarchical", out=scratch / solver, overrides=overrides)
        periods, metrics = result.periods, result.summary["metrics"]
        relative = (periods["feeder_kw"] / periods["target_kw"] - 1).abs().mean()
        central, staircase = (
            100 * (periods["price_per_kwh"] / periods[column] - 1).abs()
            for column in ("central_per_kwh", "staircase_per_kwh")
        )
        rounds = periods["rounds"]
        rows += [
            Row(
                f"{solver}: mean error over mean target, %",
                metrics["tracking_error_pct"],
                "<= 2",
                f"the mean of each period's share is {100 * relative:.2f}%",
            ),
            Row(f"{solver}: marginal costs apart, %", metrics["marginal_cost_spread_pct"], "<= 1"),
            Row(
                f"{solver}: worst price against the central QP, %",
                central.max(),
                "<= 0.1",
                f"without ramps: mean {staircase.mean():.3f}%, worst {staircase.max():.3f}%",
            ),
            Row(f"{solver}: median rounds", rounds.median(), detail=f"at most {rounds.max():.0f}"),
        ]
    return rows


if __name__ == "__main__":
    from harness import main

    main(measure)
