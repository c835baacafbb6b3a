"""Figures of a year's hourly prices that batteries, curtailment and contracts turn on."""

from typing import cast

import numpy as np

from dsim.common.arrays import Floats, Ints

NEAR_ZERO = 0.05
"""An hour is near zero if its price is under this share of its year's mean."""


def daily_spread(prices: Floats, local_hour: Ints) -> Floats:
    """A day's two dearest hours less its two cheapest, on average over each row's days.

    Days are the 24 hours from a local midnight, and those with a NaN are left out.
    """
    midnights = np.flatnonzero(local_hour[: max(len(local_hour) - 23, 0)] == 0)
    days = np.sort(prices[..., midnights[:, None] + np.arange(24)], axis=-1)
    spreads = (days[..., -1] + days[..., -2] - days[..., 0] - days[..., 1]) / 2
    counts = np.isfinite(spreads).sum(axis=-1)
    return cast(Floats, np.nansum(spreads, axis=-1) / np.where(counts, counts, np.nan))
