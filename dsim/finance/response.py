"""How a year's accounts respond to a plant's age and to the market of that year.

A few scenarios stand in for the ensemble. Their hours are settled again, by the same step as the
study's year, under other conditions. Tens of thousands of conditions would take too long one by
one, so they are settled on a grid, with splines between its nodes.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple, cast

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from dsim.arrays import Floats
from dsim.finance.books import Books
from dsim.settlement.hours import GroupHours

_SAME = 1e-7
"""Values that differ by less count as one."""


class Conditions(NamedTuple):
    """Each (lifetime, year), or broadcast to it."""

    battery: Floats
    """What a battery holds, as a share of a new one."""
    level: Floats
    """The year's mean price. For a flat price, a multiple of it."""
    capture_shift: Floats
    output: Floats
    """Production, as a share of the stand-ins'."""


class PriceShape(NamedTuple):
    """A plant's hourly prices are level × (relative + capture shift × solar)."""

    relative: Floats
    solar: Floats


class Response:
    def __init__(
        self, books: Books, stand_ins: GroupHours, shapes: list[PriceShape | None], grid: Conditions
    ) -> None:
        """`grid` holds the nodes of each axis."""
        self._books, self._stand_ins, self._shapes, self._grid = books, stand_ins, shapes, grid
        self._settled: dict[tuple[float, ...], Floats] = {}
        self._on_grid: Floats | None = None

    def settled(self, conditions: Conditions, accounts: list[int]) -> Floats:
        """The stand-ins' mean (account, lifetime, year), settled for each condition."""
        axes = np.broadcast_arrays(*conditions)
        points = zip(*(axis.ravel().tolist() for axis in axes), strict=True)
        values = np.array([self._settle(*point)[accounts] for point in points])
        return values.T.reshape(len(accounts), *axes[0].shape)

    def interpolated(self, conditions: Conditions, accounts: list[int]) -> Floats:
        """The same from the grid."""
        if self._on_grid is None:
            values = [self._settle(*point) for point in product(*self._grid)]
            self._on_grid = np.reshape(values, (*map(len, self._grid), -1))
        lifetimes, years = np.broadcast_shapes(*(axis.shape for axis in conditions))
        # Cash turns linear at extreme price levels, as a natural spline does at its ends.
        weights = [
            spline_weights(nodes, axis, "natural" if name == "level" else "not-a-knot")
            for name, nodes, axis in zip(Conditions._fields, self._grid, conditions, strict=True)
        ]
        on_grid, found = self._on_grid[..., accounts], np.empty((len(accounts), lifetimes, years))
        for year in range(years):
            left = on_grid.reshape(1, -1)
            for axis in weights:
                left = _contract(axis[:, year % axis.shape[1]], left)
            found[:, :, year] = left.T
        return found

    def _settle(self, battery: float, level: float, capture_shift: float, output: float) -> Floats:
        if (key := (battery, level, capture_shift, output)) not in self._settled:
            plants = [
                own if shape is None else replace(own, price=_priced(shape, level, capture_shift))
                for own, shape in zip(self._stand_ins.plants, self._shapes, strict=True)
            ]
            aged = replace(
                self._stand_ins, plants=plants, output_share=output, battery_share=battery
            )
            self._settled[key] = self._books.yearly(aged).mean(axis=1)
        return self._settled[key]


def even_nodes(span: Floats, count: int) -> Floats:
    low, high = span
    return np.linspace(low, high, count if high - low > _SAME else 1)


def likely_nodes(sample: Floats, span: Floats, count: int, reach: float) -> Floats:
    """Nodes over a span, closest where the sample is, up to `reach` standard scores."""
    low, high = span
    if count <= 2 or np.ptp(sample) < 0.2 * (high - low) or high - low <= _SAME:
        return even_nodes(span, count)
    nodes = [low]
    for node in np.quantile(sample, ndtr(np.linspace(-reach, reach, count - 2))):
        if min(node - nodes[-1], high - node) > 0.1 * (high - low) / count:
            nodes.append(node)
    return np.array([*nodes, high])


def _priced(shape: PriceShape, level: float, capture_shift: float) -> Floats:
    price = shape.relative + np.float32(capture_shift) * shape.solar
    price *= np.float32(level)
    return price


def spline_weights(nodes: Floats, at: Floats, ends: str = "not-a-knot") -> Floats:
    """Of each node, (..., node)."""
    if len(nodes) == 1:
        return np.ones((1, 1, 1))
    weights: Floats = CubicSpline(nodes, np.eye(len(nodes)), bc_type=ends)(at)
    return weights


def _contract(weights: Floats, values: Floats) -> Floats:
    """Weigh away the first axis of the grid that is left, for each lifetime or for all at once."""
    by_node = values.reshape(len(values), weights.shape[1], -1)
    if len(values) == 1:
        return cast(Floats, weights @ by_node[0])
    return cast(Floats, np.einsum("...n,...nr->...r", weights, by_node))
