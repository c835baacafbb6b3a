"""Where the sun is, hour by hour, and the solar days that weather follows."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Array, Bools, Floats, Ints
from dsim.common.timebase import StudyYear, season_day

HORIZON_DEG = -1.5
"""Refraction, the sun's radius and the error of the short formulae, together."""


@cache
def _orbit() -> tuple[Floats, Floats]:
    """Declination [rad] and equation of time [h] for each day of the year."""
    from pvlib import solarposition

    day = np.arange(1, 366)
    return (
        solarposition.declination_spencer71(day),
        solarposition.equation_of_time_spencer71(day) / 60,
    )


def elevation(day: Ints, utc_hour: Floats, latitude: float, longitude: float) -> Floats:
    """The sun's height [degrees], good to about half a degree.

    `day` is a `season_day`; it broadcasts against `utc_hour`, which may have a fraction.
    """
    declination, equation_h = (values[day] for values in _orbit())
    hour_angle = np.radians(15 * (utc_hour + equation_h - 12) + longitude)
    north = np.radians(latitude)
    sine = np.sin(north) * np.sin(declination)
    sine = sine + np.cos(north) * np.cos(declination) * np.cos(hour_angle)
    return cast(Floats, np.degrees(np.arcsin(np.clip(sine, -1, 1))))


def solar_offset(longitude: float) -> int:
    """Whole hours to add to UTC so that midnight falls in the middle of the night."""
    return round(longitude / 15)


def elevation_table(latitude: float, longitude: float) -> Floats:
    """The sun's height [degrees] by (season day, solar hour, five instants of that hour)."""
    hours = np.arange(24)[:, None] + np.linspace(0, 1, 5) - solar_offset(longitude)
    return elevation(np.arange(365)[:, None, None], hours, latitude, longitude)


@lru_cache(maxsize=4)
def elevation_range(latitude: float, longitude: float) -> tuple[Floats, Floats]:
    """The sun's least and greatest height [degrees] in each (season day, solar hour)."""
    instants = np.moveaxis(elevation_table(latitude, longitude), -1, 0).copy()
    lowest, highest = instants.min(axis=0), instants.max(axis=0)
    lowest.flags.writeable = highest.flags.writeable = False  # A site's checks share them.
    return lowest, highest


def daylight_table(latitude: float, longitude: float) -> Bools:
    """Whether the sun is up at any time in each (season day, solar hour)."""
    return elevation_range(latitude, longitude)[1] > HORIZON_DEG


def solar_days(series: pd.Series, longitude: float) -> tuple[pd.DatetimeIndex, Floats]:
    """An hourly UTC series as consecutive solar dates and (day, 24) values, NaN where absent."""
    ahead = pd.Timedelta(hours=solar_offset(longitude))
    first, last = (series.index[end].tz_localize(None) + ahead for end in (0, -1))
    dates = pd.date_range(first.normalize(), last.normalize(), freq="D")
    if len(series) != (last - first) // pd.Timedelta(hours=1) + 1:
        series = series.asfreq("h")
    values = np.full(len(dates) * 24, np.nan)
    values[first.hour : first.hour + len(series)] = series.to_numpy()
    return dates, values.reshape(-1, 24)


@dataclass(frozen=True)
class SolarCalendar:
    """Solar dates that cover a study's year at any longitude, with a day or two to spare."""

    dates: pd.DatetimeIndex
    hours: int
    _first_utc_hour: int

    @classmethod
    def of(cls, year: StudyYear) -> "SolarCalendar":
        dates = pd.date_range(f"{year.year - 1}-12-30", f"{year.year + 1}-01-02", freq="D")
        first = (year.time[0].tz_localize(None) - dates[0]) // pd.Timedelta(hours=1)
        return cls(dates, year.hours, first)

    @cached_property
    def season_days(self) -> Ints:
        return season_day(self.dates)

    def first_hour(self, longitude: float) -> int:
        """Where the study's first hour lies in a site's (date, 24) hours, laid end to end."""
        return self._first_utc_hour + solar_offset(longitude)

    def cut(self, by_date: Array, longitude: float) -> Array:
        """(..., date, 24) solar hours as the study's (..., hour)."""
        first = self.first_hour(longitude)
        return by_date.reshape(*by_date.shape[:-2], -1)[..., first : first + self.hours]

    def spread(self, by_season: Array, longitude: float) -> Array:
        """A (season day, 24) table as the study's (hour,)."""
        return self.cut(by_season[self.season_days], longitude)
