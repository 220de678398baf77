"""Three days of `shortage-game`: savings against runs of both baselines, and plan against meter."""

from pathlib import Path

import gridbid
import harness
from harness import Row

DAYS = {"duration": "72h", "transport": "direct"}
# The paper's savings come from its scheduling stages, without the curtailment market.
NO_MARKET = {"market.curtailment": False}
PUBLISHED_PCT = {
    "hvac_cost": {"flexible": 10.42, "semi_flexible": 16.31, "inflexible": 25.62},
    "total_cost": {"flexible": 35.64, "semi_flexible": 27.96},
}
GAME = (
    "shortage_periods", "curtailment_periods", "periods_below_real_time_price", "shortage_kwh",
    "curtailed_kwh", "delivered_curtailed_kwh", "surplus_curtailed_kwh", "planned_hvac_kwh",
    "delivered_hvac_kwh", "scheduled_appliance_kwh", "delivered_appliance_kwh", "purchased_kwh",
    "net_load_kwh", "total_cost", "operator_saving", "peak_feeder_kw",
)  # fmt: skip


def measure(scratch: Path) -> list[Row]:
    def run(name: str, overrides: dict[str, object]):
        harness.run("shortage-game", scratch / name, DAYS | overrides)
        return gridbid.load(scratch / name)

    scheduled = run("scheduled", NO_MARKET)
    ours = scheduled.summary["metrics"]
    fixed = run("fixed", NO_MARKET | {"market.setpoints": "fixed"}).summary["metrics"]
    at_once = run("at_once", NO_MARKET | {"market.appliances": "at_once"}).summary["metrics"]
    rows = []
    for cost, baseline in (("hvac_cost", fixed), ("total_cost", at_once)):
        for kind, published in PUBLISHED_PCT[cost].items():
            key = f"{cost}_{kind}"
            detail = f"published {published}; {ours[key]:.1f} against {baseline[key]:.1f}"
            rows.append(
                Row(f"Saving in {key}, %", 100 * (1 - ours[key] / baseline[key]), "", detail)
            )
    for kind in PUBLISHED_PCT["hvac_cost"]:
        key = f"planned_hvac_saving_pct_{kind}"
        rows.append(Row(key, ours[key]))
    rows.append(Row("Fixed setpoints: peak_feeder_kw", fixed["peak_feeder_kw"]))
    rows += _game_rows("No market", scheduled)
    for engine in ("gridlabd", "pandapower"):
        rows += _game_rows(engine, run(engine, {"physics.engine": engine}))
    return rows


def _game_rows(name: str, result) -> list[Row]:
    periods, metrics = result.periods, result.summary["metrics"]
    over = (periods["price_per_kwh"] - periods["base_price_per_kwh"]).max()
    hourly = periods.resample("1h", on="time").mean()
    miss_kw = (hourly["delivered_hvac_kw"] - hourly["planned_hvac_kw"]).abs().mean()
    bought_kwh = (periods["net_load_kw"] - periods["purchased_kw"]).clip(lower=0).sum() / 12
    return [
        Row(f"{name}: missed_deadlines", metrics["missed_deadlines"], "<= 0"),
        Row(f"{name}: highest price less the real-time price", over, "<= 0"),
        Row(f"{name}: max_best_response_gain", metrics["max_best_response_gain"], "<= 1e-5"),
        Row(f"{name}: hourly HVAC error, %", 100 * miss_kw / hourly["planned_hvac_kw"].mean()),
        Row(f"{name}: metered load beyond the purchase, kWh", bought_kwh),
        *(Row(f"{name}: {key}", metrics[key]) for key in GAME),
    ]


if __name__ == "__main__":
    harness.main(measure)
