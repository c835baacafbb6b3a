"""The sums that lines turn into cash: of a flow of energy, and of it times the hour's price."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from dsim.common.arrays import Array, Floats, Ints, kernel

Flow = Literal[
    "production",
    "self_consumed",
    "injected",
    "bought",
    "curtailed",
    "clipped",
    "charged",
    "grid_charged",
    "discharged",
    "shared",
    "exempt",
    "constant",
]
"""The fields of `Flows`."""


class Band(NamedTuple):
    """The hour's price, held within limits [EUR/MWh]."""

    floor: float = -inf
    cap: float = inf
    from_zero: bool = False
    """Whether hours at a negative price count for nothing."""


MARKET = Band()


class Sum(NamedTuple):
    """Σ kWh; or with a band, Σ kWh × EUR/MWh."""

    flow: Flow
    band: Band | None = None
    drift: float = 1.0
    """Multiplies the band's limits once for each year of age."""


class NotCoveredError(Exception):
    """A kernel does not work this sum out, so the plain step must."""


def _no_members() -> Floats:
    raise NotCoveredError


@dataclass(frozen=True)
class Sums:
    """One meter's, each (row, period). A period is a month, or the whole year."""

    find: Callable[[Sum], Floats]
    age: Ints
    """(row, 1) years since the study's."""
    member_savings: Callable[[], Floats] = _no_members
    """EUR, in a Spanish community."""
    drift: float = 1.0
    """The yearly change in what the fixed amounts of the line that asks are worth."""

    def kwh(self, flow: Flow) -> Floats:
        return self.find(Sum(flow))

    def worth(self, flow: Flow, band: Band = MARKET) -> Floats:
        """In the euros in which the line's amounts are fixed."""
        if band.floor == band.cap and not band.from_zero:
            return self.kwh(flow) * band.floor / 1000
        has_limits = (band.floor, band.cap) != (-inf, inf)
        return self.find(Sum(flow, band, self.drift if has_limits else 1.0)) / self.euro / 1000

    @property
    def euro(self) -> Floats | float:
        """One of those, in euros of the study's year."""
        return 1.0 if self.drift == 1 else self.drift**self.age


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
