"""A scenario's hours, priced again for a year with another level and capture rate."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsim.arrays import Floats, Ints, kernel


@kernel
def hour_price(shape: float, sun: float, scale: float, shift: float) -> float:
    """EUR/MWh. Kernels call it on many years at once, so it uses only +, −, ×, min and max."""
    return scale * (shape + shift * sun)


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


@dataclass(frozen=True)
class PriceShapes:
    """Some scenarios' prices, with their own level and capture shift taken out."""

    shapes: Floats
    sun: Floats

    @classmethod
    def of(cls, prices: Floats, level: Floats, shift: Floats, sun: Floats | None) -> Self:
        """From (scenario, hour) prices. Without a `solar_shape`, they can only be scaled."""
        sun = np.zeros(prices.shape[1], np.float32) if sun is None else sun.astype(np.float32)
        return cls(_shapes(prices, sun, level.astype(np.float32), shift.astype(np.float32)), sun)

    def at(self, scenario: Ints, level: Floats, shift: Floats) -> YearPrices:
        """Each argument is (year,)."""
        return YearPrices(self.shapes, self.sun, scenario, np.array([level, shift], np.float32))


@kernel
def _shapes(prices: Floats, sun: Floats, level: Floats, shift: Floats) -> Floats:
    shapes = np.empty(prices.shape, np.float32)
    for row in range(len(prices)):
        for hour in range(len(sun)):
            shapes[row, hour] = prices[row, hour] / level[row] - shift[row] * sun[hour]
    return shapes


@kernel
def _hours(shapes: Floats, sun: Floats, scenario: Ints, terms: Floats) -> Floats:
    prices = np.empty((len(scenario), len(sun)), np.float32)
    for year in range(len(scenario)):
        shape, (scale, shift) = shapes[scenario[year]], terms[:, year]
        for hour in range(len(sun)):
            prices[year, hour] = hour_price(shape[hour], sun[hour], scale, shift)
    return prices
