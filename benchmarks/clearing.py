"""Clearing 12,220 single-step bids, beside `simple_auction` of the optional `tesp-support`."""

import contextlib
import io
import timeit
from pathlib import Path

import numpy as np

from gridbid.markets.double_auction.clearing import clear
from gridbid.markets.double_auction.messages import Bids
from harness import Row, main

COUNT = 12_220
UNRESPONSIVE_KW, CAPACITY_KW, BASE_PRICE, PRICE_CAP = 12_000.0, 30_000.0, 0.05, 1.0


def ours(price, kw):
    """From the bids as they arrive, with the coordinator's checks."""
    bids = Bids(np.zeros(COUNT), np.arange(COUNT, dtype=float), price, kw)
    bids.check(0)
    room_kw = CAPACITY_KW - UNRESPONSIVE_KW
    return clear(bids.floor_kw.sum(), price, kw, room_kw, BASE_PRICE, PRICE_CAP).price_per_kwh


def theirs(simple_auction, bids):
    """Its bids are sorted as they are collected, so collecting them counts."""
    unused = (
        "init_stdev",
        "statistic_mode",
        "stat_mode",
        "stat_interval",
        "stat_type",
        "stat_value",
    )
    options = dict.fromkeys(unused, 0) | {"period": 300, "init_price": BASE_PRICE}
    options |= {"pricecap": PRICE_CAP, "max_capacity_reference_bid_quantity": CAPACITY_KW}
    auction = simple_auction(options, "market")
    auction.set_refload(UNRESPONSIVE_KW)
    auction.clear_bids()
    for bid in bids:
        auction.collect_bid(bid)
    with contextlib.redirect_stdout(io.StringIO()):
        auction.aggregate_bids()
        auction.clear_market()
    return auction.clearing_price


def measure(scratch: Path) -> list[Row]:
    random = np.random.default_rng(1)
    price, kw = random.uniform(0.01, 0.2, COUNT), random.uniform(3, 7, COUNT)
    our_s = min(timeit.repeat(lambda: ours(price, kw), number=10, repeat=5)) / 10
    what = f"Clearing {COUNT:,} bids"
    try:
        from tesp_support.original.simple_auction import simple_auction
    except ImportError:
        return [Row(f"{what}, ms", 1000 * our_s, detail="install tesp-support for the ratio")]

    bids = [[*bid, False] for bid in zip(price.tolist(), kw.tolist(), strict=True)]
    their_s = min(timeit.repeat(lambda: theirs(simple_auction, bids), number=1, repeat=3))
    gap = abs(ours(price, kw) / theirs(simple_auction, bids) - 1)
    detail = f"{1000 * our_s:.2f} ms against {their_s:.2f} s; the prices differ by {gap:.1e}"
    return [Row(f"{what}: times faster than simple_auction", their_s / our_s, ">= 200", detail)]


if __name__ == "__main__":
    main(measure)
