"""The sums that lines turn into cash: of a flow of energy, and of it times the hour's price."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from dsim.common.arrays import Array, Floats, Ints, kernel
from dsim.common.paths import along

if TYPE_CHECKING:
    from dsim.settlement.flows import Flows
    from dsim.settlement.hours import GroupHours

Flow = Literal[
    "production",
    "self_consumed",
    "injected",
    "bought",
    "load",
    "curtailed",
    "clipped",
    "charged",
    "grid_charged",
    "discharged",
    "delivered_idle",
    "shared",
    "exempt",
    "constant",
]
"""The fields of `Flows`."""


class Fixed(NamedTuple):
    """An amount that is agreed in each year's own euros, so that inflation wears it down."""

    amount: Any
    """A number, or a path."""
    indexation: float = 0.0
    since: int | None = None
    """The calendar year from which it rises by that much a year. By default, the study's."""


class Calendar(NamedTuple):
    """When some years are."""

    study_year: int
    age: Ints
    inflation: float = 0.0

    @property
    def years(self) -> Ints:
        return self.study_year + self.age

    def by_year(self, figure: Callable[[Ints], Array]) -> Floats:
        """A function of the calendar year, worked out once for each."""
        return np.asarray(figure(self.study_year + np.arange(self.age.max() + 1))[self.age])

    def real(self, fixed: Fixed | float) -> Floats:
        """In euros of the study's year."""
        amount, rise, since = fixed if isinstance(fixed, Fixed) else Fixed(fixed)

        def worth(years: Ints) -> Floats:
            worn = (1.0 + self.inflation) ** (self.study_year - years)
            risen = (1.0 + rise) ** (years - (since or self.study_year))
            return np.asarray(along(amount, years) * risen * worn)

        return self.by_year(worth)


class Band(NamedTuple):
    """The hour's price, held within limits that are fixed in euros [EUR/MWh]."""

    floor: Fixed | float = -inf
    cap: Fixed | float = inf
    lowest_counted: float = -inf
    """Hours at a lower price count for nothing."""

    @property
    def is_one_price(self) -> bool:
        return self.floor == self.cap and self.lowest_counted == -inf

    def of(self, price: Floats, calendar: Calendar) -> Floats:
        """(row, hour) from the market's prices."""
        held = price
        if self[:2] != MARKET[:2]:
            floor, cap = (calendar.real(limit).astype(np.float32) for limit in self[:2])
            held = np.clip(price, floor, cap)
        return held if self.lowest_counted == -inf else held * (price >= self.lowest_counted)


MARKET = Band()


class Sum(NamedTuple):
    """Σ kWh; or with a band, Σ kWh × EUR/MWh."""

    flow: Flow
    band: Band | None = None
    offer: int | None = None
    """One of the meter's, for its own part of `injected`, `shared` or `exempt`."""
    at: Literal["buy", "sell", "peak"] | None = None
    """In place of a band: the tariff's price, or else the sum of the months' highest kW."""


class NotCoveredError(Exception):
    """A kernel does not work this sum out, so the plain step must."""


def _no_hours() -> "tuple[Flows, GroupHours]":
    raise NotCoveredError


@dataclass(frozen=True)
class Sums:
    """One meter's, each (row, period), in euros of the study's year. A row is a year."""

    find: Callable[[Sum], Floats]
    calendar: Calendar
    """Its ages are (row, 1)."""
    periods: int = 12
    """The months, or one for the whole year."""
    retail_share: Floats | float = 1.0
    """(row, 1) the retail price, as a multiple of the study's."""
    growth: Floats | float = 1.0
    """The same for prices that follow no market."""
    hourly: "Callable[[], tuple[Flows, GroupHours]]" = _no_hours
    """For a line that no sum serves. Its years then go through the plain step, which is slow."""

    def kwh(self, flow: Flow, offer: int | None = None) -> Floats:
        return self.find(Sum(flow, None, offer))

    def worth(self, flow: Flow, band: Band = MARKET, offer: int | None = None) -> Floats:
        if band.is_one_price:
            return self.kwh(flow, offer) * self.calendar.real(band.floor) / 1000
        return self.find(Sum(flow, band, offer)) / 1000

    def billed(self, flow: Flow, side: Literal["buy", "sell"]) -> Floats:
        """At the meter's tariff."""
        return self.find(Sum(flow, at=side)) / 1000

    def peaks_kw(self, flow: Literal["load", "bought"]) -> Floats:
        """Each month's highest, added up."""
        return self.find(Sum(flow, at="peak"))

    def evenly(self, yearly: Floats) -> Floats:
        """(row, 1) amounts, spread over the periods."""
        return np.outer(yearly, np.full(self.periods, 1 / self.periods))


@kernel
def period_sums(hours: Array, starts: Ints, stops: Ints) -> Floats:
    """(row, period) from (row, hour), in float64 whatever the hours are held in."""
    sums = np.empty((len(hours), len(starts)))
    for row in range(len(hours)):
        for period in range(len(starts)):
            values, total = hours[row, starts[period] : stops[period]], 0.0
            for hour in range(len(values)):
                total += float(np.float32(values[hour]))
            sums[row, period] = total
    return sums


@kernel
def period_worth(energy: Floats, rate: Floats, edges: Ints) -> Floats:
    """Σ energy × rate between the edges. Either may have one row that serves all."""
    sums = np.empty((max(len(energy), len(rate)), len(edges) - 1))
    for row in range(len(sums)):
        for period in range(len(edges) - 1):
            hours = slice(edges[period], edges[period + 1])
            amounts, rates = energy[row % len(energy), hours], rate[row % len(rate), hours]
            total = 0.0
            for hour in range(len(amounts)):
                total += np.float64(amounts[hour]) * rates[hour]
            sums[row, period] = total
    return sums
