"""A site's library of real days, sorted by clearness within each part of the year.

A day is kept as its ratio to the season's mean day, so that it can be played on a nearby date
with that date's sun.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from dsim.common.arrays import CF_MISSING, Floats, Ints, kernel
from dsim.common.timebase import season_day
from dsim.errors import InputError
from dsim.generators.base import SiteHistory
from dsim.pv.sun import HORIZON_DEG, elevation_table, solar_days

NODE_DAYS = 5
NODES = 365 // NODE_DAYS
"""Each run of five dates draws from one pool of days."""

TWILIGHT = 0.003
"""kW/kWp added to both sides of a ratio, which keeps it tame at dawn and in the polar night."""

RATIO_STEP = 1 / 4096
MOST_MISSING_SHARE = 0.1
"""A day that lacks more of its expected energy than this is left out."""


@dataclass(frozen=True)
class Library:
    dates: pd.DatetimeIndex
    ratios: Ints
    """(day, 24), in units of RATIO_STEP."""
    clearness: Floats
    """Each day's energy as a share of the season's mean."""
    leeway: Floats
    """How far a bend of 1 moves each day's clearness: see `timing`."""
    pools: list[Ints]
    """For each node, its days from the dullest to the clearest."""
    reach_days: int
    mean_day: Floats
    """(season day, 24) kW/kWp."""
    ceiling: Floats
    """(season day, 24) kW/kWp: the most seen at that hour and season, and 0 at night."""
    yearly_kwh_kwp: float

    @property
    def years(self) -> float:
        return len(self.dates) / 365

    @property
    def mean_energy(self) -> Floats:
        return cast(Floats, self.mean_day.sum(axis=1))


def build_library(history: SiteHistory) -> Library:
    dates, hours = solar_days(history.hours["capacity_factor"], history.longitude)
    season = season_day(dates)
    sun = elevation_table(history.latitude, history.longitude)
    daylight = sun.max(-1) > HORIZON_DEG
    hours[np.isnan(hours) & ~daylight[season]] = 0

    # Short histories borrow from further away in the season to fill their pools.
    reach = int(np.clip(30 / np.sqrt(np.isfinite(hours).mean() * len(dates) / 365), 12, 30))
    mean_day = _mean_day(hours, season, sun, reach) * daylight
    expected = mean_day[season]
    missing = np.isnan(hours)
    usable = (expected * missing).sum(1) <= MOST_MISSING_SHARE * expected.sum(1)
    dates, hours, season, expected, missing = (
        values[usable] for values in (dates, hours, season, expected, missing)
    )

    seen = daylight[season] & ~missing
    clearness = ((hours.sum(1, where=seen)) + TWILIGHT) / (expected.sum(1, where=seen) + TWILIGHT)
    hours = np.where(missing, clearness[:, None] * expected, hours)
    ratios = (hours + TWILIGHT) / (expected + TWILIGHT)

    highest = np.zeros((365, 24))
    np.maximum.at(highest, season, hours)
    ceiling = maximum_filter1d(highest, 2 * reach + 1, axis=0, mode="wrap") * daylight
    room = np.maximum(1 - (hours + TWILIGHT) / (ceiling[season] + TWILIGHT), 0)
    return Library(
        dates=dates,
        ratios=np.minimum(np.rint(ratios / RATIO_STEP), CF_MISSING).astype(np.uint16),
        clearness=clearness,
        leeway=((hours + TWILIGHT) * room).sum(1) / (expected.sum(1) + TWILIGHT),
        pools=_pools(season, clearness, reach),
        reach_days=reach,
        mean_day=mean_day,
        ceiling=ceiling,
        yearly_kwh_kwp=_yearly_mean(hours.sum(1), season),
    )


def _mean_day(hours: Floats, season: Ints, sun: Floats, reach: int) -> Floats:
    """Mean production by (season day, hour).

    Only its ratio to the sun's height is smoothed, so sunrise stays as sharp as it is.
    """
    height = np.maximum(np.sin(np.radians(sun - 2 * HORIZON_DEG)), 0).mean(-1)
    produced, possible = np.zeros((2, 365, 24))
    np.add.at(produced, season, np.nan_to_num(hours))
    np.add.at(possible, season, height[season] * np.isfinite(hours))
    produced, possible = gaussian_filter1d([produced, possible], reach, axis=1, mode="wrap")
    return cast(Floats, height * produced / np.maximum(possible, 1e-3))


def _pools(season: Ints, clearness: Floats, reach: int) -> list[Ints]:
    order = np.argsort(clearness, kind="stable")
    pools: list[Ints] = []
    for centre in range(NODE_DAYS // 2, 365, NODE_DAYS):
        apart = np.abs((season[order] - centre + 182) % 365 - 182)
        pools.append(order[apart <= reach])
        if len(pools[-1]) < 5:
            near = pd.Timestamp(2001, 1, 1) + pd.Timedelta(days=centre)
            raise InputError(
                f"the history has under 5 whole days within {reach} days of {near.day} "
                f"{near.month_name()}. Add data for that season."
            )
    return pools


def _yearly_mean(energy: Floats, season: Ints) -> float:
    """Each date counts once, however often the history holds it."""
    count = np.bincount(season, minlength=365)
    held = np.flatnonzero(count)
    means = np.bincount(season, energy, 365)[held] / count[held]
    return float(np.interp(np.arange(365), held, means, period=365).sum())


def gain(library: Library) -> float:
    """The factor, close to 1, that gives back what the ceiling cuts from the yearly mean."""
    by_node = (NODES, NODE_DAYS, 24)
    means, ceilings = library.mean_day.reshape(by_node), library.ceiling.reshape(by_node)
    factor = 1.0
    for _ in range(4):
        nodes = zip(library.pools, means, ceilings, strict=True)
        total = sum(_expected_energy(library.ratios, *node, factor) for node in nodes)
        factor *= library.yearly_kwh_kwp / total
    return factor


@kernel
def _expected_energy(
    ratios: Ints, pool: Ints, means: Floats, ceilings: Floats, gain: float
) -> float:
    """Of a few dates [kWh/kWp], when each plays a random day of the pool."""
    total = 0.0
    for date in range(len(means)):
        for day in pool:
            for hour in range(24):
                power = ratios[day, hour] * RATIO_STEP * (means[date, hour] + TWILIGHT) - TWILIGHT
                total += min(gain * max(power, 0.0), ceilings[date, hour])
    return total / len(pool)
