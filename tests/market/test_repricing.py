"""A scenario's hours under another year's level and capture rate."""

import tarfile
from functools import cache

import numpy as np
import pytest
import xarray as xr

import dsim
from dsim.common.arrays import pack
from dsim.market.conditional_paths import ConditionalSampler
from dsim.market.gathering import USUAL_DEPTH, USUAL_NEGATIVE_SHARE, fit_gathering
from dsim.market.outlook import solar_shape
from dsim.market.repricing import PriceShapes, SolarShape

HOUR, ROWS, ONES = np.arange(8760), np.arange(40), np.ones(40)
SUN = np.maximum(-np.cos(2 * np.pi * HOUR / 24) - 0.2 * np.cos(2 * np.pi * HOUR / 8760), 0)
# The share of the hours below zero that stay at it, and how far the others go.
MARKETS = {"never negative": (1, 0), "barely negative": (0.7, 0.04), "deeply negative": (0.2, 0.8)}


@cache
def market(name):
    """Shapes of mean 1, and how they move."""
    rng, (at_zero, slope) = np.random.default_rng(0), MARKETS[name]
    days = rng.normal(0, 0.35, (40, 365)).repeat(24, axis=1)
    free = 1.15 - 0.6 * SUN + days + rng.normal(0, 0.15, days.shape)
    edge = np.quantile(free[free < 0], 1 - at_zero)
    shapes = np.where(free > 0, free, slope * np.minimum(free - edge, 0)).astype(np.float32)
    shapes /= shapes.mean(axis=1, keepdims=True)
    fit = fit_gathering(shapes, np.tile(SUN, (40, 1)), SUN, 2 * 8760)
    return shapes, solar_shape(xr.concat([fit], "zone"), 0)


def moved(name, shift, level=1.0):
    shapes, sun = market(name)
    return PriceShapes.of(shapes, ONES, 0 * ONES, sun).at(ROWS, level * ONES, shift * ONES).hours()


def capture(prices):
    return np.average(prices, axis=1, weights=SUN) / prices.mean(axis=1)


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("seed", range(3))
def test_any_year_has_its_level_and_capture_rate_and_its_own_give_a_scenario_back(name, seed):
    rng = np.random.default_rng(seed)
    level, shift = rng.lognormal(4, 0.6, 40), rng.uniform(-0.5, 0.3, 40)
    stored = moved(name, shift, level)
    assert capture(stored) - capture(market(name)[0]) == pytest.approx(shift, abs=0.004)
    shapes = PriceShapes.of(stored, level, shift, market(name)[1])
    again = shapes.at(ROWS, level, shift).hours()
    assert np.abs((again - stored) / level[:, None]).max() < 1e-5
    assert not again[stored == 0].any()

    rows, levels, shifts = (
        rng.integers(40, size=200),
        *rng.uniform([5, -0.5], [500, 0.5], (200, 2)).T,
    )
    years = shapes.at(rows, levels, shifts)
    hours = years.hours()
    assert hours.mean(axis=1) == pytest.approx(levels, rel=0.002)
    assert capture(hours) - capture(stored)[rows] == pytest.approx(shifts - shift[rows], abs=0.005)
    assert np.array_equal(years.take(slice(2, 5)).hours(), hours[2:5])
    assert np.array_equal(shapes.at(rows[7:9], levels[7:9], shifts[7:9]).hours(), hours[7:9])
    assert np.abs(shapes.at(rows, 2 * levels, shifts).hours() - 2 * hours).max() < 1e-3


@pytest.mark.parametrize("name", MARKETS)
def test_hours_gather_at_zero_and_pass_it_as_the_markets_own_did(name):
    def counts(prices):
        return np.array([(prices < 0.05).mean(), (prices < 0).mean(), np.minimum(prices, 0).mean()])

    own = counts(market(name)[0])
    share, depth = (
        (own[1] / own[0], -own[2] / own[1]) if own[1] else (USUAL_NEGATIVE_SHARE, USUAL_DEPTH)
    )
    before = own[0]
    for shift in (-0.1, -0.25, -0.45):
        prices = moved(name, shift)
        near, negative, total = counts(prices) - own
        assert near + own[0] > 1.3 * before and (prices == 0).mean() > 0.15 * near
        assert (negative / near, -total / negative) == pytest.approx((share, depth), rel=0.12)
        before = near + own[0]
    assert counts(moved(name, 0.2))[0] < own[0] / 2
    assert (moved("never negative", 0.1) >= 0).all()


@pytest.mark.parametrize("name", MARKETS)
def test_a_later_year_is_like_a_scenario_that_was_drawn_for_it(name):
    for first, later in ((-0.35, -0.1), (0.15, -0.3), (-0.1, -0.45)):
        shapes = PriceShapes.of(moved(name, first), ONES, first * ONES, market(name)[1])
        by_way_of, direct = shapes.at(ROWS, ONES, later * ONES).hours(), moved(name, later)
        assert np.abs(by_way_of - direct).mean() < 0.04
        for limit in (0, 0.05):
            assert (by_way_of < limit).mean() == pytest.approx((direct < limit).mean(), abs=0.012)


def test_a_shift_out_of_reach_still_keeps_the_level():
    for shift in (-3, 3):
        assert moved("deeply negative", shift, 70).mean(axis=1) == pytest.approx(70, rel=0.005)


def test_prices_without_a_solar_shape_are_only_scaled():
    prices = 50 * market("deeply negative")[0]
    hours = PriceShapes.of(prices, 50 * ONES, 0 * ONES, None).at(ROWS, 80 * ONES, -ONES).hours()
    assert np.abs(hours - 1.6 * prices).max() < 1e-3


def test_a_model_of_an_earlier_release_keeps_its_straight_shift():
    shapes, dip = market("barely negative")[0], SUN - SUN.mean()
    prices = PriceShapes.of(50 * (shapes + 0.1 * dip), 50 * ONES, 0.1 * ONES, SolarShape(dip))
    hours = prices.at(ROWS, 80 * ONES, -0.4 * ONES).hours()
    assert np.abs(hours - 80 * (shapes - 0.4 * dip)).max() < 1e-3


def test_a_model_of_an_earlier_release_draws_the_prices_that_it_stored(shared, tmp_path):
    with tarfile.open(shared / "released/1ebcf0f/case.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    old = dsim.open(tmp_path / "output")
    power = pack(old.ensemble.capacity_factor.to_numpy())
    count = power.shape[1]
    sampler = ConditionalSampler(old.model.compute(), old.manifest["study"]["seed"])
    drawn = sampler(0, lambda site: {"capacity_factor": np.resize(power[site], (100, 8760))})(0)
    np.testing.assert_allclose(drawn[:count], old.ensemble.price[0], rtol=1e-4, atol=2e-3)
