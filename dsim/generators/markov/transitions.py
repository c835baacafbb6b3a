"""Transition matrices between the clusters of two hours (Radet 2023, sections 2.3 and 2.4)."""

from typing import cast

import numpy as np

from dsim.common.arrays import Floats, Ints

_PRIOR_MOVES = 0.01
"""Spread over all pairs of clusters, so that counts can be balanced whatever zeros they have."""

_MOST_SWEEPS = 2000
_TOLERANCE = 1e-4


def transition_matrix(source: Ints, target: Ints, sizes: Ints, next_sizes: Ints) -> Floats:
    """Probabilities (cluster, next cluster) from observed moves `source` → `target` (eq. 1).

    Where every state of both hours takes part in one move, eq. 1 carries the clusters' shares
    of one hour onto those of the next, so the chain keeps history's mean. Gaps and midnights
    break that, and the counts are then balanced until it holds again.
    """
    counts: Floats = np.zeros((len(sizes), len(next_sizes)))
    np.add.at(counts, (source, target), 1)
    if (counts.sum(axis=1) != sizes).any() or (counts.sum(axis=0) != next_sizes).any():
        counts = _balanced(counts, sizes / sizes.sum(), next_sizes / next_sizes.sum())
    return cast(Floats, counts / counts.sum(axis=1, keepdims=True))


def _balanced(counts: Floats, shares: Floats, next_shares: Floats) -> Floats:
    """Scale rows and columns in turn until they sum to the shares (Sinkhorn's iteration)."""
    joint = counts + _PRIOR_MOVES * np.outer(shares, next_shares)
    columns = np.ones(len(next_shares))
    for _ in range(_MOST_SWEEPS):
        rows = shares / (joint @ columns)
        previous, columns = columns, next_shares / (rows @ joint)
        if np.abs(columns / previous - 1).max() < _TOLERANCE:
            break
    return cast(Floats, rows[:, None] * joint * columns)
