"""Real runs across the days on which calendars and clocks jump."""

import numpy as np
import pandas as pd
import pytest

import gridbid

ZONE = "America/New_York"


@pytest.mark.parametrize("engine", ["gridlabd", "pandapower"])
@pytest.mark.parametrize(
    ("start", "hours"),
    [
        (
            "2024-03-10 00:00",
            ["00:00:00-05:00", "01:00:00-05:00", "03:00:00-04:00", "04:00:00-04:00"],
        ),
        (
            "2024-11-03 00:00",
            ["00:00:00-04:00", "01:00:00-04:00", "01:00:00-05:00", "02:00:00-05:00"],
        ),
        ("2024-02-28 22:00", [f"{(22 + h) % 24:02}:00:00-05:00" for h in range(28)]),
        ("2023-12-31 22:00", [f"{(22 + h) % 24:02}:00:00-05:00" for h in range(4)]),
    ],
    ids=["spring", "autumn", "leap day", "new year"],
)
def test_each_period_has_its_own_time_weather_and_price(tmp_path, engine, start, hours):
    # Both files are in wall-clock time without offsets. Each quarter hour has its own values.
    first = pd.Timestamp(start, tz=ZONE)
    times = pd.date_range(first - pd.Timedelta("2h"), periods=4 * len(hours) + 17, freq="15min")
    quarter = np.arange(len(times)) - 8
    wall = times.tz_localize(None).rename("time")
    pd.Series(30 + quarter, wall, name="price ($/MWh)").to_csv(tmp_path / "prices.csv")
    weather = pd.DataFrame({"outdoor_c": -8 + quarter / 8, "humidity": 0.5}, wall)
    weather.to_csv(tmp_path / "weather.csv")
    overrides = {
        "start": start,
        "duration": f"{len(hours)}h",
        "warmup": "1h",
        "transport": "direct",
        "feeder": "none",
        "physics.engine": engine,
        "houses": {"count": 3, "mode": "heating"},
        "market": {"mechanism": "none", "period": "15min"},
        "weather.file": tmp_path / "weather.csv",
        "prices.file": tmp_path / "prices.csv",
    }
    gridbid.run("gridsmart", out=tmp_path / "out", overrides=overrides)

    periods = pd.read_csv(tmp_path / "out" / "periods.csv")
    count = np.arange(4 * len(hours))
    assert [time[11:] for time in periods.time[::4]] == hours
    assert list(pd.to_datetime(periods.time, utc=True)) == list(times[8 : 8 + len(count)])
    assert periods.base_price_per_kwh.to_numpy() == pytest.approx((30 + count) / 1000)
    # A period's temperature lies between those at its two ends.
    assert periods.outdoor_c.to_numpy() == pytest.approx(-8 + (count + 0.5) / 8, abs=0.07)
