"""A site's drawn hours, divided among plants that have histories of their own.

Any generator draws all of a site's plants together. Each drawn day is then matched with the real
day of that season which it most resembles, and divided in each hour as that day was. So the plants
have one weather, cloud by cloud, and a replayed day is divided exactly as it happened.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from dsim.common.arrays import CF_MISSING, CF_STEP, Array, Floats, Packed, kernel
from dsim.common.timebase import StudyYear, season_day
from dsim.generators.base import Context, SiteHistory, at_site
from dsim.pv.sun import SolarCalendar, solar_days

PREFIX = "series_"
"""Of the columns of a history that hold each plant's kW/kWp, which are numbered from 0."""
MODEL_PREFIX = "plants_"
VARIABLES = ("day_power", "day_season", "day_shares", "day_count", "mean_power", "mean_shares")

_SMOOTHING_DAYS = 7
_TWILIGHT = 0.003
"""kW/kWp added to both sides of a ratio, which keeps it tame at dawn."""
_MOST_MISSING_SHARE = 0.1


def fit_site(history: SiteHistory, context: Context) -> xr.Dataset:
    """Real days, each as its ratio to the season's mean day, so that it suits nearby dates too."""
    names = ["capacity_factor", *(name for name in history.hours if name.startswith(PREFIX))]
    days = [solar_days(history.hours[name], history.longitude) for name in names]
    season, hours = season_day(pd.DatetimeIndex(days[0][0])), np.array([own for _, own in days])
    is_known = np.isfinite(hours).all(axis=0)
    sums = np.zeros((len(names) + 1, 365, 24))
    for total, values in zip(sums, [*np.where(is_known, hours, 0), is_known], strict=True):
        np.add.at(total, season, values)
    sums = gaussian_filter1d(sums, _SMOOTHING_DAYS, axis=1, mode="wrap", truncate=12)
    means = sums[:-1] / np.maximum(sums[-1], 1e-30)

    expected = means[:, season]
    is_usable = (expected[0] * ~is_known).sum(1) <= _MOST_MISSING_SHARE * expected[0].sum(1)
    hours = np.where(is_known, hours, expected)[:, is_usable]
    season, expected = season[is_usable], expected[:, is_usable]
    shares = np.where(hours[0] > 0, _shares(hours) / _shares(expected), 1)
    by_day, by_season = ("day", "solar_hour"), ("season_day", "solar_hour")
    return xr.Dataset(
        {
            "day_power": (by_day, np.float32((hours[0] + _TWILIGHT) / (expected[0] + _TWILIGHT))),
            "day_season": ("day", season.astype(np.int32)),
            "day_shares": (("series", *by_day), np.float32(shares)),
            "day_count": len(season),
            "mean_power": (by_season, np.float32(means[0])),
            "mean_shares": (("series", *by_season), np.float32(_shares(means))),
        }
    )


def _shares(hours: Floats) -> Floats:
    """Each series over the site's own, which comes first."""
    return np.asarray((hours[1:] + 1e-6) / (hours[0] + 1e-6))


def divided(
    model: xr.Dataset, year: StudyYear, site: int, whole: Packed, kwp: Floats
) -> list[Packed]:
    """Each series' (scenario, hour) capacity factors, which at these sizes give the `whole`."""
    place = model[f"{MODEL_PREFIX}site"].to_numpy().tolist().index(site)

    def fit(name: str) -> Array:
        return at_site(model, MODEL_PREFIX + name, place)

    longitude = float(model.longitude[site])
    calendar, count = SolarCalendar.of(year), fit("day_count").item()
    first, dates = calendar.first_hour(longitude), calendar.season_days
    by_date = np.zeros((len(whole), len(dates) * 24), np.float32)
    by_date[:, first : first + year.hours] = whole
    # A short history has to borrow from further away in the season.
    reach = int(np.clip(30 / np.sqrt(count / 365), 12, 30))
    apart = np.abs((fit("day_season")[:count] - dates[:, None] + 182) % 365 - 182)
    is_near = apart <= np.maximum(apart.min(axis=1, keepdims=True), reach)
    parts = _divide(
        by_date.reshape(len(whole), -1, 24),
        is_near,
        np.ascontiguousarray(fit("day_power")[:count]),
        np.ascontiguousarray(fit("day_shares")[: len(kwp), :count]),
        fit("mean_power")[dates],
        np.ascontiguousarray(fit("mean_shares")[: len(kwp), dates]),
        (kwp / kwp.sum()).astype(np.float32),
    )
    hours = parts.reshape(len(kwp), len(whole), -1)[..., first : first + year.hours]
    return [np.ascontiguousarray(own) for own in hours]


@kernel
def _divide(
    drawn: Floats,
    is_near: Array,
    power: Floats,
    shares: Floats,
    mean_power: Floats,
    mean_shares: Floats,
    weights: Floats,
) -> Packed:
    """(series, scenario, date, hour) from (scenario, date, hour), both in stored steps."""
    parts = np.zeros((len(weights), len(drawn), drawn.shape[1], 24), np.uint16)
    own = np.empty(len(weights), np.float32)
    for date in range(drawn.shape[1]):
        days = np.flatnonzero(is_near[date])
        real, distance = np.empty((24, len(days)), np.float32), np.empty(len(days), np.float32)
        for hour in range(24):
            for i, day in enumerate(days):
                played = power[day, hour] * (mean_power[date, hour] + _TWILIGHT) - _TWILIGHT
                real[hour, i] = max(played, 0) / CF_STEP
        for row in range(len(drawn)):
            distance[:] = 0
            for hour in range(24):
                value, others = drawn[row, date, hour], real[hour]
                for i in range(len(days) if mean_power[date, hour] > 1e-4 else 0):
                    distance[i] += (others[i] - value) * (others[i] - value)
            nearest = days[distance.argmin()]
            for hour in range(24):
                value = drawn[row, date, hour]
                if value > 0:
                    total = np.float32(0)
                    for series in range(len(weights)):
                        usual = mean_shares[series, date, hour]
                        own[series] = shares[series, nearest, hour] * usual
                        total += own[series] * weights[series]
                    for series in range(len(weights)):
                        steps = min(value * own[series] / total + 0.5, CF_MISSING - 1)
                        parts[series, row, date, hour] = np.int32(steps)
    return parts
