"""k-medoids and the silhouette, from a matrix of distances.

The search is partitioning around medoids: a greedy start, and then swaps until none helps. All the
swaps for one candidate are priced in one pass, as in FasterPAM (Schubert and Rousseeuw 2021).
"""

import numpy as np

from dsim.common.arrays import Floats, Ints, kernel

_LEAST_GAIN = 1e-12
"""Of the total distance. A swap that gains less may be rounding, and could go on for ever."""


def k_medoids(distances: Floats, count: int) -> Ints:
    """The indices of `count` points such that no single swap brings the rest nearer to them."""
    medoids = np.empty(count, np.int64)
    _start(distances, medoids)
    _swap(distances, medoids)
    return medoids


def silhouette(distances: Floats, labels: Ints) -> float:
    """From -1 to 1: how much nearer points are to their own cluster than to the next."""
    member = labels[:, None] == np.arange(labels.max() + 1)
    sizes, totals = member.sum(axis=0), distances @ member
    own = totals[member] / np.maximum(sizes[labels] - 1, 1)
    other = np.where(member, np.inf, totals / sizes).min(axis=1)
    counts = (sizes[labels] > 1) & np.isfinite(other) & (other != own)  # The rest score 0.
    return float(((other - own)[counts] / np.maximum(own, other)[counts]).sum() / len(labels))


@kernel
def _start(distances: Floats, medoids: Ints) -> None:
    nearest = np.full(len(distances), distances.max())
    for place in range(len(medoids)):
        least = 0.0
        for candidate in range(len(distances)):
            total = 0.0
            for point in range(len(distances)):
                total += min(nearest[point], distances[candidate, point])
            if candidate == 0 or total < least:
                least, medoids[place] = total, candidate
        for point in range(len(distances)):
            nearest[point] = min(nearest[point], distances[medoids[place], point])


@kernel
def _swap(distances: Floats, medoids: Ints) -> None:
    points, farthest = len(distances), distances.max()
    own, first, second = np.zeros(points, np.int64), np.empty(points), np.empty(points)
    losses = np.empty(len(medoids))
    candidate, tried, total = 0, 0, 0.0
    while tried < points:
        if tried == 0:
            first.fill(farthest)
            second.fill(farthest)
            for place in range(len(medoids)):
                for point in range(points):
                    distance = distances[medoids[place], point]
                    if distance < first[point]:
                        own[point], second[point], first[point] = place, first[point], distance
                    elif distance < second[point]:
                        second[point] = distance
            total = first.sum()
        # Points that prefer the candidate gain whichever medoid goes. The rest lose if theirs does.
        gain = 0.0
        losses.fill(0.0)
        for point in range(points):
            distance = distances[candidate, point]
            if distance < first[point]:
                gain += first[point] - distance
            else:
                losses[own[point]] += min(distance, second[point]) - first[point]
        tried += 1
        cheapest = losses.argmin()
        if gain - losses[cheapest] > _LEAST_GAIN * total:
            medoids[cheapest], tried = candidate, 0
        candidate = (candidate + 1) % points
