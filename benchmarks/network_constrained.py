"""`network_constrained` at full size: limits in the physics, and the gap to a central solve."""

import sys
from pathlib import Path

import gridbid
import harness
from harness import Row

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from network_rig import central_objective, negotiated_objective, watch

SCENARIO = "network-constrained"
IEEE123 = {
    "feeder": "ieee123",
    "houses.count": 1222,
    "market.allowance_kw": 850,
    "market.v_min_pu": 0.95,
}
RUNS = {
    "off": {"market.congestion_price": "off"},
    "nonnegative": {},
    "signed": {"market.congestion_price": "signed"},
    "pandapower, off": {"physics.engine": "pandapower", "market.congestion_price": "off"},
    "pandapower": {"physics.engine": "pandapower"},
    "5 days": {"duration": "5d"},
    "IEEE 123": IEEE123,
}


def limits(name: str, scratch: Path, overrides: dict[str, object]) -> list[Row]:
    harness.run(SCENARIO, scratch / "run", overrides)
    found = gridbid.load(scratch / "run").summary["metrics"]
    allowance_kw = overrides.get("market.allowance_kw", 50)
    v_min_pu = overrides.get("market.v_min_pu", 0.9)
    off = overrides.get("market.congestion_price") == "off"
    most, least = (">=", "<=") if off else ("<=", ">=")

    def row(what: str, delivered: str, metric: str, target: str = "") -> Row:
        first, agreed = (found[metric.format(stage)] for stage in ("initial", "planned"))
        value = found[delivered or metric.format("delivered")]
        return Row(f"{name}: {what}", value, target, f"first {first:.4g}, agreed {agreed:.4g}")

    peak = f"{most} {1.02 * allowance_kw:g}"
    return [
        row("highest hourly flexible load, kW", "", "{}_peak_hourly_flexible_kw", peak),
        row("lowest voltage, pu", "v_min_pu", "{}_v_min_pu", f"{least} {v_min_pu}"),
        row("losses, kWh", "loss_kwh", "{}_loss_kwh"),
        row("flexible energy, kWh", "", "{}_flexible_kwh"),
        *(row(f"cost of retailer {n}", "", f"retailer_{n}_{{}}_cost") for n in (1, 2)),
        Row(f"{name}: EVs short", found["evs_short"], "<= 0"),
        Row(f"{name}: homes out of band", found["homes_out_of_band"], "<= 0"),
        Row(f"{name}: rounds of the longest negotiation", found["max_rounds"]),
    ]


def measure(scratch: Path) -> list[Row]:
    rows = [row for name, overrides in RUNS.items() for row in limits(name, scratch, overrides)]
    for rule in ("nonnegative", "signed"):
        watched, signed = watch(scratch, {"market.congestion_price": rule}), rule == "signed"
        found, best = negotiated_objective(watched, signed), central_objective(watched, signed)
        what = f"{rule}: objective over the central solve's, %"
        rows.append(Row(what, 100 * (found / best - 1), "<= 0.5", f"{found:.3f} and {best:.3f}"))
    return rows


if __name__ == "__main__":
    harness.main(measure)
