"""The time bands that countries set for their tariffs."""

from functools import cache
from typing import Literal

import numpy as np
import pandas as pd

from dsim.common.arrays import Ints
from dsim.common.timebase import SUNDAY, WEEKDAY, StudyYear, day_types

BandSystem = Literal["italy", "spain", "ceuta-melilla"]

Band = Literal["F1", "F2", "F3", "P1", "P2", "P3"]
"""Italy's F1 to F3, and P1 to P3 of Spain's 2.0TD tariff."""

_SPANISH_WORKING_DAY = {
    "spain": np.array(list("333333332211112222111122"), int),
    "ceuta-melilla": np.array(list("333333332221111222211112"), int),
}

# Month and day: Epiphany, and the fixed-date national holidays that no region may move.
_SPANISH_VALLEY_DATES = (101, 106, 501, 815, 1012, 1101, 1206, 1208, 1225)


@cache
def band_of_hours(name: BandSystem, year: StudyYear) -> Ints:
    """1, 2 or 3 for each hour of the year, on the study's clock. It is read-only."""
    bands = band_of_stamps(name, year.local)
    bands.flags.writeable = False
    return bands


def band_of_stamps(name: BandSystem, local: pd.DatetimeIndex) -> Ints:
    """1, 2 or 3 for each wall-clock stamp."""
    hour = local.hour.to_numpy()
    if name == "italy":
        kind = day_types(local, "IT")
        peak = (kind == WEEKDAY) & (hour >= 8) & (hour < 19)
        return np.where(peak, 1, np.where((kind != SUNDAY) & (hour >= 7) & (hour < 23), 2, 3))
    valley_date = np.isin(local.month * 100 + local.day, _SPANISH_VALLEY_DATES)
    return np.where((local.day_of_week >= 5) | valley_date, 3, _SPANISH_WORKING_DAY[name][hour])


def system_of(band: Band, timezone: str) -> BandSystem:
    """Whose band this is. Ceuta and Melilla, whose P1 is an hour later, have their own zone."""
    if band.startswith("F"):
        return "italy"
    return "ceuta-melilla" if timezone == "Africa/Ceuta" else "spain"
