"""A few weighted scenarios whose totals have the mean and the spread of them all.

The scenarios are ranked by their first total and cut into bands of equal probability. One is kept
from each band, so the kept totals run from low to high as the full set's do. Picks and weights are
then improved in turn, to lower one cost: the misses in means and spreads, the weights' departure
from the bands' probabilities, and the distance from all scenarios to their nearest kept one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from dsim.common.arrays import Array, Floats, Ints

_WEIGHT_RANGE = 3.0
"""A weight stays between a third of its band's probability and three times it."""

# Each of these adds 1 to the cost.
_MEAN_MISS = 0.003  # of a leading total's standard deviation
_SPREAD_MISS = 0.02  # likewise
_LESSER_MEAN_MISS, _LESSER_SPREAD_MISS, _SEASON_MISS = 0.04, 0.05, 0.2
_WEIGHT_CHANGE = 0.3  # root mean square, as a fraction of the bands' probabilities
_DISTANCE_RISE = 0.05  # of the distance at the start

_MOST_ROUNDS, _SHORTLIST, _MOST_RETRIES = 20, 32, 200
_RETRY_VALUES = 100_000_000
"""Large problems get fewer retries: as many as look at this many values in a round."""


@dataclass(frozen=True)
class Targets:
    """What to match, each as (scenario, total). Where not all can be, the earlier come first."""

    leading: Floats
    lesser: Floats | None = None
    seasons: Floats | None = None
    """Of these, only the means."""


def matched(
    distances: Array, probabilities: Floats, targets: Targets, keep: int
) -> tuple[Ints, Floats]:
    """The kept scenarios, from the lowest first total to the highest, and their weights."""
    bands = _bands(targets.leading[:, _varies(targets.leading).argmax()], probabilities, keep)
    shares = np.array([probabilities[band].sum() for band in bands])
    misses = _misses(targets, probabilities, with_spread=keep > 1)
    middles = np.array([band[len(band) // 2] for band in bands])
    gap = float(probabilities @ distances[middles].min(axis=0))
    search = _Search(distances, probabilities / (_DISTANCE_RISE * gap or 1), misses, bands, shares)

    # A descent stalls short of the best, so it is retried with a few picks changed at random.
    # The seed is fixed, to make the answer repeatable.
    best, random = search.descend(middles), np.random.default_rng(0)
    values_a_round = misses.size + _SHORTLIST * keep * len(distances)
    for _ in range(min(_MOST_RETRIES, len(distances) // 4, _RETRY_VALUES // values_a_round)):
        picks = best[0].copy()
        for slot in random.integers(keep, size=3):
            picks[slot] = random.choice(bands[slot])
        best = min(best, search.descend(picks), key=lambda found: search.cost(*found))
    return best


def _bands(values: Floats, probabilities: Floats, count: int) -> list[Ints]:
    """The possible scenarios from low to high, in `count` bands of nearly equal probability."""
    order = np.argsort(values, kind="stable")
    order = order[probabilities[order] > 0]
    below = np.cumsum(probabilities[order]) - probabilities[order] / 2
    steps = np.arange(1, count)
    # One heavy scenario may span several bands, yet no band may be empty.
    spare = np.clip(np.searchsorted(below, steps / count) - steps, 0, len(order) - count)
    return np.split(order, np.maximum.accumulate(spare) + steps)


def _varies(totals: Floats) -> Array:
    varies: Array = np.ptp(totals, axis=0) > 1e-9 * np.abs(totals).max(axis=0)
    return varies


def _misses(targets: Targets, probabilities: Floats, with_spread: bool) -> Floats:
    """(scenario, target). Weighted by a kept set, each column sums to that set's miss."""
    columns = []
    for totals, mean_miss, spread_miss in (
        (targets.leading, _MEAN_MISS, _SPREAD_MISS),
        (targets.lesser, _LESSER_MEAN_MISS, _LESSER_SPREAD_MISS),
        (targets.seasons, _SEASON_MISS, None),
    ):
        if totals is None:
            continue
        totals = totals[:, _varies(totals[probabilities > 0])]
        centred = totals - probabilities @ totals
        scores = centred / np.sqrt(probabilities @ centred**2)
        # A thousand sites together must not outweigh their portfolio.
        crowding = np.sqrt(max(1, totals.shape[1] / 12))
        columns.append(scores / (mean_miss * crowding))
        if with_spread and spread_miss:
            columns.append((scores**2 - 1) / (2 * spread_miss * crowding))
    return np.hstack(columns)


@dataclass(frozen=True)
class _Search:
    distances: Array
    gap_costs: Floats
    """What each scenario adds to the cost, for each unit of distance to its nearest kept one."""
    misses: Floats
    bands: list[Ints]
    shares: Floats
    """Each band's probability."""

    def cost(self, picks: Ints, weights: Floats) -> float:
        missed = np.square(weights @ self.misses[picks]).sum()
        changed = np.square((weights / self.shares - 1) / _WEIGHT_CHANGE).mean()
        return float(missed + changed + self.gap_costs @ self.distances[picks].min(axis=0))

    def descend(self, picks: Ints) -> tuple[Ints, Floats]:
        """Swap and weigh in turn, until no swap helps."""
        weights = self.shares
        for turn in range(_MOST_ROUNDS):
            before, picks = picks, self._swapped(picks, weights)
            if turn and np.array_equal(picks, before):
                break
            weights = self._weights(picks)
        return picks, weights

    def _swapped(self, picks: Ints, weights: Floats) -> Ints:
        """Each band's pick in turn gives way to the one that costs least beside the others."""
        picks, miss = picks.copy(), weights @ self.misses[picks]
        to_earlier = np.full(len(self.distances), np.inf)
        to_later = np.minimum.accumulate(np.vstack([to_earlier, self.distances[picks[:0:-1]]]))
        for slot, (band, weight) in enumerate(zip(self.bands, weights, strict=True)):
            others = miss - weight * self.misses[picks[slot]]
            missed = np.square(others + weight * self.misses[band]).sum(axis=1)
            is_tried = band == picks[slot]
            is_tried[np.argsort(missed, kind="stable")[:_SHORTLIST]] = True
            to_others = np.minimum(to_earlier, to_later[-1 - slot])
            gaps = np.minimum(self.distances[band[is_tried]], to_others) @ self.gap_costs
            picks[slot] = pick = band[is_tried][(missed[is_tried] + gaps).argmin()]
            miss = others + weight * self.misses[pick]
            to_earlier = np.minimum(to_earlier, self.distances[pick])
        return picks

    def _weights(self, picks: Ints) -> Floats:
        """By least squares, as multiples of the shares. A heavy last row holds their sum at 1."""
        count, heavy = len(picks), 1e6
        stiffness = 1 / (_WEIGHT_CHANGE * np.sqrt(count))
        missed = self.misses[picks].T * self.shares
        rows = np.vstack([missed, stiffness * np.eye(count), heavy * self.shares])
        wanted = np.r_[np.zeros(len(missed)), np.full(count, stiffness), heavy]
        multiples = lsq_linear(rows, wanted, (1 / _WEIGHT_RANGE, _WEIGHT_RANGE), method="bvls").x
        weights: Floats = multiples * self.shares / (multiples @ self.shares)
        return weights
