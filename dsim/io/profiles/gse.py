"""GSE's standard profiles, scaled by monthly consumption (De Bettin 2025, section 3.5)."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats, Ints
from dsim.common.timebase import SUNDAY, WEEKDAY, StudyYear, day_types
from dsim.errors import suggestion
from dsim.io.sources import Band
from dsim.io.tables.table import Table, key
from dsim.io.time import timeline
from dsim.io.time.dates import DAY, HOUR

NAME = "GSE standard profiles"

BANDS: tuple[Band, ...] = ("F1", "F2", "F3")


def codes(table: Table) -> list[str]:
    return [name for name in table.columns if re.fullmatch("[pi][a-z]{2}[mf]", key(name))]


def recognises(table: Table) -> bool:
    return all(map(table.find, ("anno", "mese", "giorno", "ora", "p(dm|au)[mf]")))


def bands(local: pd.DatetimeIndex) -> Ints:
    """Italy's tariff band of each wall-clock hour, as an index into BANDS."""
    kind, hour = day_types(local, "IT"), local.hour.to_numpy()
    peak = (kind == WEEKDAY) & (hour >= 8) & (hour < 19)
    return np.where(peak, 0, np.where((kind != SUNDAY) & (hour >= 7) & (hour < 23), 1, 2))


def scaled(
    table: Table, code: str, monthly_kwh: list[float] | dict[Band, list[float]], year: StudyYear
) -> Floats:
    """Hourly kWh that add up to the consumption given for each month, or month and band."""
    if (column := table.find(re.escape(key(code)))) not in codes(table) or column is None:
        raise table.error(f'has no profile "{code}". {suggestion(code, codes(table))}')
    group = year.local.month.to_numpy() - 1
    if isinstance(monthly_kwh, dict):
        totals = np.ravel([monthly_kwh[band] for band in BANDS])
        group = bands(year.local) * 12 + group
    elif key(column).endswith("f"):
        raise table.error(
            f"profile {column} is shaped within each tariff band. "
            "Give `monthly_kwh` for F1, F2 and F3, or take the profile that ends in M."
        )
    else:
        totals = np.array(monthly_kwh)
    weights = _weights(replace(table, ungrouped=True), column, year)
    sums = np.bincount(group, weights)[group]
    if not (sums > 0).all():
        month = year.local[np.argmin(sums > 0)].month
        raise table.error(f"profile {column} lacks hours of month {month}. Give a whole year.")
    return np.asarray(weights / sums * totals[group])


def _weights(table: Table, column: str, year: StudyYear) -> Floats:
    """The profile on the study's hours: its own if it has them, else those of like days."""
    days = timeline.days_of(table, *(table.require(n, n) for n in ("anno", "mese", "giorno")))
    hour_column = table.require("ora", "Ora")
    hour, values = table.integers(hour_column), table.numbers(column)
    table.refuse((hour < 0) | (hour > 25), hour_column, "is not an hour")
    table.refuse(values < 0, column, "is negative")
    wall = days * DAY + np.minimum(hour - (hour.min() > 0), 23) * HOUR
    profile = pd.Series(values, pd.DatetimeIndex(wall.astype("datetime64[s]")))
    own = profile.groupby(level=0).mean().reindex(year.local.floor("h")).to_numpy()
    if np.isnan(own).mean() > 0.01:
        text = f"was moved onto {year.year} by month, type of day and hour."
        table.notes.add(table.name, text)
    like = profile.groupby(_kinds(profile.index)).mean().reindex(_kinds(year.local)).to_numpy()
    return np.asarray(np.where(np.isnan(own), like, own))


def _kinds(local: pd.DatetimeIndex) -> Ints:
    return np.asarray((local.month * 3 + day_types(local, "IT")) * 24 + local.hour)
