"""Each engine against the IEEE solutions, and the two against each other: docs/validation.md."""

import io
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd
import pvlib

import gridbid
from gridbid.devices.gains import wall_w_per_m2
from gridbid.inputs.series import Weather
from gridbid.results.result import Result
from harness import GRIDBID, Row, main

ROOT = Path(__file__).resolve().parents[1]
PVLIB_DATA = Path(pvlib.__file__).parent / "data"
ENGINES = ("gridlabd", "pandapower")
BIDS = ("original", "step", "curve")
DAYS = {
    "Columbus": {},
    "Miami": {"weather.file": str(PVLIB_DATA / "12839.tm2")},
    "Winter": {
        "start": "2017-01-12 00:00",
        "timezone": "Europe/Copenhagen",
        "weather.file": str(ROOT / "configs/data/winter-weather.csv"),
        "prices.file": str(ROOT / "configs/data/winter-prices.csv"),
        "houses.mode": "heating",
    },
}


def run(out: Path, engine: str, overrides: Mapping[str, object]) -> Result:
    settings = {"physics.engine": engine, "transport": "direct", **overrides}
    return gridbid.run("gridsmart", out=out / engine, overrides=settings)


def ieee(feeder: str, engine: str) -> Row:
    command = [*GRIDBID, "powerflow", feeder, "--engine", engine]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    ours, published = (
        pd.read_csv(source, dtype={"node": str}).set_index(["node", "phase"])
        for source in (io.StringIO(printed), ROOT / "tests/data" / feeder / "solution_voltages.csv")
    )
    # XF1 and XFXFM1 are second names for a transformer's secondary.
    published = published[~published.index.get_level_values("node").str.startswith("XF")]
    error = (ours.loc[published.index] - published).abs().max()
    detail = f"{len(published)} voltages; angles within {error['angle_deg']:.3f}°"
    return Row(f"{feeder}, {engine}: voltage error, pu", error["magnitude_pu"], "<= 0.001", detail)


def differences(name: str, reference: Result, ours: Result, judged: bool = True) -> Iterator[Row]:
    theirs, mine = (
        result.periods[["feeder_kw", "v_min_pu"]].groupby(result.periods.index // 12).mean()
        for result in (reference, ours)
    )
    worst, energy_kwh = (mine - theirs).abs().max(), theirs["feeder_kw"].sum()
    peak_kw = theirs["feeder_kw"].max()
    energy_pct = 100 * abs(mine["feeder_kw"].sum() / energy_kwh - 1)
    for row in (
        Row("daily energy, %", energy_pct, "<= 1", f"of {energy_kwh:,.0f} kWh"),
        Row("hourly power, %", 100 * worst["feeder_kw"] / peak_kw, "<= 3", f"of {peak_kw:,.0f} kW"),
        Row("hourly `v_min_pu`", worst["v_min_pu"], "<= 0.005"),
    ):
        yield row._replace(what=f"{name}: {row.what}", target=row.target if judged else "")


def imbalance_kw(result: Result) -> float:
    homes_kw = result.houses.groupby("time")[["hvac_kw", "other_kw"]].sum().sum(axis=1).to_numpy()
    return float((result.periods["feeder_kw"] - result.periods["loss_kw"] - homes_kw).abs().max())


def day(name: str, scratch: Path) -> Iterator[Row]:
    free = DAYS[name] | {"market.mechanism": "none"}
    reference, ours = (run(scratch / name, engine, free) for engine in ENGINES)
    yield from differences(name, reference, ours)
    for engine, result in zip(ENGINES, (reference, ours), strict=True):
        yield Row(f"{name}, {engine}: feeder less loads and losses, kW", imbalance_kw(result))

    # A slightly wider deadband puts the thermostats out of step, as a rounding error can.
    nudged = run(scratch / f"{name}-nudged", "pandapower", free | {"houses.deadband_c": 1.111})
    yield from differences(f"{name}, out of step", reference, nudged, judged=False)

    # A thermostat that is set for the other season never calls.
    mode, setpoint_c = ("cooling", 30) if name == "Winter" else ("heating", 12)
    idle = {"houses.mode": mode, "houses.setpoint_c": setpoint_c, "houses.count": 20}
    theirs, mine = (
        run(scratch / f"{name}-floating", engine, free | idle | {"feeder": "none"}).houses
        for engine in ENGINES
    )
    if theirs["hvac_kw"].any():
        raise RuntimeError(f"{name}: a house that should float ran its unit.")
    error_c = (mine["air_c"] - theirs["air_c"]).abs().max()
    span = f"20 houses, from {theirs['air_c'].min():.0f} to {theirs['air_c'].max():.0f} °C"
    yield Row(f"{name}: free-floating air, °C", error_c, "<= 0.2", span)


def bids(scratch: Path) -> Iterator[Row]:
    metrics = {
        engine: {
            bid: run(scratch / bid, engine, {"market.bid": bid}).summary["metrics"] for bid in BIDS
        }
        for engine in ENGINES
    }
    for metric in ("energy_over_limit_kwh", "vl_max_kw", "congested_error_pct"):
        ranks, details = [], []
        for engine, by_bid in metrics.items():
            ranks.append(sorted(BIDS, key=lambda bid, by_bid=by_bid: by_bid[bid][metric]))
            ranked = ", ".join(f"{bid} {by_bid[bid][metric]:.5g}" for bid in ranks[-1])
            details.append(f"{engine}: {ranked}")
        moved = sum(first != second for first, second in zip(*ranks, strict=True))
        yield Row(f"Bids that change rank on `{metric}`", moved, "<= 0", "; ".join(details))


def sunlight() -> Row:
    """Both engines use GridLAB-D's model, so only an outside one can judge it."""
    year, site = pvlib.iotools.read_tmy3(PVLIB_DATA / "723170TYA.CSV", map_variables=True)
    times = year.index - pd.Timedelta("30min")
    sun = pvlib.solarposition.get_solarposition(times, site["latitude"], site["longitude"])
    zenith, azimuth = sun[["zenith", "azimuth"]].to_numpy().T
    dni, ghi, dhi = year[["dni", "ghi", "dhi"]].to_numpy(float).T
    walls = [
        pvlib.irradiance.get_total_irradiance(
            90, facing, zenith, azimuth, dni, ghi, dhi, albedo=0.2
        )
        for facing in range(0, 360, 45)
    ]
    unix_s, unused = times.as_unit("s").asi8.astype(float), 0 * dni
    ours = wall_w_per_m2(
        Weather(unix_s, unused, unused, unused, dni, dhi, ghi, site["latitude"], site["longitude"])
    )
    ratio = len(walls) * ours.sum() / sum(wall["poa_global"].sum() for wall in walls)
    return Row("A year's sunlight on the windows, over pvlib's", ratio, "", "Greensboro TMY3")


def measure(scratch: Path) -> list[Row]:
    rows = [ieee(feeder, engine) for feeder in ("ieee13", "ieee123") for engine in ENGINES]
    for name in DAYS:
        rows += day(name, scratch)
    return [*rows, *bids(scratch), sunlight()]


if __name__ == "__main__":
    main(measure)
