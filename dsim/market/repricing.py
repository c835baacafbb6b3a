"""A scenario's hours, priced again for a year with another level and capture rate.

To lower the capture rate, every hour is pushed down, the sunny ones most. Hours that this takes
to zero stay there, and only those pushed far beyond it turn negative. The year is then scaled
back to its level. The same rule makes the study's year and every later one.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from dsim.common.arrays import Floats, Ints, kernel

_ZERO = np.float32(0)
_GOLDEN = (np.sqrt(5) - 1) / 2


@kernel
def hour_price(
    shape: float, sun: float, scale: float, push: float, slope: float, offset: float
) -> float:
    """EUR/MWh. Kernels call it on many years at once, so it uses only +, −, ×, min and max."""
    pushed = shape + push * sun
    return max(scale * pushed, min(slope * pushed + offset, _ZERO))  # type: ignore[return-value]


class Gathering(NamedTuple):
    """How a zone's prices gather at zero, tabulated over evenly spaced capture shifts."""

    steps: Floats
    """(6, step): the capture shift; the mean and the tilt of a usual scenario, once it is pushed;
    the push; the slope below zero; and the width of the stretch that stays at zero.

    The tilt is the mean that the solar shape weights, divided by the plain one.
    """
    nodes: Floats
    """(3, node): the push, slope and width at which each scenario's hours are summed."""
    spline: Floats
    """(node, step) weights that carry those sums to every step."""


@dataclass(frozen=True)
class SolarShape:
    """How a zone's hours move with its capture rate."""

    hours: Floats
    """(hour,) how far each one is pushed."""
    gathering: Gathering | None = None
    """Models of earlier releases have none. Their push is the shift, and runs through zero."""


@dataclass(frozen=True)
class YearPrices:
    """The prices of many years, as the few numbers in which each differs from its scenario."""

    shapes: Floats
    """(scenario, hour) float32."""
    sun: Floats
    """(hour,) float32."""
    scenario: Ints
    """(year,) rows of `shapes`."""
    terms: Floats
    """(term, year) float32: the last arguments of `hour_price`."""

    def take(self, years: slice | Ints) -> Self:
        return replace(self, scenario=self.scenario[years], terms=self.terms[:, years])

    def hours(self) -> Floats:
        """(year, hour) float32 EUR/MWh."""
        return _hours(self.shapes, self.sun, self.scenario, np.ascontiguousarray(self.terms))


class _Sums(NamedTuple):
    """What is known of each scenario, so that no year needs a pass over its hours."""

    steps: Floats
    means: Floats
    """(scenario, step)."""
    tilts: Floats
    """(scenario, step)."""
    own_shift: Floats


@dataclass(frozen=True)
class PriceShapes:
    """Some scenarios' prices, with their own level and capture shift taken out."""

    shapes: Floats
    sun: Floats
    sums: _Sums | None = None

    @classmethod
    def of(cls, prices: Floats, level: Floats, shift: Floats, sun: SolarShape | None) -> Self:
        """From (scenario, hour) prices. Without a `solar_shape`, they can only be scaled."""
        sun = sun or SolarShape(np.zeros(prices.shape[1]))
        hours, shift = sun.hours.astype(np.float32), shift.astype(float)
        if sun.gathering is None:
            ones = np.ones(len(level))
            return cls(unpushed(prices, hours, np.array([level, shift, ones, 0 * ones])), hours)
        steps, nodes, spline = sun.gathering
        mean, _, *own = (np.interp(shift, steps[0], column) for column in steps[1:])
        shapes = unpushed(prices, hours, np.array([level / mean, *own]))
        means, weighted = _node_means(shapes, hours, nodes.astype(np.float32)) @ spline
        return cls(shapes, hours, _Sums(steps, means, weighted / means, shift))

    def at(self, scenario: Ints, level: Floats, shift: Floats) -> YearPrices:
        """Each argument is (year,)."""
        if self.sums is None:
            terms = np.array([level, shift, level, 0 * level], np.float32)
        else:
            terms = _terms(*self.sums, scenario, np.asarray(level, float), np.asarray(shift, float))
        return YearPrices(self.shapes, self.sun, scenario, terms)


def unpushed(prices: Floats, sun: Floats, own: Floats) -> Floats:
    """The rule undone. `own` has each scenario's scale, push, slope and width, as rows."""
    return _unpushed(prices, sun, _depths_at_zero(len(sun)), own.astype(np.float32))


@cache
def _depths_at_zero(hours: int) -> Floats:
    """A price of zero does not say how far it was pushed. So days take turns at each depth, as
    gluts are a matter of days, and shallow ones are the most common."""
    turns = (_GOLDEN * (np.arange(hours) // 24)) % 1
    return np.asarray(0.02 + 0.96 * turns**1.5, np.float32)


@kernel
def _unpushed(prices: Floats, sun: Floats, depth: Floats, own: Floats) -> Floats:
    shapes = np.empty(prices.shape, np.float32)
    for row in range(len(prices)):
        scale, push, slope, width = own[0, row], own[1, row], own[2, row], own[3, row]
        above, below = np.float32(1) / scale, np.float32(1) / (scale * slope)
        for hour in range(len(sun)):
            price, at_zero = np.float32(prices[row, hour]), -width * depth[hour]
            pushed = price * below - width if price < 0 else at_zero
            shapes[row, hour] = (price * above if price > 0 else pushed) - push * sun[hour]
    return shapes


@kernel
def _node_means(shapes: Floats, sun: Floats, nodes: Floats) -> Floats:
    """(2, scenario, node): the plain mean of the pushed hours, and that of them × `sun`."""
    means, one = np.empty((2, len(shapes), nodes.shape[1])), np.ones(1, np.float32)[0]
    for row in range(len(shapes)):
        for node in range(nodes.shape[1]):
            push, slope, offset = nodes[0, node], nodes[1, node], nodes[1, node] * nodes[2, node]
            plain = weighted = np.float32(0)
            for hour in range(len(sun)):
                price = hour_price(shapes[row, hour], sun[hour], one, push, slope, offset)
                plain += price
                weighted += price * sun[hour]
            means[0, row, node], means[1, row, node] = plain / len(sun), weighted / len(sun)
    return means


@kernel
def _terms(
    steps: Floats,
    means: Floats,
    tilts: Floats,
    own_shift: Floats,
    scenario: Ints,
    level: Floats,
    shift: Floats,
) -> Floats:
    """Each year moves along its scenario's table, until its tilt has changed as a usual one's."""
    last = steps.shape[1] - 2
    per_shift = (last + 1) / (steps[0, -1] - steps[0, 0])

    def place(of_shift: float) -> tuple[int, float]:
        position = min(max((of_shift - steps[0, 0]) * per_shift, 0.0), last + 1.0)
        step = min(int(position), last)
        return step, position - step

    def read(table: Floats, row: int, step: int, part: float) -> float:
        return float(table[row, step] + part * (table[row, step + 1] - table[row, step]))

    own_size, own_tilt = np.empty(len(means)), np.empty(len(means))
    for row in range(len(means)):
        step, part = place(own_shift[row])
        own_size[row] = read(means, row, step, part) / read(steps, 1, step, part)
        own_tilt[row] = read(tilts, row, step, part) - read(steps, 2, step, part)

    terms = np.empty((4, len(scenario)), np.float32)
    for year in range(len(scenario)):
        row, (step, part) = scenario[year], place(shift[year])
        wanted = own_tilt[row] + read(steps, 2, step, part)
        while step > 0 and tilts[row, step] > wanted:
            step -= 1
        while step < last and tilts[row, step + 1] < wanted:
            step += 1
        rise = max(tilts[row, step + 1] - tilts[row, step], 1e-12)
        part = min(max((wanted - tilts[row, step]) / rise, 0.0), 1.0)
        scale = level[year] * own_size[row] / read(means, row, step, part)
        slope = scale * read(steps, 4, step, part)
        terms[0, year], terms[1, year] = scale, read(steps, 3, step, part)
        terms[2, year], terms[3, year] = slope, slope * read(steps, 5, step, part)
    return terms


@kernel
def _hours(shapes: Floats, sun: Floats, scenario: Ints, terms: Floats) -> Floats:
    prices = np.empty((len(scenario), len(sun)), np.float32)
    for year in range(len(scenario)):
        shape, (scale, push, slope, offset) = shapes[scenario[year]], terms[:, year]
        for hour in range(len(sun)):
            prices[year, hour] = hour_price(shape[hour], sun[hour], scale, push, slope, offset)
    return prices
