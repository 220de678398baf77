"""The figures of docs/mechanisms/community-admm.md, but for its timing."""

import sys
from pathlib import Path

import numpy as np

import gridbid
import harness
from gridbid.markets.community_admm.assessment import by_period
from gridbid.markets.community_admm.clearing import clear_centrally
from harness import Row

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from random_markets import negotiate, random_market

SIZES = (100, 1000, 10_000)


def _day(out: Path, overrides: dict[str, object]):
    harness.run("community-admm", out, {"transport": "direct", **overrides})
    return gridbid.load(out)


def bundled_day(scratch: Path) -> list[Row]:
    result = _day(scratch / "bid", {"market.audit": "true"})
    bid = result.summary["metrics"]
    immediate = _day(scratch / "immediate", {"market.ev_charging": "immediate"}).summary["metrics"]
    drift_c = np.abs(np.diff(by_period(result.houses, "air_c", 1000), axis=0)).max(axis=0)
    cost, at_once, best = bid["ev_cost"], bid["ev_cost_at_once"], bid["ev_cost_foresight"]
    return [
        Row("Price against the QP's, worst period, %", bid["central_price_gap_pct"], "<= 0.1"),
        Row("Median rounds", bid["rounds_median"], "<= 50", f"at most {bid['rounds_max']:g}"),
        Row("EVs that leave with their target", bid["ev_target_met_share"], ">= 1"),
        Row(
            "Furthest that a room leaves its band, °C",
            bid["room_excursion_max_c"],
            f"<= {drift_c.min():.3f}",
            "the target is one period's drift in the steadiest house",
        ),
        Row(
            "Saving over a run with immediate charging, %",
            100 * (1 - cost / immediate["ev_cost"]),
            detail=f"{cost:.0f} against {immediate['ev_cost']:.0f}; the paper has 39%",
        ),
        Row("Saving at the same prices, %", 100 * (1 - cost / at_once), detail=f"of {at_once:.0f}"),
        Row("The same with perfect foresight, %", 100 * (1 - best / at_once), detail=f"{best:.0f}"),
        Row(
            "Peak at the substation, kW",
            bid["peak_feeder_kw"],
            detail=f"{immediate['peak_feeder_kw']:.0f} with immediate charging",
        ),
    ]


def days_by_size(scratch: Path) -> list[Row]:
    rows = []
    for homes in SIZES:
        keys = {"feeder": "none", "physics.engine": "pandapower", "market.capacity_kw": 5 * homes}
        metrics = _day(scratch / str(homes), {"houses.count": homes, **keys}).summary["metrics"]
        what = f"Median rounds over a day, {homes:,} homes"
        rows.append(
            Row(what, metrics["rounds_median"], "<= 50", f"at most {metrics['rounds_max']:g}")
        )
    growth = rows[-1].value - rows[0].value
    return [*rows, Row("Their growth from 100 to 10,000 homes", growth, "<= 0")]


def random_bids() -> list[Row]:
    rows = []
    for homes in SIZES:
        rounds, gaps = [], []
        for seed in range(200):
            bids, supply, base = random_market(seed, homes)
            _, operator, taken = negotiate(bids, supply, base)
            central, _ = clear_centrally(bids, supply)
            rounds.append(taken)
            gaps.append(100 * abs(operator.price_per_kwh - central) / max(abs(central), 1e-3))
        what = f"200 random bid sets, {homes:,} homes"
        rows.append(Row(f"{what}: worst price against the QP's, %", max(gaps), "<= 0.1"))
        rows.append(
            Row(f"{what}: median rounds", np.median(rounds), "<= 50", f"at most {max(rounds)}")
        )
    return rows


def measure(scratch: Path) -> list[Row]:
    return [*bundled_day(scratch), *days_by_size(scratch), *random_bids()]


if __name__ == "__main__":
    harness.main(measure)
