"""Outside federates in gridbid's federation: good ones, and each way to be a bad one."""

import re
import subprocess
import sys
import time

import numpy as np
import pytest

import gridbid
from support import BIN, GRIDBID, ROOT, SMALL, cli, flags, summary

PERIODS = 14  # of SMALL, with its warm-up
BIDDER = ROOT / "runners" / "bidder.py"
GRID = ROOT / "runners" / "transmission.py"
OPEN_TO_GRID = {
    "federation.guests": "grid",
    "federation.price_topic": "grid/price",
    "federation.voltage_topic": "grid/voltage",
}


def changed(script, old, new, folder):
    assert old in script.read_text()
    (folder / script.name).write_text(script.read_text().replace(old, new))
    return folder / script.name


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    cli("export", "gridsmart", "--out", folder, *flags(SMALL))
    return folder


def test_an_outside_bidder_with_the_same_formula_gets_the_same_prices(
    exported, address, start, tmp_path
):
    overrides = {**SMALL, "market.bid": "original", "market.capacity_kw": 40}
    built_in = gridbid.run(
        "gridsmart", tmp_path / "in", {**overrides, "transport": "direct"}
    ).periods
    bidder = start(sys.executable, BIDDER, exported, PERIODS, address)
    seats = {"federation.outside": "agents", "federation.listen": address}
    outside = gridbid.run("gridsmart", tmp_path / "out", overrides | seats).periods
    assert bidder.wait(30) == 0
    assert built_in["price_per_kwh"][built_in["congested"] > 0].nunique() > 3
    assert np.allclose(outside["price_per_kwh"], built_in["price_per_kwh"], rtol=0, atol=1e-7)
    assert np.allclose(outside["feeder_kw"], built_in["feeder_kw"])


def test_a_player_gives_prices_and_a_recorder_listens_on_someone_elses_broker(
    address, start, tmp_path
):
    port = int(address.split(":")[1])
    played = [20.0 + period for period in range(PERIODS)]
    rows = (f"{300 * period} iso/price d {price / 1000}\n" for period, price in enumerate(played))
    (tmp_path / "prices.txt").write_text("".join(rows))
    start(BIN / "helics_broker", "-f5", f"--port={port}", f"--portstart={port + 4}")
    joining = f"--broker_address=tcp://{address}"
    start(BIN / "helics_player", tmp_path / "prices.txt", "--name=iso", joining)
    topics = "coordinator/price/price_per_kwh", "physics/substation/feeder_kw"
    (tmp_path / "topics.txt").write_text("".join(f"subscription {topic}\n" for topic in topics))
    heard = tmp_path / "heard.txt"
    recorder = start(BIN / "helics_recorder", tmp_path / "topics.txt", f"--output={heard}", joining)
    seats = {"federation.broker": address, "federation.price_topic": "iso/price"}
    periods = gridbid.run("gridsmart", tmp_path / "run", SMALL | seats).periods
    assert recorder.wait(60) == 0

    assert np.allclose(periods["base_price_per_kwh"] * 1000, played[2:])
    lines = [line.split() for line in heard.read_text().splitlines()[1:]]
    price, load = (
        [float(line[-1].strip('"')) for line in lines if topic in line] for topic in topics
    )
    assert np.allclose(price[2:], periods["price_per_kwh"], atol=1e-6)
    assert np.allclose(load[3:], periods["feeder_kw"], atol=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('["step_kw"].append(kw)', '["step_kw"].append(kw if period < 5 else math.nan)', "NaN"),
        ('/setpoint_c", setpoints)', '/setpoint_c", setpoints[period // 5 :])', "vector of 24"),
        ("in bids.items():", "in bids.items() if period < 5 else ():", "got no bids"),
        ("in bids.items():", "in list(bids.items())[period // 5 :]:", "without agents/bids/floor"),
    ],
    ids=["NaN", "wrong length", "nothing", "half a message"],
)
def test_a_bad_bidder_ends_the_run_and_spoils_no_period(
    old, new, cause, exported, address, start, tmp_path
):
    bidder = start(sys.executable, changed(BIDDER, old, new, tmp_path), exported, PERIODS, address)
    seats = {"federation.outside": "agents", "federation.listen": address}
    with pytest.raises(gridbid.RunError, match=cause):
        gridbid.run("gridsmart", tmp_path / "run", SMALL | seats)
    assert re.search(cause, bidder.communicate(timeout=60)[1])
    assert bidder.returncode != 0
    periods = gridbid.load(tmp_path / "run").periods
    assert len(periods) == 2
    assert periods[["price_per_kwh", "feeder_kw"]].notna().all().all()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("grid/price", "grid/prise", "nobody publishes grid/price. Is grid/prise meant"),
        (
            "substation/feeder_kw",
            "substation/feeder_kv",
            "subscribes to physics/substation/feeder_kv",
        ),
        ('"double", "$/MWh"', '"complex", ""', "grid/price is published as complex"),
        ('"double", "$/MWh"', '"double", "kW"', 'grid/price" source has incompatible unit: kW'),
        ("1.02 - 5e-6", "2400 - 5e-6", "It is per unit"),
        ("30 + 0.01", "float('nan') + 0.01", "nan, which is no price"),
        ("h.helicsPublicationPublishDouble(price, price_per_mwh)", "pass", "nothing has come on"),
        (
            "    price_per_mwh,",
            "    period > 3 and input()\n    price_per_mwh,",
            "'grid' has stalled",
        ),
        (
            "    price_per_mwh,",
            "    period > 3 and h.helicsFederateGlobalError(federate, 1, 'blackout')\n"
            "    price_per_mwh,",
            "blackout",
        ),
    ],
    ids=["topic", "subscription", "type", "unit", "volts", "NaN", "nothing", "stall", "failure"],
)
def test_a_bad_grid_federate_is_named(old, new, cause, address, start, tmp_path):
    script = changed(GRID, old, new, tmp_path)
    start(sys.executable, script, PERIODS, address, stdin=subprocess.PIPE)
    seats = {**OPEN_TO_GRID, "federation.listen": address, "market.mechanism": "none"}
    seats["federation.timeout"] = "3s" if "stalled" in cause else "60s"
    with pytest.raises(gridbid.RunError) as failure:
        gridbid.run("gridsmart", tmp_path / "run", SMALL | seats)
    assert cause in str(failure.value)
    assert summary(tmp_path / "run")["status"] == "failed"


def test_an_outside_federate_hears_why_a_killed_one_ended_the_run(address, start, tmp_path):
    grid = start(sys.executable, GRID, 288, address)
    day = {**SMALL, **OPEN_TO_GRID, "start": "2009-08-16 01:00", "duration": "22h"}
    day["federation.listen"] = address
    launcher = start(*GRIDBID, "run", "gridsmart", "--out", tmp_path, *flags(day))
    while not (tmp_path / "periods.csv").exists():
        assert launcher.poll() is None
        time.sleep(0.02)
    next(child for child in launcher.children() if "agents" in child.cmdline()).kill()
    assert "federate 'agents' stopped" in grid.communicate(timeout=60)[1]


def test_a_guest_that_never_joins_is_named(address, tmp_path):
    seats = {**OPEN_TO_GRID, "federation.listen": address, "federation.join_timeout": "4s"}
    with pytest.raises(gridbid.RunError, match="'grid' did not join within 4 s"):
        gridbid.run("gridsmart", tmp_path, {**SMALL, **seats, "market.mechanism": "none"})


def test_a_missing_broker_is_named(address, start):
    overrides = {**SMALL, "federation.join_timeout": "1s"}
    command = "federate", "agents", "--scenario=gridsmart", f"--broker={address}"
    federate = start(*GRIDBID, *command, *flags(overrides))
    assert f"there is no broker at {address}" in federate.communicate(timeout=60)[1]
    assert federate.returncode == 1
