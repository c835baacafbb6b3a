"""A site's history as the days of one month, checked before any wheel is fitted to it."""

import calendar
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.errors import InputError
from dsim.generators.base import Context, SiteHistory
from dsim.generators.markov.clock import ChainClock

COLUMNS = {"production": "capacity_factor", "irradiance": "irradiance"}
UNITS = {"production": "kW/kWp", "irradiance": "W/m²"}

FEWEST_DAYS = 5


@dataclass(frozen=True)
class DailyHistory:
    """One quantity as (date, 24), on a clock that keeps to the sun within each month."""

    site: str
    quantity: str
    dates: pd.DatetimeIndex
    values: Floats

    @classmethod
    def of(cls, history: SiteHistory, context: Context, quantity: str) -> "DailyHistory":
        column = COLUMNS[quantity]
        if column not in history.hours or history.hours.empty:
            raise InputError(
                f"{history.name}: the history has no {quantity}. Give one that has, "
                "or change generator.quantity."
            )
        dates, values = ChainClock(context.year).days(history.hours[[column]])
        return cls(history.name, quantity, dates, values[..., 0])

    def month(self, month: int) -> Floats:
        """(day, 24) values of that month in every year, NaN in gaps."""
        days: Floats = self.values[self.dates.month == month]
        counts = np.isfinite(days).sum(axis=0)
        if counts.min() < FEWEST_DAYS:
            raise InputError(
                f"{self.site}: roulette needs {self.quantity} at every hour of at least "
                f"{FEWEST_DAYS} days in {calendar.month_name[month]}, and has {counts.min()} at "
                f"{counts.argmin():02}:00. Give a history that covers the month."
            )
        return days
