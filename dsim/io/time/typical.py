"""Typical years: rows with no year, or months from different years, dated as one year."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Ints
from dsim.io.tables.table import Table
from dsim.io.time import clock as clocks
from dsim.io.time import dates
from dsim.io.time.clock import Clock
from dsim.io.time.dates import DAY, TYPICAL_YEAR, Stamps
from dsim.io.time.intervals import Intervals


def is_typical(stamps: Stamps, least_months: int = 12) -> bool:
    """Whether rows have no year, or go through the calendar once while their year jumps about."""
    if stamps.yearless:
        return True
    if not (np.abs(np.diff(stamps.wall)) > 300 * DAY).any():
        return False
    wall, leap_day = _redated(stamps.wall)
    months = np.unique(wall.astype("datetime64[s]").astype("datetime64[M]"))
    changes = np.diff(wall[~leap_day] // DAY)
    # One misdated row in a real year is a fault, not a month from another year.
    years = np.unique(
        stamps.wall[:-1].astype("datetime64[s]").astype("datetime64[Y]"), return_counts=True
    )
    mixed = (years[1] >= min(24, len(wall) // 4)).sum() > 1
    return bool(mixed and len(months) >= least_months and (changes >= 0).all())


def from_stamps(table: Table, stamps: Stamps, clock: Clock) -> Intervals:
    """The rows' steps in TYPICAL_YEAR, which has no 29 February."""
    wall, leap_day = _redated(stamps.wall)
    if leap_day.any():
        table.notes.add(table.name, "29 February was left out of its typical year.")
    if stamps.yearless:
        text = f"names no year, so it was dated {TYPICAL_YEAR}, with that year's weekdays."
        table.notes.add(table.name, text)
    intervals = clocks.from_stamps(table, replace(stamps, wall=wall), replace(clock, padded=True))
    return replace(intervals, unused=intervals.unused | leap_day)


def _redated(wall: Ints) -> tuple[Ints, Bools]:
    """Times in the typical year, and which fall on 29 February. Those go to the year before."""
    local = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    month, day = local.month.to_numpy().copy(), local.day.to_numpy().copy()
    leap_day = (month == 2) & (day == 29)
    # A stamp at midnight may end the day before: 28 February, or the year's last.
    if leap_day.sum() == 1 and wall[leap_day][0] % DAY == 0:
        month[leap_day], day[leap_day], leap_day = 3, 1, np.zeros_like(leap_day)
    year = TYPICAL_YEAR - leap_day.astype(np.int64)
    if len(wall) > 1 and (month[-2], month[-1], day[-1], wall[-1] % DAY) == (12, 1, 1, 0):
        year[-1] += 1
    return dates.day_numbers(year, month, day)[0] * DAY + wall % DAY, leap_day
