"""A history as whole years, each laid on the hours of the study's year by date."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats, Ints
from dsim.common.timebase import StudyYear

LEAST_COVERAGE = 0.9
_LEAP_DAY = 59


@dataclass(frozen=True)
class PastYears:
    labels: Ints
    """The calendar year of each row."""
    values: Floats
    """(year, hour), with gaps filled by the month's mean for that hour of the day."""
    filled_hours: int
    spliced: bool
    """True if no calendar year was whole, so that the one row joins parts of several."""


def past_years(series: pd.Series, year: StudyYear) -> PastYears:
    """The calendar years that an hourly UTC series covers by at least 90%.

    A missing 29 February repeats the 28th.
    """
    first = series.index[0].year - 1
    labels = np.arange(first + 1, series.index[-1].year + 1)
    table = np.full((len(labels) + 2, 366, 24), np.nan, np.float32)
    table[series.index.year - first, _leap_year_day(series.index), series.index.hour] = series
    absent = np.isnan(table[:, _LEAP_DAY]).all(axis=1)
    table[absent, _LEAP_DAY] = table[absent, _LEAP_DAY - 1]

    rows = (labels - first)[:, None] + (year.time.year.to_numpy() - year.year)
    values = table[rows, _leap_year_day(year.time), year.time.hour]
    coverage = np.isfinite(values).mean(axis=1)
    whole = coverage >= LEAST_COVERAGE
    if spliced := not whole.any():
        fullest = np.argsort(-coverage, kind="stable")
        values = pd.DataFrame(values[fullest]).bfill().to_numpy()[:1]
        labels = labels[fullest[:1]]
    else:
        values, labels = values[whole], labels[whole]
    gaps = np.isnan(values)
    filled = np.where(gaps, average_hourly_profile(series, year).astype(np.float32), values)
    return PastYears(labels, filled, int(gaps.sum()), spliced)


def average_hourly_profile(series: pd.Series, year: StudyYear) -> Floats:
    """The AHP (De Bettin 2025): each hour as the history's mean for its month and UTC hour."""
    series = series.dropna()
    cell = _month_hour(series.index)
    means = np.bincount(cell, series, 288) / np.maximum(np.bincount(cell, minlength=288), 1)
    return cast(Floats, means[_month_hour(year.time)])


def _month_hour(stamps: pd.DatetimeIndex) -> Ints:
    return cast(Ints, (stamps.month.to_numpy() - 1) * 24 + stamps.hour.to_numpy())


def _leap_year_day(stamps: pd.DatetimeIndex) -> Ints:
    day = stamps.day_of_year.to_numpy() - 1
    return cast(Ints, day + (~stamps.is_leap_year & (day >= _LEAP_DAY)))
