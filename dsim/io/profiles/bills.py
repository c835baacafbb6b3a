"""Any load, scaled to what twelve monthly bills say (De Bettin 2025, section 3.5)."""

import calendar

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats, Ints
from dsim.common.bands import Band, hours_in
from dsim.common.timebase import StudyYear, wall_clock
from dsim.errors import InputError

Bills = list[float] | dict[Band, list[float]]


def factors(shape: Floats, bills: Bills, year: StudyYear, what: str) -> Floats:
    """For each bill, the factor by which `shape`, the kWh of the year's hours, adds up to it."""
    totals = np.ravel([bills[band] for band in sorted(bills)] if isinstance(bills, dict) else bills)
    sums = np.bincount(bill_of(bills, year), shape, len(totals))
    if (empty := ~(sums > 0) & (totals > 0)).any():
        band, month = divmod(int(empty.argmax()), 12)
        within = f", band {sorted(bills)[band]}" if isinstance(bills, dict) else ""
        raise InputError(
            f"{what}: uses nothing in {calendar.month_name[month + 1]}{within}, so it cannot be "
            "scaled to that bill. Give a load that does, or correct `monthly_kwh`."
        )
    return np.asarray(totals / np.where(sums > 0, sums, 1))


def bill_of(bills: Bills, year: StudyYear) -> Ints:
    """The place among `factors` of each of the year's hours."""
    bands = sorted(bills) if isinstance(bills, dict) else []
    band = sum(number * hours_in(name, year) for number, name in enumerate(bands))
    return np.asarray(12 * band + year.local.month - 1)


def bill_of_past(bills: Bills, hours: pd.DatetimeIndex, timezone: str) -> Ints:
    """The same for UTC hours of any years."""
    years = [StudyYear(number, timezone) for number in wall_clock(hours, timezone).year.unique()]
    every = pd.concat([pd.Series(bill_of(bills, year), year.time) for year in years])
    return np.asarray(every.reindex(hours))
