"""yield.csv: the P90 of energy that counts the weather and lasting errors together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from dsim.common.arrays import Floats
from dsim.finance.uncertainty import weather_sd
from dsim.settlement.plants import Plant
from dsim.settlement.terms import Meter

EXCEEDANCES = {"p50": 0.5, "p75": 0.25, "p90": 0.1, "p95": 0.05, "p99": 0.01}
_USUAL_YEARS = (1, 10, 20)


def running_on(meter: Meter, last_age: int) -> Meter:
    """The new plants that end last run on, so that a short life has the usual rows too."""

    def longer(plant: Plant) -> Plant:
        if plant.is_existing or plant.life.end_age < last_age:
            return plant
        return replace(plant, life=replace(plant.life, years=plant.life.years + _USUAL_YEARS[-1]))

    return replace(meter, plants=tuple(map(longer, meter.plants)))


class Horizons(NamedTuple):
    """The numbers of years over which a place's means are taken."""

    first_age: int
    """From the first whole year in which all its plants have started."""
    years: list[int]

    @classmethod
    def of(cls, plants: Sequence[Plant], last_age: int) -> Self:
        first = max(plant.life.first_whole_age for plant in plants)
        life = max(max(plant.life.end_age for plant in plants) - first, 1)
        runs_on = any(p.life.end_age == last_age and not p.is_existing for p in plants)
        return cls(first, sorted({life, *(n for n in _USUAL_YEARS if runs_on or n < life)}))


def edges_of(horizons: Iterable[Horizons]) -> list[int]:
    """The ages at which any of them begins or ends."""
    return sorted({own.first_age + years for own in horizons for years in (0, *own.years)})


def so_far(yearly: Floats, edges: Sequence[int]) -> Floats:
    """(edge, lifetime) totals of the years before each edge, from (lifetime, year)."""
    return np.pad(yearly.cumsum(axis=1), ((0, 0), (1, 0))).T[[*edges]]


def output_shares(meter: Meter, years: int) -> Floats:
    """(plant, year) parts of what the site makes with all its plants new and running."""
    ages, full = np.arange(years), [own.kwp * own.mean_capacity_factor for own in meter.plants]
    shares = np.array([own.worn(ages) * own.life.running(ages) for own in meter.plants])
    return np.asarray(shares * np.c_[full] / max(sum(full), 1e-9))


@dataclass(frozen=True)
class Outlook:
    """What is known of the production of a site, or of several together."""

    horizons: Horizons
    lasting_sd: float
    history_years: float

    def rows(
        self, full_kwh: Floats, mean_kwh: Floats, lives: Floats | None, edges: list[int]
    ) -> Iterator[dict[str, int | float]]:
        """Mean yearly kWh over each horizon, at each chance of being exceeded.

        `full_kwh` is each scenario's with all plants new and running, and `mean_kwh` each year's
        as they really run. `lives` are the kWh produced and delivered `so_far` in some lifetimes,
        (2, edge, lifetime). Each figure of production becomes the delivery of the same rank, in
        which their luck cancels.
        """
        sd, chances, first = weather_sd(full_kwh), [*EXCEEDANCES.values()], self.horizons.first_age
        for years in self.horizons.years:
            own = mean_kwh[first : first + years]
            weather = sd**2 * (own @ own) / max(own.sum(), 1e-9) ** 2
            spread = np.sqrt(weather + sd**2 / self.history_years + self.lasting_sd**2)
            kwh = np.maximum(own.mean() * (1 + ndtri(chances) * spread), 0)
            if lives is not None:
                within = lives[:, edges.index(first + years)] - lives[:, edges.index(first)]
                produced, delivered = np.sort(within / years)
                kwh *= np.interp(kwh, produced, delivered / np.maximum(produced, 1e-9))
            yield {"years": years, **dict(zip(EXCEEDANCES, kwh.tolist(), strict=True))}
