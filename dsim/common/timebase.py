"""The study's year, and how series from other years are moved onto it."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property
from importlib.resources import files
from typing import cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Floats, Ints

WEEKDAY, SATURDAY, SUNDAY = 0, 1, 2
"""Day types. National holidays count as Sundays."""


@dataclass(frozen=True)
class StudyYear:
    """One calendar year on a local clock, as whole UTC hours.

    Where the clock is a fraction of an hour off UTC, an hour belongs to the local hour in
    which it starts.
    """

    year: int
    timezone: str

    def __reduce__(self) -> tuple[object, ...]:
        return shared_year, (self.year, self.timezone)  # Tasks need not carry the calendar.

    @cached_property
    def time(self) -> pd.DatetimeIndex:
        """The start of each hour, in UTC."""
        start, end = (self._midnight(date(year, 1, 1)) for year in (self.year, self.year + 1))
        return pd.date_range(start, end, freq="h", inclusive="left", unit="ns")

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        """The start of each hour on the wall clock, with no zone attached."""
        return wall_clock(self.time, self.timezone)

    @property
    def hours(self) -> int:
        return len(self.time)

    @cached_property
    def month_edges(self) -> Ints:
        """13 hour indices: month m is `edges[m - 1]:edges[m]`."""
        return np.searchsorted(self.local.month, np.arange(1, 14))

    def monthly(self, hourly: Floats) -> Floats:
        """Sum (..., hour) to (..., month)."""
        sums = np.add.reduceat(hourly, self.month_edges[:-1], axis=-1, dtype=np.float64)
        return cast(Floats, sums)

    def window(self, start: date, end: date) -> slice:
        """The hours from local `start` to `end`, both days included."""
        edges = self.time.searchsorted([self._midnight(start), self._midnight(end + timedelta(1))])
        return slice(int(edges[0]), int(edges[1]))

    def from_other_clock(self, hourly: Floats, other: "StudyYear") -> Floats:
        """Values on the same year of another zone. Hours beyond it take those a week away."""
        hour = np.arange(self.hours) + (self.time[0] - other.time[0]) // pd.Timedelta(hours=1)
        return cast(Floats, hourly[hour + 168 * (hour < 0) - 168 * (hour >= other.hours)])

    def _midnight(self, day: date) -> pd.Timestamp:
        local = pd.Timestamp(day).tz_localize(
            self.timezone, ambiguous=True, nonexistent="shift_forward"
        )
        return local.tz_convert("UTC").ceil("h")


@cache
def shared_year(year: int, timezone: str) -> StudyYear:
    """One object for all who ask, so that its calendar is worked out once."""
    return StudyYear(year, timezone)


def wall_clock(time: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """UTC stamps as a clock in `timezone` shows them."""
    return time.tz_convert(timezone).tz_localize(None)


@cache
def country_of(timezone: str) -> str | None:
    """The ISO code of the country that a zone belongs to; None for UTC and its like."""
    table = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return next((row[0] for row in rows if row[2] == timezone), None)


def national_holidays(country: str | None, years: list[int]) -> list[date]:
    """A country's national holidays; none where the country is unknown."""
    import holidays

    if country is None:
        return []
    try:
        return sorted(holidays.country_holidays(country, years=years))
    except NotImplementedError:
        return []


def day_types(local: pd.DatetimeIndex, country: str | None) -> Ints:
    """WEEKDAY, SATURDAY or SUNDAY for each wall-clock stamp."""
    feasts = pd.DatetimeIndex(national_holidays(country, sorted(set(local.year))))
    kinds = np.maximum(local.day_of_week.to_numpy() - 4, WEEKDAY)
    return np.where(local.normalize().isin(feasts), SUNDAY, kinds)


def season_day(stamps: pd.DatetimeIndex) -> Ints:
    """The day of a 365-day year, from 0. 29 February counts as the 28th."""
    day = stamps.day_of_year.to_numpy() - 1
    return cast(Ints, day - (stamps.is_leap_year & (day >= 59)))


def move_by_weekday(series: pd.Series, year: StudyYear, reach_days: int = 10) -> Floats:
    """A load or price (hourly, UTC) on the study's year, by weekday and local hour.

    An hour that the series holds is kept as it is. Any other takes the same weekday and local
    hour from the nearest date of the season, at most `reach_days` away and from the latest
    year that has it. What is left is NaN.
    """
    series = series.dropna()
    moved = series.reindex(year.time).to_numpy(dtype=np.float64, copy=True)
    if series.empty or not np.isnan(moved).any():
        return cast(Floats, moved)
    hours = _hour_numbers(wall_clock(series.index, year.timezone))
    first, clock = hours.min(), _hour_numbers(year.local)
    counts = np.bincount(hours - first)
    by_clock = np.bincount(hours - first, series.to_numpy()) / np.where(counts, counts, np.nan)
    days_held = np.unique(hours // 24).astype("datetime64[D]")
    for days in _whole_week_shifts(pd.DatetimeIndex(days_held), year.year, reach_days):
        source = clock + 24 * days - first
        wanted: Bools = np.isnan(moved) & (source >= 0) & (source < len(by_clock))
        moved[wanted] = by_clock[source[wanted]]
    return cast(Floats, moved)


def _hour_numbers(local: pd.DatetimeIndex) -> Ints:
    return cast(Ints, local.to_numpy().astype("datetime64[h]").astype(np.int64))


def _whole_week_shifts(source: pd.DatetimeIndex, year: int, reach_days: int) -> list[int]:
    """Shifts [days] that keep the weekday, those that best keep the date first."""
    shifts = []
    for source_year in set(source.year):
        same_date = (date(source_year, 7, 1) - date(year, 7, 1)).days
        for slip in range(-reach_days, reach_days + 1):
            if (same_date + slip) % 7 == 0:
                shifts.append(((abs(slip) + 3) // 7, -source_year, abs(slip), same_date + slip))
    return [shift[-1] for shift in sorted(shifts)]
