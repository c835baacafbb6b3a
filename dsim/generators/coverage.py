"""What every generator needs of a history, lest it learn a gap or a wrong sun as darkness."""

import calendar

import numpy as np
import pandas as pd

from dsim.common.timebase import season_day
from dsim.errors import InputError
from dsim.generators.base import SiteHistory
from dsim.pv.sun import daylight_table, elevation_range, solar_days

_FEWEST_DAYS_IN_A_MONTH = 10
_MOST_AT_NIGHT = 0.1
"""Of the energy. A clock that is an hour off puts far less there."""


def require_daylight(history: SiteHistory, what: str) -> None:
    """Refuse production that belongs under another sun. `what` names it in the message."""
    dates, hours = solar_days(history.hours["capacity_factor"], history.longitude)
    night = ~daylight_table(history.latitude, history.longitude)[season_day(dates)]
    if (at_night := np.nansum(hours[night])) > _MOST_AT_NIGHT * np.nansum(hours):
        raise InputError(
            f"{what} has {at_night / np.nansum(hours):.0%} of its energy at night, at latitude "
            f"{history.latitude:g} and longitude {history.longitude:g}. Check the position, in "
            "which south and west are negative, and the time zone."
        )


def whole_year(history: SiteHistory, what: str) -> pd.DataFrame:
    """The hours from the first known one to the last, if they show every season and hour."""
    power = history.hours["capacity_factor"]
    known = np.flatnonzero(~np.isnan(power.to_numpy()))
    if len(known) == 0 or known[-1] - known[0] < 363 * 24:
        days = (known[-1] - known[0] + 1) // 24 if len(known) else 0
        raise InputError(f"{what} covers {days} days, and at least a year is needed. Add more.")

    # Nights are known to be zero whatever the data, so only hours of sunshine count.
    dates, hours = solar_days(power, history.longitude)
    lowest = elevation_range(history.latitude, history.longitude)[0][season_day(dates)]
    months = dates.month.to_numpy()
    for month in range(1, 13):
        height, is_known = lowest[months == month], np.isfinite(hours[months == month])
        sunny, name = height > 0, calendar.month_name[month]
        if (sunny & is_known).sum() < _FEWEST_DAYS_IN_A_MONTH * sunny.sum(axis=1).mean():
            raise InputError(
                f"{what} has under {_FEWEST_DAYS_IN_A_MONTH} days of sound daylight in {name}, "
                "and every season is needed. Add more."
            )
        if (unseen := (height > 10).all(axis=0) & ~is_known.any(axis=0)).any():
            raise InputError(
                f"{what} has no value at {unseen.argmax()}:00, solar time, on any day of {name}. "
                "Give every hour of daylight, with 0 where nothing was produced."
            )
    return history.hours.iloc[known[0] : known[-1] + 1]
