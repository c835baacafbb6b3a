"""Whether neighbouring sites see their clouds pass at the same hours."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from dsim.analysis.dependence import nearest_places
from dsim.analysis.features import correlation
from dsim.analysis.past_years import past_years
from dsim.analysis.validation import Average, Check, mean_checks
from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear

MOST_PAIRS = 10
_USUAL_DAYS = 31


def neighbour_pairs(latitude: Floats, longitude: Floats) -> list[tuple[int, int]]:
    """Up to ten sites, evenly through the study, each paired with the site nearest to it."""
    if len(latitude) < 2:
        return []
    chosen = np.unique(np.linspace(0, len(latitude) - 1, MOST_PAIRS).astype(int))
    _, nearest = nearest_places(latitude[chosen], longitude[chosen], latitude, longitude, 2)
    # Of several sites on one spot, any may come first.
    others = np.where(nearest[:, 0] == chosen, nearest[:, 1], nearest[:, 0])
    pairs = zip(chosen.tolist(), others.tolist(), strict=True)
    return sorted({(min(pair), max(pair)) for pair in pairs})


def change_correlation(one: Floats, other: Floats) -> Floats:
    """For each row of two sites' (year, hour), how their hour-to-hour changes correlate.

    The sun's own rise and fall is first taken out, as the mean of the same hour over the 31
    days around. That needs no other year, so a real year and a scenario are treated alike.
    """

    def changes(hours: Floats) -> Floats:
        days = hours[:, : hours.shape[1] // 24 * 24].reshape(len(hours), -1, 24)
        anomaly = days - uniform_filter1d(days, _USUAL_DAYS, axis=1)
        steps: Floats = np.diff(anomaly.reshape(len(hours), -1))
        return steps

    return correlation(changes(one), changes(other))


def real_change_correlation(one: pd.Series, other: pd.Series, year: StudyYear) -> Floats:
    """`change_correlation` in each whole year that two hourly histories share, if any."""
    if not (one.count() and other.count()):
        return np.empty(0)
    first, second = past_years(one, year), past_years(other, year)
    _, here, there = np.intersect1d(first.labels, second.labels, return_indices=True)
    if not len(here):
        return np.empty(0)
    return change_correlation(first.values[here], second.values[there])


def neighbour_check(real: Sequence[Floats], made: Sequence[Floats]) -> list[Check]:
    """The mean over pairs, from each pair's `change_correlation` by real year and by scenario."""
    average = Average()
    for seen, drawn in zip(real, made, strict=True):
        if len(seen):
            average.add(mean_checks([("hourly_change_correlation", seen, drawn)]))
    return average.checks()
