"""Figures of a year's hourly prices that batteries, curtailment and contracts turn on."""

from typing import cast

import numpy as np

from dsim.arrays import Floats

NEAR_ZERO = 0.05
"""An hour is near zero if its price is under this share of its year's mean."""


def daily_spread(prices: Floats) -> Floats:
    """A day's two dearest hours less its two cheapest, on average over each row's days.

    Days are runs of 24 hours, and those with a NaN are left out.
    """
    whole = prices.shape[-1] // 24 * 24
    days = np.sort(prices[..., :whole].reshape(*prices.shape[:-1], -1, 24), axis=-1)
    spreads = (days[..., -1] + days[..., -2] - days[..., 0] - days[..., 1]) / 2
    counts = np.isfinite(spreads).sum(axis=-1)
    return cast(Floats, np.nansum(spreads, axis=-1) / np.where(counts, counts, np.nan))
