"""Several feeders under one transmission federate, on one host and on two."""

import os
import shutil
import subprocess
import time

import numpy as np
import pytest

import gridbid
from support import HELICS, SMALL, assert_same_tables, cli, flags, summary

TWO = {
    **SMALL,
    "feeder": "ieee13",
    "transmission.feeders": "[{bus: 5, copies: 100}, {bus: 8, copies: 200, houses: 20}]",
}
HOSTS = ("10.77.0.1", "10.77.0.2")


def run(out, **more):
    cli("run", "multi-feeder", "--out", out, *flags(TWO | more))
    return gridbid.load(out)


@pytest.fixture(scope="module")
def on_one_host(tmp_path_factory):
    return run(tmp_path_factory.mktemp("feeders") / "run")


def test_each_feeder_gets_the_price_and_voltage_of_its_bus(on_one_host):
    buses = on_one_host.table("buses")
    for feeder, bus in (("feeder1", 5), ("feeder2", 8)):
        own, at_bus = on_one_host.table("feeders", feeder=[feeder]), buses[buses["bus"] == bus]
        source = on_one_host.table("voltages", feeder=[feeder], node=["650"], phase=["A"])
        assert np.allclose(own["base_price_per_kwh"], at_bus["price_per_kwh"])
        assert np.allclose(source["voltage_pu"], at_bus["voltage_pu"], atol=1e-6)
    # With no line at its limit, generator 2 sets the price: 60 + 2 × 0.016 P in $/MWh.
    second = buses[buses["bus"] == 2]
    assert np.allclose(second["price_per_kwh"] * 1000, 60 + 0.032 * second["generation_kw"] / 1000)


def test_a_feeder_counts_for_its_copies_on_the_grid_and_once_in_the_tables(on_one_host):
    load = on_one_host.table("buses").pivot(index="time", columns="bus", values="load_kw")
    feeders = on_one_host.table("feeders").pivot(index="time", columns="feeder", values="feeder_kw")
    # Bus 6 has no feeder, and 90 MW of tabled load to the 125 MW of bus 5.
    added_kw = load[5] - load[6] * 125 / 90
    assert np.allclose(added_kw[1:], 100 * feeders["feeder1"][:-1])
    assert np.allclose(on_one_host.periods["feeder_kw"], feeders.sum(axis=1))
    assert on_one_host.houses.groupby("feeder")["house"].nunique().tolist() == [30, 20]


def test_both_transports_agree_on_several_feeders(tmp_path):
    fallback = {"physics.engine": "pandapower", "feeder": "none"}
    direct = run(tmp_path / "direct", **fallback, transport="direct")
    assert_same_tables(run(tmp_path / "helics", **fallback), direct)


@pytest.fixture
def namespaces():
    """Two hosts of the test's own, joined by one cable."""
    names = [f"gridbid{os.getpid()}{side}" for side in "ab"]

    def ip(line):
        return subprocess.run(["ip", *line.split()], capture_output=True).returncode == 0

    try:
        if not shutil.which("ip") or not all(ip(f"netns add {name}") for name in names):
            pytest.skip("making network namespaces needs iproute2 and root")
        assert ip(f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}")
        for name, host in zip(names, HOSTS, strict=True):
            for line in (f"addr add {host}/24 dev cable", "link set cable up", "link set lo up"):
                assert ip(f"-n {name} {line}")
        yield names, lambda: ip(f"-n {names[1]} link set cable down")
    finally:
        for name in names if shutil.which("ip") else ():
            ip(f"netns delete {name}")


def on_two_hosts(names, start, folder, overrides):
    """Each host has a copy of the export, and no other file in common."""
    first, second = folder / "first", folder / "second"
    cli(
        "export", "multi-feeder", "--out", first, *(f"--host={h}" for h in HOSTS), *flags(overrides)
    )
    shutil.copytree(first, second)
    runners = first / "runner-1.json", second / "runner-2.json"
    return first / "results", [
        start("ip", "netns", "exec", name, *HELICS, "run", "--path", runner, "--no-kill-on-error")
        for name, runner in zip(names, runners, strict=True)
    ]


def test_two_hosts_give_the_tables_of_one(on_one_host, namespaces, start, tmp_path):
    results, hosts = on_two_hosts(namespaces[0], start, tmp_path, TWO)
    for host in hosts:
        host.communicate(timeout=300)
    assert_same_tables(on_one_host, gridbid.load(results))
    assert not (tmp_path / "second" / "results").exists()


def test_a_cut_link_ends_both_hosts_and_keeps_the_finished_periods(namespaces, start, tmp_path):
    names, cut = namespaces
    day = {**TWO, "start": "2009-08-16 01:00", "duration": "22h", "federation.timeout": "8s"}
    results, hosts = on_two_hosts(names, start, tmp_path, day)
    table = results / "periods.csv"
    while not table.exists() or table.read_text().count("\n") < 3:
        assert hosts[0].poll() is None
        time.sleep(0.02)
    assert cut()
    for host in hosts:
        host.communicate(timeout=120)
    assert summary(results)["status"] == "failed"
    assert "feeder2_" in summary(results)["error"]
    assert "link" in (tmp_path / "second" / "feeder2_physics.log").read_text()
    result = gridbid.load(results)
    assert len(result.houses) == 50 * len(result.periods) > 0
