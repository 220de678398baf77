from gridbid.inputs import bundled
from support import cli


def test_prices_are_printed_per_kwh_once_the_options_settle_the_file(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("time;node;price\n01/02/2024 01:00;A;-7,5\n01/02/2024 00:00;A;42,1\n")
    assert "--date-order" in cli("inspect", "prices", path, code=2).stderr
    assert "--unit must be" in cli("inspect", "prices", path, "--unit=GJ", code=2).stderr
    options = ["--node=a", "--unit=EUR/MWh", "--timezone=Europe/Oslo", "--date-order=day_first"]
    assert cli("inspect", "prices", path, *options).stdout.splitlines() == [
        "time,price_per_kwh",
        "2024-02-01T00:00:00+01:00,0.0421",
        "2024-02-01T01:00:00+01:00,-0.0075",
    ]


def test_printed_weather_is_itself_a_weather_file(tmp_path):
    source = bundled.CONFIGS / "data" / "columbus-2009-08-16.csv"
    printed = cli("inspect", "weather", source, "--timezone=UTC").stdout
    assert printed.startswith("time,outdoor_c,")
    assert printed.splitlines()[1].startswith("2009-08-15T22:00:00+00:00,30.52,")
    (tmp_path / "again.csv").write_text(printed)
    again = cli("inspect", "weather", tmp_path / "again.csv")
    assert (again.stdout, again.stderr) == (printed, "")
