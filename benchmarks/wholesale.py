"""The published single period: experiments A, B and C, Tables 9 and 10, and binding limits."""

from pathlib import Path

import gridbid
import harness
from harness import Row

COORDINATIONS = ("centralized", "bilateral")
CASES = {
    "A1": {"der_kw": 6},
    "A2": {"der_kw": 3},
    "A3": {"der_kw": 0},
    "B1": {"building_kw": 6, "flexible_kw": 4},
    "B2": {"building_kw": 6, "flexible_kw": 3},
    "B3": {"building_kw": 6, "flexible_kw": 0},
    "C1": {"elasticity": 0.5},
    "C2": {"elasticity": 0.75},
}
"""C3 is A1."""
WITHOUT_TRADES = ("A3", "B3")
# Tables 9 and 10: 1 where the paper finds the bilateral value higher, and -1 the centralized.
CLAIMS = {
    "der_surplus_per_h": -1,
    "flexible_surplus_per_h": 1,
    "fixed_surplus_per_h": -1,
    "generator_surplus_per_h": 1,
    "flexible_price_per_kwh": -1,
    "flexible_cost_per_h": -1,
    "fixed_cost_per_h": 1,
    "mean_price_per_kwh": 1,
    "feeders_consumption_kw": 1,
}


def run(out: Path, coordination: str, market: dict) -> "gridbid.Result":
    overrides = {f"market.{key}": value for key, value in market.items()}
    overrides |= {"market.coordination": coordination, "transport": "direct"}
    return gridbid.run("wholesale-paper", out, overrides, force=True)


def measure(scratch: Path) -> list[Row]:
    results = {
        (case, way): run(scratch / f"{case}-{way}", way, market)
        for case, market in CASES.items()
        for way in COORDINATIONS
    }

    def metric(name: str, case: str, way: str = "centralized") -> float:
        return results[case, way].summary["metrics"][name] * (1000 if "per_kwh" in name else 1)

    def gain(name: str, case: str) -> float:
        return metric(name, case, "bilateral") - metric(name, case)

    rows, price = [], "mean_price_per_kwh"
    for case, published in (("A2", 0.66), ("A1", 1.33)):
        drop = metric(price, "A3") - metric(price, case)
        what = f"{case}: fall of the centralized price, % off the published"
        detail = f"{drop:.3f} against {published} $/MWh"
        rows.append(Row(what, 100 * abs(drop / published - 1), "<= 15", detail))
    least = min(gain(price, case) for case in CASES)
    rows.append(Row("Bilateral less centralized price, least of all cases, $/MWh", least, ">= 0"))
    rows.append(Row("The same without DERs, absolute", abs(gain(price, "A3")), "<= 0"))

    trading = [case for case in CASES if case not in WITHOUT_TRADES]
    for name, sign in CLAIMS.items():
        agreeing = sum(sign * gain(name, case) > 0 for case in trading)
        detail = f"A1: {metric(name, 'A1'):,.2f} and {metric(name, 'A1', 'bilateral'):,.2f}"
        what = f"Cases of {len(trading)} that order {name} as the paper does"
        rows.append(Row(what, agreeing, detail=detail))

    for way in COORDINATIONS:
        limited = results["voltage", way] = run(scratch / f"voltage-{way}", way, {"v_max_pu": 1.04})
        period = limited.periods.iloc[0]
        detail = f"GridLAB-D: {period.v_max_pu:.5f}; {period.curtailed_kw:.1f} kW curtailed"
        rows.append(Row(f"Highest voltage, {way}, pu", period.opf_v_max_pu, "<= 1.04", detail))
        limits = {"line_limits_kw": {"645-646": 2}, "grid_limits_kw": {"4-5": 100_000}}
        limits["capacity_kw"] = 3000
        limited = results["lines", way] = run(scratch / f"lines-{way}", way, limits)
        period = limited.periods.iloc[0]
        detail = f"{period.limits_binding:.0f} binding; {period.cut_kw:.1f} kW of trades cut"
        rows.append(Row(f"Line limits broken, {way}", period.limits_broken, "<= 0", detail))
    return rows + settlement_rows(list(results.values()))


def settlement_rows(results: list["gridbid.Result"]) -> list[Row]:
    imbalance = max(result.summary["metrics"]["payment_imbalance_per_h"] for result in results)
    tables = [result.table("trades") for result in results if "trades" in result.tables]
    tables = [trades for trades in tables if len(trades)]
    losing = sum(
        (~trades["price_per_kwh"].between(0.02, trades["worth_per_kwh"] + 1e-9)).sum()
        for trades in tables
    )
    return [
        Row("Largest imbalance of payments, $/h", imbalance, "<= 0.001"),
        Row("Trades at a loss to either side", losing, "<= 0", f"of {sum(map(len, tables))}"),
    ]


if __name__ == "__main__":
    harness.main(measure)
