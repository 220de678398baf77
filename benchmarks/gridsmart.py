"""The three bids and `margin: auto` on `gridsmart`, for several seeds: nine days of GridLAB-D."""

from pathlib import Path

import gridbid
from harness import Row, main

ENGINE_OF_SEED = {1: "gridlabd", 7: "gridlabd", 8: "pandapower", 9: "pandapower"}
TARGETS = {"step": ("<= 1.5", "<= 0.2"), "curve": ("<= 0.5", "<= 0.1")}


def metrics(scratch, seed=1, **market):
    overrides = {"seed": seed, "transport": "direct", "market": market}
    overrides["physics.engine"] = ENGINE_OF_SEED[seed]
    out = scratch / "-".join(map(str, [seed, *market.values()]))
    return gridbid.run("gridsmart", out=out, overrides=overrides).summary["metrics"]


def measure(scratch: Path) -> list[Row]:
    rows = [Row("Free peak, kW", metrics(scratch, mechanism="none")["peak_feeder_kw"])]
    for seed in ENGINE_OF_SEED:
        original = metrics(scratch, seed, bid="original")
        for bid, (error_target, energy_target) in TARGETS.items():
            fixed, what = metrics(scratch, seed, bid=bid), f"Seed {seed}, {bid}"
            over_kwh = fixed["energy_over_limit_kwh"], original["energy_over_limit_kwh"]
            rows += [
                Row(f"{what}: congested error, %", fixed["congested_error_pct"], error_target),
                Row(
                    f"{what}: energy over the limit, as a share of original's",
                    over_kwh[0] / over_kwh[1],
                    energy_target,
                    "{:.0f} against {:.0f} kWh".format(*over_kwh),
                ),
                Row(f"{what}: TASW above original's, $", fixed["tasw"] - original["tasw"], ">= 0"),
            ]
        auto, what = metrics(scratch, seed, margin="auto"), f"Seed {seed}, margin auto"
        detail = f"{auto['congested_periods']:.0f} congested periods"
        rows += [
            Row(f"{what}: periods over, %", auto["congested_over_limit_pct"], "<= 1", detail),
            Row(f"{what}: capacity unused, %", auto["congested_unused_pct"], "<= 3"),
        ]
    return rows


if __name__ == "__main__":
    main(measure)
