from copy import deepcopy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from gridbid.errors import RunError
from gridbid.markets.wholesale import transmission as grid

# pandapower's own copy of the system numbers its buses as MATPOWER does.
THEIR_BUS = np.array([0, 1, 2, 3, 8, 4, 7, 6, 5])
TABLE_1 = [(0.015, 50), (0.016, 60), (0.020, 70)]
BIDS = grid.Bids(
    bus=np.array([5, 5, 6, 8]),
    price_per_kwh=np.array([0.090, 0.0625, 0.055, 0.066]),
    kw=np.array([20e3, 60e3, 30e3, 15e3]),
)
case9 = cache(pandapower.networks.case9)


def dc_opf(scale, bids, limits_kw):
    net = deepcopy(case9())
    net.load["p_mw"] *= scale
    net.poly_cost[["cp2_eur_per_mw2", "cp1_eur_per_mw"]] = TABLE_1
    for name, limit_kw in limits_kw.items():
        ends = THEIR_BUS[[int(bus) - 1 for bus in name.split("-")]]
        line = net.line.from_bus.isin(ends) & net.line.to_bus.isin(ends)
        net.line.loc[line, "max_i_ka"] = limit_kw / 1000 / (345 * np.sqrt(3))
    for bus, price, kw in zip(bids.bus, bids.price_per_kwh, bids.kw, strict=True) if bids else ():
        unit = pp.create_sgen(
            net, THEIR_BUS[bus - 1], 0, min_p_mw=-kw / 1000, max_p_mw=0, controllable=True
        )
        pp.create_poly_cost(net, unit, "sgen", cp1_eur_per_mw=price * 1000)
    pp.rundcopp(net)
    return net


@pytest.mark.parametrize(
    ("scale", "bids", "limits_kw"),
    [
        (0.6, None, {}),
        (1.0, None, {}),
        (1.8, None, {}),
        (1.0, BIDS, {}),
        (1.0, None, {"4-5": 100e3}),
        (1.0, BIDS, {"4-5": 100e3}),
        (1.3, BIDS, {"7-8": 60e3}),
    ],
)
def test_dispatch_and_prices_match_pandapowers_dc_opf(scale, bids, limits_kw):
    ours = grid.economic_dispatch(scale * grid.TABLED_LOAD_KW, bids, limits_kw)
    net = dc_opf(scale, bids, limits_kw)
    output_mw = np.concatenate([net.res_ext_grid.p_mw, net.res_gen.p_mw])
    assert ours.generator_kw / 1000 == pytest.approx(output_mw, abs=1e-3)
    assert ours.bid_kw / 1000 == pytest.approx(-net.res_sgen.p_mw.to_numpy(), abs=1e-3)
    # Generator 1 and its only line share a limit, at which pandapower's price is arbitrary.
    buses = slice(1, None) if output_mw[0] > 249.99 else slice(None)
    their_price = net.res_bus.lam_p.to_numpy()[THEIR_BUS]
    assert 1000 * ours.price_per_kwh[buses] == pytest.approx(their_price[buses], abs=1e-3)
    for line, limit_kw in limits_kw.items():
        assert abs(ours.flow_kw[grid.LINES.index(line)]) == pytest.approx(limit_kw)
        assert np.ptp(their_price[3:]) > 1


def test_a_generator_at_its_own_maximum_gets_the_price_of_the_marginal_one():
    # Generator 2 makes 315 - 250 - 10 MW, at a marginal cost of 60 + 2 × 0.016 × 55.
    price_per_kwh = grid.economic_dispatch(grid.TABLED_LOAD_KW).price_per_kwh
    assert price_per_kwh == pytest.approx(0.06176, abs=1e-7)


def test_load_beyond_the_grid_is_shed_at_the_value_of_lost_load():
    ours = grid.economic_dispatch(3 * grid.TABLED_LOAD_KW)
    # Generator 2 is held to 250 MW by its line.
    assert ours.shed_kw.sum() == pytest.approx(945e3 - 770e3, abs=1)
    assert ours.price_per_kwh[[4, 5, 7]] == pytest.approx(grid.LOST_LOAD_PER_KWH)


def test_load_below_the_generators_minimum_is_served_for_nothing():
    ours = grid.economic_dispatch(0.05 * grid.TABLED_LOAD_KW)
    assert ours.generator_kw.sum() == pytest.approx(15750)
    assert ours.price_per_kwh == pytest.approx(0, abs=1e-7)


def test_ac_voltages_are_those_that_anderson_and_fouad_publish():
    voltage_pu = grid.AcGrid().voltage_pu(
        np.array([71.6e3, 163e3, 85e3]), grid.TABLED_LOAD_KW, grid.TABLED_LOAD_KVAR
    )
    published = [1.04, 1.025, 1.025, 1.026, 0.996, 1.013, 1.026, 1.016, 1.032]
    assert voltage_pu == pytest.approx(published, abs=6e-4)


def test_voltage_collapse_is_a_run_error():
    with pytest.raises(RunError, match="cannot carry 1575 MW"):
        grid.AcGrid().voltage_pu(np.zeros(3), 5 * grid.TABLED_LOAD_KW, 5 * grid.TABLED_LOAD_KVAR)
