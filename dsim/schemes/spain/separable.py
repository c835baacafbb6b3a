"""Maximise Σ fᵢ(xᵢ) over shares x ≥ 0 that sum to 1, and prove how near the answer is.

Each fᵢ is a concave function plus a convex one. Between two evaluated points the first lies
under its tangents and the second under its chord, which puts a tent over fᵢ. Filling the
steepest stretches of the tents' concave hulls first gives both an upper bound and the next
point to evaluate. That is Kelley's method, and for concave fᵢ it ends with equal slopes. Where
a hull bridges a real dent, the member's range is split there: branch and bound.
"""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Floats

GAP = 1e-7
"""The search ends when the bound is this near, relative to the size of the values."""

ROUNDING = 1e-11
"""What rounding may have done to a value, likewise."""


class Sample(NamedTuple):
    """Every member's function at one share each. At a kink, either slope will do."""

    value: Floats
    slope: Floats
    convex: Floats
    convex_slope: Floats


@dataclass(frozen=True)
class Split:
    shares: Floats
    upper_bound: float


@dataclass(frozen=True, order=True)
class _Box:
    """A range of shares for each member. The box with the highest bound sorts first."""

    minus_bound: float
    low: Floats = field(compare=False)
    high: Floats = field(compare=False)


class _Relaxed(NamedTuple):
    """The best point of a box under the hulls."""

    bound: float
    shares: Floats
    under_tents: Floats
    marginal_member: int


def maximise(
    sample: Callable[[Floats], Sample], start: Floats, rounds: int, keep_start: bool = False
) -> Split:
    """The best shares found in at most `rounds` further calls of `sample`, and a true bound.

    With `keep_start`, no member's value may fall below what it is at `start`.
    """
    none, whole = np.zeros_like(start), np.ones_like(start)
    points = [start, none, whole]
    samples = [sample(point) for point in points]
    best, best_value = start, float(samples[0].value.sum())
    scale = max(float(np.abs(samples[0].value).sum()), 1.0)
    noise = ROUNDING * scale
    floors = samples[0].value - noise if keep_start else np.full_like(start, -np.inf)

    boxes = [_Box(-np.inf, none, whole)]
    for _ in range(rounds):
        if not boxes or -boxes[0].minus_bound <= best_value + GAP * scale:
            break
        box = heapq.heappop(boxes)
        relaxed = _relax(_tents(points, samples), box, floors)
        if relaxed is None:
            continue
        points.append(relaxed.shares)
        samples.append(sample(relaxed.shares))
        values = samples[-1].value
        if values.sum() > best_value + 100 * noise and (values >= floors - noise).all():
            best, best_value = relaxed.shares, float(values.sum())
        for part in _narrowed(box, relaxed, values, noise):
            heapq.heappush(boxes, part)
    bound = max([best_value, *(-box.minus_bound for box in boxes)])
    return Split(best, bound + noise)


def _tents(points: list[Floats], samples: list[Sample]) -> tuple[Floats, Floats]:
    """The corners (member, corner) of a broken line that never falls below a member's function."""
    table = np.array([(point, *sample) for point, sample in zip(points, samples, strict=True)]).T
    order = table[:, 0].argsort(axis=-1)
    x, value, slope, convex, convex_slope = np.take_along_axis(table, order[:, None], -1).swapaxes(
        0, 1
    )

    width, concave_slope = np.diff(x), slope - convex_slope
    chord = np.diff(convex) / np.where(width > 0, width, np.inf)
    rising, falling = concave_slope[:, :-1] + chord, concave_slope[:, 1:] + chord
    turn = np.where(rising > falling, rising - falling, np.inf)
    reach = np.clip((np.diff(value) - falling * width) / turn, 0, width)

    corners, heights = np.repeat(x, 2, axis=1)[:, :-1], np.repeat(value, 2, axis=1)[:, :-1]
    corners[:, 1::2] = np.minimum(x[:, :-1] + reach, x[:, 1:])
    heights[:, 1::2] += rising * reach
    return corners, heights


def _relax(tents: tuple[Floats, Floats], box: _Box, floors: Floats) -> _Relaxed | None:
    """None if no shares in the box sum to 1 and keep every tent above its floor."""
    from scipy.optimize import isotonic_regression

    shares, bound, stretches = np.empty_like(floors), 0.0, []
    for member, (corners, heights) in enumerate(zip(*tents, strict=True)):
        x, height = _allowed(corners, heights, box.low[member], box.high[member], floors[member])
        if not x.size:
            return None
        shares[member], bound = x[0], bound + height[0]
        if (width := np.diff(x)).size:
            # Pooling slopes until they only fall gives those of the concave hull.
            hull = isotonic_regression(np.diff(height) / width, weights=width, increasing=False)
            stretches.append([np.full(width.size, member), width, hull.x])

    owner, width, slope = np.hstack([np.empty((3, 0)), *stretches])
    left = 1 - shares.sum()
    if not -1e-12 <= left <= width.sum() + 1e-12:
        return None
    steepest = np.argsort(-slope, kind="stable")
    owner, width, slope = owner[steepest].astype(int), width[steepest], slope[steepest]
    taken = np.clip(left - (width.cumsum() - width), 0, width)
    shares = np.clip(shares + np.bincount(owner, taken, len(shares)), box.low, box.high)
    under_tents = np.array([np.interp(*line) for line in zip(shares, *tents, strict=True)])
    marginal = owner[taken > 0][-1] if taken.any() else 0
    return _Relaxed(float(bound + taken @ slope), shares, under_tents, int(marginal))


def _allowed(
    x: Floats, height: Floats, low: float, high: float, floor: float
) -> tuple[Floats, Floats]:
    """The corners of the part of a broken line that is within a range and not below a floor."""
    above = height >= floor
    if (cut := np.flatnonzero(above[:-1] != above[1:])).size:
        along = (floor - height[cut]) / (height[cut + 1] - height[cut])
        x = np.append(x[above], x[cut] + along * (x[cut + 1] - x[cut]))
        height = np.append(height[above], np.full(cut.size, floor))
    inside = (low <= x) & (x <= high)
    x, first = np.unique(x[inside], return_index=True)
    return x, height[inside][first]


def _narrowed(box: _Box, relaxed: _Relaxed, values: Floats, noise: float) -> Iterator[_Box]:
    """The box again if finer tents will close most of its gap, and otherwise its two halves."""
    dent = relaxed.bound - relaxed.under_tents.sum()
    if dent <= max((relaxed.under_tents - values).sum(), noise):
        yield _Box(-relaxed.bound, box.low, box.high)
        return
    # Only the member who was filled last can have stopped short of a corner of their hull.
    marginal = np.arange(len(values)) == relaxed.marginal_member
    yield _Box(-relaxed.bound, box.low, np.where(marginal, relaxed.shares, box.high))
    yield _Box(-relaxed.bound, np.where(marginal, relaxed.shares, box.low), box.high)
