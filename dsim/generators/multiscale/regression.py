"""A site's daily score as a regression on its parents', from their histories."""

import numpy as np

from dsim.analysis.dependence import FEWEST_SAMPLES, pairwise_correlation, shrink_to_distance
from dsim.common.arrays import Bools, Floats, Ints
from dsim.generators.multiscale.persistence import (
    LAYER_AUTOCORRELATION,
    SCALE_DAYS,
    SUM_OF_LAGS,
    score_correlation,
)
from dsim.generators.multiscale.records import Records, assumed_range_km, moving_means, samples

_SCALES = np.isin(SCALE_DAYS, (1, 4, 16, 64))
_RIDGE = 0.002
"""Keeps the slopes tame where parents are nearly copies of each other."""

_LAYER_SCATTER = np.array([0.5, 0.5, 1.0, 2.0])
"""How far a layer's unexplained part is expected to differ from the day's, as a multiple of it."""


def regress_on_parents(records: Records, families: Ints) -> tuple[Floats, Floats, Bools]:
    """Fit each row of `families`, which holds a site and then its parents, padded with −1.

    Returns the slope on each parent; the share of each layer's variance that the parents leave
    unexplained; and whether some parent's history does not overlap with the site's.
    """
    slopes = np.zeros((len(families), families.shape[1] - 1))
    unexplained = np.empty((len(families), records.yearly_share.shape[1]))
    is_guessed = np.empty(len(families), bool)
    for row, members in enumerate(families):
        family = records.take(members[members >= 0])
        anomalies = family.anomalies()
        daily, shared_days = pairwise_correlation(anomalies)
        seen = samples(shared_days)
        daily = shrink_to_distance(daily, seen, family.distances_km(), assumed_range_km())
        slope, left = _regress(_of_scores(daily, family.hermite))
        slopes[row, : len(slope)] = slope
        unexplained[row] = _by_layer(left, anomalies, slope, family.yearly_share[0])
        is_guessed[row] = seen[0].min() < FEWEST_SAMPLES
    return slopes, unexplained, is_guessed


def _of_scores(daily: Floats, hermite: Floats) -> Floats:
    """The correlations of scores that give these correlations of daily energies."""
    by_order = hermite.transpose(1, 0, 2)
    products = by_order @ by_order.transpose(0, 2, 1)
    sd = np.sqrt(np.diag(products.sum(axis=0)))
    return score_correlation(daily * np.outer(sd, sd), products)


def _regress(correlation: Floats) -> tuple[Floats, float]:
    """The first variable's slopes on the others, and the share of its variance that is left."""
    # Pairs measured over different years may contradict each other, which calls for more ridge.
    ridge = _RIDGE + 2 * max(-np.linalg.eigvalsh(correlation)[0], 0)
    among, with_site = correlation[1:, 1:], correlation[0, 1:]
    slope = np.linalg.solve(among + ridge * np.eye(len(among)), with_site)
    explained = (slope @ with_site) ** 2 / max(slope @ among @ slope, 1e-12)
    return slope, float(np.clip(1 - explained, 0, 1))


def _by_layer(left: float, anomalies: Floats, slope: Floats, shares: Floats) -> Floats:
    """Share out the unexplained part by how long the regression's errors last in history.

    Local cloud averages out in days, whereas snow or a valley's fog can last for weeks.
    """
    unit = anomalies / np.maximum(np.sqrt(np.nanmean(anomalies**2, axis=1, keepdims=True)), 1e-9)
    site, predicted = unit[0], slope @ unit[1:]
    known = np.isfinite(site + predicted)
    if known.sum() < 365:
        return np.full(len(shares), left)
    pair = np.where(known, [site - predicted, site], np.nan)
    sums = (moving_means(pair, days) for days in SCALE_DAYS[_SCALES])
    error, whole = np.array([np.nansum(means**2, axis=1) for means in sums]).T
    if min(error.min(), whole.min()) < 1e-9:
        return np.full(len(shares), left)

    # Each layer's part, as a multiple of `left`, by least squares with a prior of 1.
    seen = (error / whole) / (error[0] / whole[0])
    design = SUM_OF_LAGS[_SCALES] @ LAYER_AUTOCORRELATION * shares
    design /= design.sum(axis=1, keepdims=True)
    sd = np.sqrt(4 * (SCALE_DAYS[_SCALES] - 0.99) / known.sum()) * np.maximum(seen, 1)
    rows = np.vstack([design / sd[:, None], np.diag(1 / _LAYER_SCATTER)])
    multiple = np.linalg.lstsq(rows, np.concatenate([seen / sd, 1 / _LAYER_SCATTER]))[0]
    multiple = np.maximum(multiple, 0)
    parts: Floats = np.minimum(left * multiple / max(multiple @ shares, 1e-9), 1)
    return parts
