"""GSE's standard profiles, which give only the shape of each month."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats, Ints
from dsim.common.timebase import StudyYear, day_types
from dsim.errors import suggestion
from dsim.io.tables.table import Table, key
from dsim.io.time import timeline
from dsim.io.time.dates import DAY, HOUR

NAME = "GSE standard profiles"


def codes(table: Table) -> list[str]:
    return [name for name in table.columns if re.fullmatch("[pi][a-z]{2}[mf]", key(name))]


def recognises(table: Table) -> bool:
    return all(map(table.find, ("anno", "mese", "giorno", "ora", "p(dm|au)[mf]")))


def shape(table: Table, code: str, is_by_band: bool, year: StudyYear) -> Floats:
    """Weights that hold within each month or, if the code ends in F, each month and band."""
    if (column := table.find(re.escape(key(code)))) not in codes(table) or column is None:
        raise table.error(f'has no profile "{code}". {suggestion(code, codes(table))}')
    if key(column).endswith("f") and not is_by_band:
        raise table.error(
            f"profile {column} is shaped within each tariff band. "
            "Give `monthly_kwh` for F1, F2 and F3, or take the profile that ends in M."
        )
    weights = _weights(replace(table, ungrouped=True), column, year)
    if (absent := np.isnan(weights)).any():
        month = year.local[absent.argmax()].month
        raise table.error(f"profile {column} lacks hours of month {month}. Give a whole year.")
    return weights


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
