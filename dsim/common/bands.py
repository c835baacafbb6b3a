"""The time bands that countries set for their tariffs, and their holidays."""

from datetime import date
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Ints
from dsim.common.timebase import SUNDAY, WEEKDAY, StudyYear, country_of, day_types, wall_clock
from dsim.errors import InputError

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


def hours_in(band: Band, year: StudyYear) -> Bools:
    """Whether each hour is in a band, which keeps its own country's clock in a study elsewhere."""
    name: BandSystem = "ceuta-melilla" if year.timezone == "Africa/Ceuta" else "spain"
    home = "Europe/Madrid"
    if band.startswith("F"):
        name, home = "italy", "Europe/Rome"
    if country_of(year.timezone) == country_of(home):
        return np.asarray(band_of_hours(name, year) == int(band[1]))
    return np.asarray(band_of_stamps(name, wall_clock(year.time, home)) == int(band[1]))


def holidays_of(place: str, year: int) -> list[date]:
    """The public holidays of a country or region, by its ISO code: DE, or DE-BY."""
    import holidays

    country, _, region = place.partition("-")
    try:
        return sorted(holidays.country_holidays(country, subdiv=region or None, years=year))
    except NotImplementedError:
        raise InputError(
            f'the holidays of "{place}" are not known. Under `holidays`, give an ISO code such as '
            "DE or DE-BY, or list the dates."
        ) from None
