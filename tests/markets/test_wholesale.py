import numpy as np
import pytest

import gridbid
from gridbid.errors import InputError
from support import assert_same_tables

QUICK = {"transport": "direct", "physics.engine": "pandapower"}
SUNRISE = {
    "start": "2021-07-13 06:00",
    "duration": "3h",
    "warmup": "0s",
    "houses.count": 40,
    "houses.participation": 0.8,
    "market.horizon": "12h",
    "market.v_max_pu": 1.1,
    "market.coordination": "bilateral",
}


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    def run(**market):
        overrides = QUICK | {"warmup": "0s", "physics.regulators": "fixed"}
        overrides |= {f"market.{key}": value for key, value in market.items()}
        return gridbid.run("wholesale-paper", tmp_path_factory.mktemp("paper"), overrides)

    return run


@pytest.fixture(scope="module")
def without_ders(paper):
    return paper(der_kw=0)


@pytest.fixture(scope="module")
def centralized(paper):
    return paper()


def row(result):
    (_, period), *others = result.periods.iterrows()
    assert not others
    return period


def assert_sound(result):
    """Payments balance, and both sides gain from every trade."""
    assert result.summary["metrics"]["payment_imbalance_per_h"] < 1e-3
    trades = result.table("trades")
    assert len(trades) > 10
    assert (trades["price_per_kwh"] >= 0.02).all()
    assert (trades["price_per_kwh"] <= trades["worth_per_kwh"] + 1e-9).all()


def test_6_kw_ders_lower_the_price_as_in_table_5(without_ders, centralized):
    drop_per_mwh = 1000 * (row(without_ders).price_per_kwh - row(centralized).price_per_kwh)
    assert drop_per_mwh == pytest.approx(1.33, rel=0.15)


def test_the_accounts_are_those_of_the_closed_form(centralized):
    period = row(centralized)
    per_mwh = 1000 * period.price_per_kwh
    # Generator 2 is marginal, and a building wants 1 kW for each 10 per MWh below 70.
    second_mw = (107_040 + 60 * period.feeder_kw) / 1000 - 250 - 10
    assert per_mwh == pytest.approx(60 + 0.032 * second_mw, abs=1e-3)
    building_kw = (70 - per_mwh) / 10
    assert period.responsive_kw / 232 == pytest.approx(building_kw, abs=0.06)
    triangle_per_h = building_kw * (70 - per_mwh) / 2000
    assert period.flexible_surplus_per_h == pytest.approx(60 * 232 * triangle_per_h, rel=0.01)
    assert period.der_surplus_per_h == pytest.approx(60 * 116 * 6 * (per_mwh - 20) / 1000)
    mw, a, b = np.array([[250, second_mw, 10], [0.015, 0.016, 0.02], [50, 60, 70]])
    assert period.generator_surplus_per_h == pytest.approx(mw @ (per_mwh - a * mw - b), rel=1e-4)
    losses_per_h = 60 * period.loss_kw * period.price_per_kwh
    assert period.operator_cost_per_h == pytest.approx(losses_per_h, rel=0.02)


def test_trading_raises_the_price_and_moves_surplus_as_in_table_9(paper, centralized):
    result = paper(coordination="bilateral")
    assert_sound(result)
    gain = row(result).drop("time") - row(centralized).drop("time")
    assert gain.price_per_kwh > 1e-4
    assert max(gain.der_surplus_per_h, gain.fixed_surplus_per_h) < -10
    assert min(gain.flexible_surplus_per_h, gain.generator_surplus_per_h) > 10


def test_without_ders_the_two_coordinations_are_the_same(paper, without_ders):
    result = paper(coordination="bilateral", der_kw=0)
    assert result.periods.equals(without_ders.periods)


def test_the_physics_stays_at_a_voltage_limit_that_binds(paper, centralized):
    assert row(centralized).v_max_pu > 1.095
    period = row(paper(v_max_pu=1.095))
    assert 1.0949 < period.v_max_pu <= 1.095
    assert period.curtailed_kw > 1
    assert (period.limits_binding > 0, period.limits_broken) == (True, 0)


def test_payments_balance_when_trades_are_cut_and_the_grid_is_congested(paper):
    result = paper(
        coordination="bilateral",
        capacity_kw=3000,
        line_limits_kw={"645-646": 2},
        grid_limits_kw={"4-5": 100e3},
    )
    assert_sound(result)
    period = row(result)
    assert period.cut_kw > 100
    assert 2999 < period.feeder_kw <= 3000
    assert (period.limits_binding > 0, period.limits_broken) == (True, 0)
    assert period.price_per_kwh - period.bus_6_price_per_kwh > 1e-3
    assert period.congestion_rent_per_h > 100
    assert period.feeder_kw == pytest.approx(period.import_kw, abs=0.1)


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    overrides = SUNRISE | {"transport": "direct", "physics.engine": "gridlabd"}
    return gridbid.run("wholesale", tmp_path_factory.mktemp("morning"), overrides)


def test_in_closed_loop_devices_draw_what_is_cleared_and_stock_up_before_prices_rise(morning):
    assert_sound(morning)
    periods = morning.periods
    assert (
        periods.cleared_kw - periods.responsive_kw
    ).abs().mean() < 0.05 * periods.cleared_kw.mean()
    assert periods.out_of_band_share.max() == 0
    charge_kw = morning.table("batteries").groupby("time")["charge_kw"].sum().to_numpy()
    cheap = periods.base_price_per_kwh.to_numpy() < 0.06
    assert charge_kw[cheap].mean() > 10 + charge_kw[~cheap].mean()


def test_helics_gives_the_numbers_of_the_direct_loop(tmp_path):
    overrides = SUNRISE | QUICK | {"start": "2021-07-13 06:00", "duration": "40min"}
    overrides |= {"houses.setpoint_c": 16, "devices.evs.share": 0.5, "feeder": "none"}
    direct = gridbid.run("wholesale", tmp_path / "direct", overrides)
    assert direct.periods.traded_kw.min() == 0 < direct.periods.traded_kw.max()
    helics = gridbid.run("wholesale", tmp_path / "helics", overrides | {"transport": "helics"})
    assert_same_tables(direct, helics)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"market.line_limits_kw": {"671-632": 50}}, "does not exist, '671-632'.*632-671"),
        ({"market.line_limits_kw": {"632-671": 50}, "feeder": "none"}, "Choose a feeder"),
        ({"market.grid_limits_kw": {"5-4": 1e5}}, "grid_limits_kw.*'5-4'"),
        ({"market.building_kw": 2}, "flexible_kw no greater than building_kw"),
        ({"market.flexible_kw": 30}, r"power_kw must be 3\d or more"),
        ({"duration": "24h"}, "capacity_kwh must leave room"),
        ({"devices.batteries.share": 0.5}, "share must be 1"),
        ({"devices.pv.share": 0}, "no house has any"),
        ({"transmission.feeders": 1}, "has its own grid"),
        ({"houses.participation": 0}, "no building to bid"),
    ],
)
def test_a_case_that_cannot_be_run_is_refused(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        gridbid.run("wholesale-paper", tmp_path / "out", overrides)
