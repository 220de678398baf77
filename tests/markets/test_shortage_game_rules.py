"""The curtailment market and its game, against brute force on small games."""

import numpy as np
import pytest

from gridbid.markets.shortage_game.game import Book, Market, Players
from gridbid.markets.shortage_game.homes import answer
from gridbid.markets.shortage_game.operator import Game
from gridbid.markets.shortage_game.protocol import Standing
from gridbid.markets.shortage_game.settings import Settings

CAP = 0.12


def clearing_price(offers, shortage_kw):
    """The rule in the paper's words: take the cheapest offers until the shortage is met."""
    total_kw = 0.0
    for price, kw in sorted(offers):
        total_kw += kw
        if total_kw >= shortage_kw - 1e-9:
            return price
    return CAP


def utility(players, player, offers, shortage_kw):
    asked, kw = offers[player]
    paid = clearing_price(offers, shortage_kw)
    discomfort = (
        players.floor_per_kwh[player] * kw + players.rise_per_kwh_per_kw[player] * kw**2 / 2
    )
    return (paid * kw - discomfort) * players.hours if asked <= paid else 0.0


def brute_force_gains(players, book, shortage_kw):
    """Try every amount at a grid of prices, and at, just under and just over every rival's."""
    offers = list(zip(book.price_per_kwh.tolist(), book.kw.tolist(), strict=True))
    near = [price + step for price, _ in offers for step in (-1e-7, 0, 1e-7)]
    gains = []
    for player, floor in enumerate(players.floor_per_kwh):
        prices = [p for p in [floor, *np.linspace(0, CAP, 25), *near] if floor <= p <= CAP]
        tries = [(CAP, 0.0)] + [(p, kw) for p in prices for kw in players.options_kw[player]]
        best = max(
            utility(players, player, [*offers[:player], offer, *offers[player + 1 :]], shortage_kw)
            for offer in tries
        )
        gains.append(best - utility(players, player, offers, shortage_kw))
    return np.array(gains)


def small_game(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 7)
    options_kw = random.uniform(1, 4, (count, 1)) * np.linspace(0, 1, 4)
    floor, rise = random.uniform(0, 1.1 * CAP, count), random.uniform(0, 0.04, count)
    shortage_kw = random.uniform(0.02, 0.7) * options_kw[:, -1].sum()
    return Players(options_kw, floor, rise, 1 / 12), Market(shortage_kw, CAP), random


def play(players, market, random, **keys):
    settings = Settings(**keys)
    game = Game(market, len(players.options_kw), settings, random)
    while not game.over:
        standing = Standing(market.shortage_kw, game.book.price_per_kwh, game.book.kw)
        game.hear(answer(players, standing, game.opening, market.cap_per_kwh, settings.tolerance))
    return game


@pytest.mark.parametrize(
    ("shortage_kw", "price", "winners"),
    [
        (0.5, 0.03, [0, 1, 0, 0, 0]),
        (1.0, 0.03, [0, 1, 0, 0, 0]),
        (1.5, 0.05, [1, 1, 0, 0, 1]),  # both offers at the price win (eq. 21)
        (6.0, 0.09, [1, 1, 1, 0, 1]),
        (9.0, CAP, [1, 1, 1, 0, 1]),
    ],
)
def test_the_cheapest_offers_win_and_the_dearest_of_them_sets_the_price(
    shortage_kw, price, winners
):
    book = Book(np.array([0.05, 0.03, 0.09, 0.01, 0.05]), np.array([2.0, 1, 3, 0, 2]))
    paid, won = Market(shortage_kw, CAP).clear(book)
    assert (paid, won.tolist()) == (price, winners)


def test_a_best_response_gains_what_brute_force_finds():
    largest = 0.0
    for seed in range(150):
        players, market, random = small_game(seed)
        count = len(players.options_kw)
        kw = players.options_kw[np.arange(count), random.integers(4, size=count)]
        book = Book(random.integers(1, 7, count) * CAP / 6, kw)  # few prices, so many ties
        _, gain = players.best_responses(market, book)
        assert gain == pytest.approx(
            brute_force_gains(players, book, market.shortage_kw), abs=1e-12
        )
        largest = max(largest, gain.max())
    assert largest > 0.01


@pytest.mark.parametrize("opening", ["posted", "real_time"])
def test_no_player_can_gain_more_than_the_tolerance_at_the_end(opening):
    prices = []
    for seed in range(200):
        players, market, random = small_game(seed)
        book, reported = play(players, market, random, opening=opening).result
        gain = brute_force_gains(players, book, market.shortage_kw).max()
        assert gain <= Settings().tolerance, seed
        assert reported == pytest.approx(gain, abs=1e-12)
        assert (book.price_per_kwh >= players.floor_per_kwh)[book.kw > 0].all()
        prices.append(market.clear(book)[0])
    assert min(prices) < CAP / 2 if opening == "posted" else min(prices) == CAP
    assert max(prices) == CAP


def test_from_a_random_opening_best_responses_settle_or_report_the_gain_that_is_left():
    settled_after, cycled = [], 0
    for seed in range(100):
        players, market, random = small_game(seed)
        game = play(players, market, random, opening="random", max_rounds=20)
        book, gain = game.result
        assert gain == pytest.approx(brute_force_gains(players, book, market.shortage_kw).max())
        if gain <= Settings().tolerance:
            settled_after.append(len(game.played))
        else:
            assert len(game.played) == 20
            cycled += 1
    assert max(settled_after) > 2
    assert 0 < cycled < len(settled_after)


@pytest.mark.parametrize("opening", ["posted", "random"])
@pytest.mark.parametrize("cap", [0.0, -0.02])
def test_nobody_curtails_when_power_is_free(opening, cap):
    players, market, random = small_game(3)
    market = Market(market.shortage_kw, cap)
    price, won = market.clear(play(players, market, random, opening=opening).result[0])
    assert price == cap
    assert not won.any()
