"""The plants and loads behind a meter, and how each changes from year to year.

A year's *age* counts from the study's year, which is 0. Every year keeps that year's calendar.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.common.paths import ByYear
from dsim.common.timebase import StudyYear

Multiples = tuple[float, ...]
"""By age. The last holds for ever."""
STEADY: Multiples = (1.0,)


def scheduled(schedule: Multiples, age: Ints | int) -> Floats:
    return np.asarray(np.take(schedule, age, mode="clip"))


def as_schedule(by_age: Floats) -> Multiples:
    """Without the years in which nothing changes any more."""
    changes = np.flatnonzero(np.diff(by_age))
    return tuple(by_age[: changes[-1] + 2 if len(changes) else 1].astype(float).tolist())


@dataclass(frozen=True)
class Life:
    """From one moment to the same moment some years later."""

    years: int = 25
    first_age: int = 0
    """Below zero for a plant that exists already."""
    start: float = 0.0
    """The part of its first year that has passed when it starts."""

    @classmethod
    def from_day(cls, day: date, years: int, year: StudyYear) -> Self:
        same_day = date(year.year, day.month, 1) + timedelta(day.day - 1)
        return cls(years, day.year - year.year, year.window(same_day, same_day).start / year.hours)

    @property
    def first_whole_age(self) -> int:
        return max(self.first_age + (self.start > 0), 0)

    @property
    def end_age(self) -> int:
        """The first year in which it does not run at all."""
        return self.first_age + self.years + (self.start > 0)

    def span(self, age: Ints | int) -> tuple[Floats, Floats]:
        """The parts of those years that have passed when it begins to run in them, and stops."""
        begun = self.first_age + self.start - np.asarray(age)
        return np.clip(begun, 0, 1), np.clip(begun + self.years, 0, 1)

    def running(self, age: Ints | int) -> Floats:
        """The share of each year."""
        first, last = self.span(age)
        return last - first


@dataclass(frozen=True)
class Costs:
    investment_eur: float = 0.0
    """After any grant."""
    opex_eur_kwp_year: ByYear = 0.0


@dataclass(frozen=True)
class Plant:
    name: str
    kwp: float
    slot: int = 0
    """Its place among all the site's plants, which it keeps when others are left out."""
    series: int = 0
    """Which of the site's hourly series it follows. Plants with one history have the same."""
    inverter: int | None = None
    """Its place among the meter's inverters."""
    life: Life = Life()
    degradation: float = 0.0
    new_at_age: float = 0.0
    """When its output was, or will be, that of its history."""
    is_existing: bool = False
    grant_share: float = 0.0
    costs: Costs = Costs()
    mean_capacity_factor: float = 1.0

    @property
    def is_plain(self) -> bool:
        """Whether it runs all through the study's year, and just as its history says."""
        return self.life.first_whole_age == 0 and self.life.running(0) == self.worn(0) == 1

    def worn(self, age: Ints | int) -> Floats:
        """The share of its output that ageing leaves."""
        return np.asarray((1 - self.degradation) ** np.maximum(age - self.new_at_age, 0))

    def output_share(self, age: Ints | int) -> Floats:
        """In the hours in which it runs, and 0 in years in which it does not."""
        ages = np.arange(np.max(age) + 1)
        return np.asarray((self.worn(ages) * (self.life.running(ages) > 0))[age])

    def running_hours(self, age: Ints | int, hours: int) -> tuple[Floats, Floats]:
        """The first, and the one after the last."""
        first, last = self.life.span(age)
        return np.rint(first * hours), np.rint(last * hours)


@dataclass(frozen=True)
class Load:
    row: int
    """In the study's table of fixed hourly series. A drawn load is known by the same number."""
    schedule: Multiples = STEADY
    excess: int | None = None
    """The row that says by how many kW each hour's highest quarter-hour is above its mean."""
