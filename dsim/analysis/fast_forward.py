"""Fast-Forward scenario reduction (Buonanno 2022, Algorithm 1).

`fast_forward` is `distances` followed by `reduce`. A large ensemble can have its matrix built
block by block, anywhere, and then reduced in one place.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsim.analysis.matching import Targets, matched
from dsim.common.arrays import Array, Floats, Ints, kernel
from dsim.errors import InputError

NORMS = (1, 2, 4, math.inf)

# Scenarios and features worked on at once, so that float64 copies stay small.
_TILE, _PRODUCT_SLAB, _DIRECT_SLAB = 512, 1024, 128

_CANCELLED = 1e-6
"""A squared distance below this share of |a|² + |b|² has lost 6 of its 16 digits."""


class Reduction(NamedTuple):
    """The kept scenarios, in the order of picking or, when matching, of their first total."""

    indices: Ints
    probabilities: Floats
    """They sum to 1. Unless matching, each takes those of the scenarios nearest to it (eq. 18)."""
    distances: Floats
    """The Kantorovich distance from the full set after each pick, in the scenarios' unit."""


def fast_forward(
    scenarios: ArrayLike,
    keep: int,
    weights: ArrayLike | None = None,
    norm: float = 2,
    *,
    match: bool | ArrayLike = False,
) -> Reduction:
    """Pick `keep` of the (scenario, feature) rows to stand for them all.

    Parameters
    ----------
    scenarios : (scenario, feature) array, such as a column for each hour, all on one scale.
    keep : how many scenarios to keep.
    weights : the scenarios' probabilities, on any scale. They are equal by default.
    norm : how two rows' differences add up to a distance: 1, 2, 4 or `math.inf`.
    match : True also keeps the mean and the standard deviation of the rows' sums, as far as
        `keep` allows. A (scenario,) or (scenario, total) array gives the totals to match instead,
        in any units.

    Returns
    -------
    The kept rows' `indices` and `probabilities`, and the `distances` from the full set as each
    is added, in the unit of `scenarios`.

    Examples
    --------
    >>> import dsim, numpy as np
    >>> days = [[0.0, 0.0], [0.0, 1.0], [4.0, 4.0], [4.0, 5.0], [5.0, 5.0]]
    >>> kept = dsim.fast_forward(days, keep=2)
    >>> kept.indices.tolist(), kept.probabilities.round(2).tolist()
    ([2, 0], [0.6, 0.4])
    >>> kept = dsim.fast_forward(days, keep=2, match=True)
    >>> round(float(kept.probabilities @ np.sum(days, axis=1)[kept.indices]), 1)  # as of all five
    5.6

    References
    ----------
    Buonanno et al., Energies 15 (2022) 8830, Algorithm 1. Matching is dsim's own addition.
    """
    rows = _finite_table(scenarios, "scenarios")
    _check_keep(keep, len(rows))
    probabilities = _probabilities(weights, len(rows))
    targets = _targets(match, rows)
    if (varies := (rows != rows[0]).any(axis=0)).any():
        rows = rows.compress(varies, axis=1)  # nights are half of a year, and add no distance
    matrix = distances(rows, rows, norm)
    if targets is None:
        return reduce(matrix, keep, probabilities)
    return reduce_matching(matrix, keep, targets, probabilities)


def distances(a: ArrayLike, b: ArrayLike, norm: float = 2) -> Floats:
    """The distance from each row of `a` to each row of `b` (eq. 7, 8 and 19).

    Sums are taken in float64, and equal rows are exactly 0 apart. The result is float32 if
    that type holds both inputs. Passing the same array twice halves the work.
    """
    if norm not in NORMS:
        raise InputError(f"The norm is {norm!r}. Choose 1, 2, 4 or infinity.")
    left = _finite_table(a, "scenarios")
    right = left if b is a else _finite_table(b, "scenarios")
    if left.shape[1] != right.shape[1]:
        raise InputError(
            f"Scenarios of {left.shape[1]} and of {right.shape[1]} values cannot be compared."
        )
    matrix = np.empty((len(left), len(right)), np.result_type(left, right, np.float32))
    for rows in _slices(len(left), _TILE):
        for columns in _slices(len(right), _TILE, start=rows.start if b is a else 0):
            x = left[rows]
            y = x if b is a and columns == rows else right[columns]
            matrix[rows, columns] = tile = _euclidean(x, y) if norm == 2 else _direct(x, y, norm)
            if b is a:
                matrix[columns, rows] = tile.T
    return matrix


def reduce(matrix: ArrayLike, keep: int, weights: ArrayLike | None = None) -> Reduction:
    """Algorithm 1 on a symmetric matrix of distances, which is neither copied nor changed.

    Eq. 12 only ever caps row k at the distance from k to its nearest kept scenario, so that one
    vector stands for the updated matrix. Ties go to the lowest index, and a scenario that is
    equally near two kept ones goes to the earlier pick.
    """
    costs = _distance_matrix(matrix)
    _check_keep(keep, len(costs))
    probabilities = _probabilities(weights, len(costs))

    indices, kantorovich = np.empty(keep, np.int64), np.empty(keep)
    gaps = np.full(len(costs), np.inf)
    owners = np.zeros(len(costs), np.int64)
    gains = np.full(len(costs), np.inf)
    for step in range(keep):
        if step == 0:
            pick = int(_weighted_sums(costs, probabilities).argmin())  # eq. 9–10
        else:
            candidates = np.argsort(-gains, kind="stable")[:-step]
            pick = _best_pick(costs, probabilities, gaps, gains, candidates)  # eq. 13–14
        gains[pick] = -np.inf  # eq. 11 and 15
        owners[costs[pick] < gaps] = owners[pick] = step  # eq. 16–17
        gaps = np.minimum(gaps, costs[pick])
        indices[step], kantorovich[step] = pick, probabilities @ gaps
    return Reduction(indices, np.bincount(owners, probabilities).astype(float), kantorovich)


def reduce_matching(
    matrix: ArrayLike, keep: int, targets: Targets, weights: ArrayLike | None = None
) -> Reduction:
    """Like `reduce`, but keeping the mean and spread of some totals.

    The distances take each scenario to its nearest kept one, whatever that one's weight.
    """
    costs = _distance_matrix(matrix)
    probabilities = _probabilities(weights, len(costs))
    _check_keep(keep, int(np.count_nonzero(probabilities)))
    indices, kept = matched(costs, probabilities, targets, keep)
    return Reduction(indices, kept, np.minimum.accumulate(costs[indices]) @ probabilities)


@kernel
def _weighted_sums(costs: Floats, probabilities: Floats) -> Floats:
    """`costs @ probabilities`, without the float64 copy that NumPy makes of a float32 matrix."""
    sums = np.empty(len(costs))
    for u in range(len(costs)):
        total = 0.0
        for k in range(len(costs)):
            total += probabilities[k] * costs[u, k]
        sums[u] = total
    return sums


@kernel
def _best_pick(
    costs: Floats, probabilities: Floats, gaps: Floats, gains: Floats, candidates: Ints
) -> int:
    """The candidate that lowers the Kantorovich distance most, by lazy greedy search.

    A scenario's gain can only shrink as others are kept. So the candidates come in the order of
    their last known `gains`, which are refreshed only until none of the rest could win.
    """
    best, most = -1, -1.0
    for u in candidates:
        if gains[u] < most or (gains[u] == most and u > best):
            break
        gain = 0.0
        for k in range(len(gaps)):
            saved = gaps[k] - costs[u, k]
            gain += probabilities[k] * (saved if saved > 0 else 0.0)
        gains[u] = gain
        if gain > most or (gain == most and u < best):
            best, most = u, gain
    return best


def _euclidean(a: Array, b: Array) -> Floats:
    """By matrix product, as |a − b|² = |a|² + |b|² − 2 a·b about the mean of `a`."""
    products = np.zeros((len(a), len(b)))
    a_squares, b_squares = np.zeros(len(a)), np.zeros(len(b))
    for slab in _slices(a.shape[1], _PRODUCT_SLAB):
        centre = a[:, slab].mean(axis=0, dtype=np.float64)
        x = a[:, slab] - centre
        y = x if b is a else b[:, slab] - centre
        products += x @ y.T
        a_squares += np.vecdot(x, x)
        b_squares += np.vecdot(y, y)
    _to_distances(products, a_squares, b_squares, a, b)
    return products


@kernel
def _to_distances(
    products: Floats, a_squares: Floats, b_squares: Floats, a: Array, b: Array
) -> None:
    """Turn products into distances in place, summing afresh those that cancellation spoils."""
    for i in range(len(a)):
        row = products[i]
        for j in range(len(b)):
            lengths = a_squares[i] + b_squares[j]
            squares = lengths - 2 * row[j]
            row[j] = np.sqrt(squares) if squares > _CANCELLED * lengths else -1.0
        for j in range(len(b)):
            if row[j] < 0:
                squares = 0.0
                for t in range(a.shape[1]):
                    squares += (np.float64(a[i, t]) - np.float64(b[j, t])) ** 2
                row[j] = np.sqrt(squares)


def _direct(a: Array, b: Array, norm: float) -> Floats:
    """Term by term. SciPy's `cdist` does the same, several times more slowly."""
    totals = np.zeros((len(a), len(b)))
    for slab in _slices(a.shape[1], _DIRECT_SLAB):
        x, y = (np.ascontiguousarray(part, np.float64) for part in (a[:, slab], b[:, slab].T))
        _accumulate(totals, x, y, float(norm))
    return totals**0.25 if norm == 4 else totals


@kernel
def _accumulate(totals: Floats, a: Floats, b_by_feature: Floats, norm: float) -> None:
    for i in range(len(a)):
        row = totals[i]
        for t in range(a.shape[1]):
            value, others = a[i, t], b_by_feature[t]
            if norm == 1:
                for j in range(len(row)):
                    row[j] += abs(value - others[j])
            elif norm == 4:
                for j in range(len(row)):
                    row[j] += (value - others[j]) ** 4
            else:
                for j in range(len(row)):
                    row[j] = max(row[j], abs(value - others[j]))


def _slices(stop: int, size: int, start: int = 0) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(start, stop, size))


def _numbers(given: ArrayLike, name: str) -> Array:
    try:
        values = np.asarray(given)
        native = values.dtype in (np.float32, np.float64) or values.dtype.kind in "iu"
        return values if native else values.astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be an array of real numbers.") from None


def _finite_table(given: ArrayLike, name: str) -> Array:
    table = _numbers(given, name)
    if table.ndim != 2 or table.size == 0:
        raise InputError(f"The {name} have shape {table.shape}. Give one row for each scenario.")
    # The extremes show any NaN or infinity, and need no temporary array.
    if not np.isfinite([table.min(), table.max()]).all():
        row = next(i for i, values in enumerate(table) if not np.isfinite(values).all())
        raise InputError(f"Row {row} of the {name} has a missing or infinite value.")
    return table


def _targets(match: bool | ArrayLike, rows: Array) -> Targets | None:
    if isinstance(match, bool | np.bool_):
        return Targets(rows.sum(axis=1, dtype=np.float64)[:, None]) if match else None
    totals = _numbers(match, "totals").astype(np.float64)
    if totals.shape[:1] != (len(rows),):
        raise InputError(
            f"The totals to match have shape {totals.shape}. Give {len(rows)} rows, one a scenario."
        )
    return Targets(_finite_table(totals[:, None] if totals.ndim == 1 else totals, "totals"))


def _distance_matrix(given: ArrayLike) -> Array:
    matrix = _finite_table(given, "distances")
    square = matrix.shape[0] == matrix.shape[1]
    # One row against its column is enough to catch a matrix of which only half was filled.
    if not (square and np.allclose(matrix[0], matrix[:, 0], rtol=1e-4, atol=0)):
        raise InputError("The distances must form a square, symmetric matrix.")
    if matrix.min() < 0 or matrix.diagonal().any():
        raise InputError("Distances cannot be negative, and must be 0 on the diagonal.")
    return matrix


def _check_keep(keep: int, count: int) -> None:
    if not isinstance(keep, int | np.integer) or not 1 <= keep <= count:
        raise InputError(f"Cannot keep {keep!r} of {count} scenarios. Keep from 1 to {count}.")


def _probabilities(weights: ArrayLike | None, count: int) -> Floats:
    values = np.ones(count) if weights is None else _numbers(weights, "weights").astype(np.float64)
    if values.shape != (count,):
        raise InputError(f"The weights have shape {values.shape}. Give {count}, one a scenario.")
    if not (values.min() >= 0 and 0 < values.sum() < np.inf):
        raise InputError("The weights must be finite, not negative, and not all 0.")
    return values / float(values.sum())
