"""K(t): the share of the greatest possible radiation that is lost (Casula 2020, section 3.1)."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr

from dsim.common.arrays import Floats
from dsim.common.timebase import season_day
from dsim.generators.base import WEATHER, SiteHistory
from dsim.generators.var.processes import YEAR, daily_periods, fit_seasonal, sines
from dsim.pv.sun import daylight_table, solar_days, solar_offset

_DAYLIGHT_SHARE = 0.1
"""Under this share of the year's highest envelope, K is noise and counts as night."""


@dataclass(frozen=True)
class Cloudiness:
    envelope: Floats
    """R_max by (season day, solar hour), in the unit of the history."""
    seasonal: Floats
    anomaly: pd.Series
    """K less its seasonal terms, NaN at night."""


def has_weather(history: SiteHistory) -> bool:
    return all(name in history.hours for name in WEATHER)


def weather_terms(time: pd.DatetimeIndex, harmonics: int) -> Floats:
    return sines(time, [*daily_periods(harmonics), YEAR])


def is_daylight(envelope: Floats) -> Floats:
    return cast(Floats, (envelope > _DAYLIGHT_SHARE * envelope.max()).astype(np.float32))


def fit_cloudiness(history: SiteHistory, harmonics: int) -> Cloudiness:
    """From irradiance where the history has weather, and else from production."""
    series = history.hours["irradiance" if has_weather(history) else "capacity_factor"]
    dates, hours = solar_days(series, history.longitude)
    highest = np.zeros((365, 24))
    np.fmax.at(highest, season_day(dates), hours)
    # The paper takes the highest of 40 years. Fewer years borrow as many days from nearby dates.
    reach = int(np.clip(40 * 365 / len(dates) / 2, 3, 15))
    envelope = maximum_filter1d(highest, 2 * reach + 1, axis=0, mode="wrap")
    envelope *= daylight_table(history.latitude, history.longitude)

    solar = series.index + pd.Timedelta(hours=solar_offset(history.longitude))
    r_max = envelope[season_day(solar), solar.hour]
    cloud = 1 - series.to_numpy() / np.where(is_daylight(r_max), r_max, np.nan)
    terms = weather_terms(series.index, harmonics)
    # Weighted by R_max, the seasonal terms give the history's mean radiation.
    seasonal = fit_seasonal(cloud, terms, weights=r_max)
    return Cloudiness(envelope, seasonal, pd.Series(cloud - terms @ seasonal, series.index))


def unclipped_mean(mean: Floats, sd: float) -> Floats:
    """The mean that a normal needs in order to average `mean` once clipped to [0, 1]."""

    def excess(level: Floats) -> Floats:
        z = level / sd
        return cast(Floats, level * ndtr(z) + sd * np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

    levels = np.linspace(-3 * sd, 1 + 3 * sd, 500)
    return cast(Floats, np.interp(mean, excess(levels) - excess(levels - 1), levels))
