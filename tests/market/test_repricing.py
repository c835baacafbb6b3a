"""A scenario's hours under another year's level and capture rate."""

import numpy as np
import pytest

from dsim.market.repricing import PriceShapes

RNG = np.random.default_rng(0)
SUN = np.tile(np.r_[np.full(12, -1.0), np.full(12, 1.0)], 365)
LEVEL, SHIFT = np.array([50.0, 120.0]), np.array([-0.1, 0.05])
NOISE = RNG.normal(0, 0.2, (2, SUN.size))
SHAPES = 1 + NOISE - NOISE.mean(axis=1, keepdims=True)
PRICES = (LEVEL[:, None] * (SHAPES + SHIFT[:, None] * SUN)).astype(np.float32)


def test_its_own_level_and_shift_give_a_scenario_back():
    again = PriceShapes.of(PRICES, LEVEL, SHIFT, SUN).at(np.arange(2), LEVEL, SHIFT)
    assert again.hours() == pytest.approx(PRICES, abs=1e-3)


def test_a_year_has_the_level_and_capture_rate_that_it_is_given():
    shapes = PriceShapes.of(PRICES, LEVEL, SHIFT, SUN)
    years = shapes.at(np.array([1, 1, 0]), np.array([80.0, 80, 20]), np.array([0.05, -0.25, 0]))
    hours = years.hours()
    assert hours.mean(axis=1) == pytest.approx([80, 80, 20], rel=1e-5)
    capture = hours[:2, SUN > 0].mean(axis=1) / 80
    assert capture[1] - capture[0] == pytest.approx(-0.3, abs=1e-4)
    assert np.array_equal(years.take(slice(2, 3)).hours(), hours[2:])
