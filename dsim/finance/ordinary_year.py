"""The hours that every year meets, when the weather is no risk."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from dsim.common.arrays import Floats

TOLERANCE = 0.004
"""How far the first year's revenue may be from the scenarios' mean."""
_MOST_SCALING, _MOST_REPRICING, _TRIES = 0.1, 4.0, 12


class OrdinaryYear(NamedTuple):
    scenario: Floats
    scales: Floats
    """(meter,) of its production, in every year."""
    repricing: Floats
    """Multiplies the first year's price level."""
    misses: Floats
    """(meter,) of the first year's revenue, as a share of the scenarios' mean."""


def ordinary_year(
    revenue: Floats, output: Floats, settle: Callable[[int, Floats, float], Floats]
) -> OrdinaryYear:
    """`revenue` is (meter, 2, scenario), at each one's own prices and at expected ones. `settle`
    gives the lifetimes' mean first revenue (meter,) for the first three fields of the result."""
    traits = np.vstack([revenue[:, 1], output])
    means = traits.mean(axis=1, keepdims=True)
    best = int((((traits - means) / np.maximum(abs(means), 1e-9)) ** 2).sum(axis=0).argmin())
    wanted = revenue[:, 0].mean(axis=1)
    # A site that earns nothing in that year can only be given its mean production.
    scales = np.where(revenue.any(axis=(1, 2)), 1, output.mean(axis=1) / output[:, best])
    found, size = settle(best, scales, 1), np.maximum(abs(wanted), 0.01)

    # Production makes up for the weather, and exactly, so that two runs differ by no remainder.
    aim = found + revenue[:, 1].mean(axis=1) - revenue[:, 1, best]
    most = np.where(abs(found - aim) > TOLERANCE * size, _MOST_SCALING, _MOST_SCALING / 10)
    response = size  # To production. Where a limit binds, it turns out to be less.
    for _ in range(_TRIES):
        step = np.clip(scales + (aim - found) / response, 1 - most, 1 + most) - scales
        if (abs(step) < 1e-5).all():
            break
        scales, before = scales + step, found
        found = settle(best, scales, 1)
        if len(scales) == 1:  # In a community, plants also respond to each other.
            response = np.maximum((found - before) / step, size / 10)

    def excess(repricing: float) -> float:
        return float((settle(best, scales, repricing) - wanted).sum() / size.sum())

    repricing, span = 1.0, (1 / _MOST_REPRICING, _MOST_REPRICING)
    # What comes of prices must not stay with the plant for life.
    if abs((found - wanted).sum()) > TOLERANCE * size.sum() and np.prod([*map(excess, span)]) < 0:
        repricing = brentq(excess, *span, rtol=TOLERANCE / 10)
        found = settle(best, scales, repricing)
    return OrdinaryYear(np.array(best, float), scales, np.array(repricing), (found - wanted) / size)
