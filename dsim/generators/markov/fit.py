"""From a site's history to its chains (Radet 2023, Fig. 1, steps 1 to 3)."""

import calendar
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from dsim.common.arrays import Floats, Ints
from dsim.errors import InputError, listing
from dsim.generators.base import Context, SiteHistory, Spread, serially
from dsim.generators.markov.chain import PERIODS, UNITS, period_after, period_of
from dsim.generators.markov.clock import ChainClock
from dsim.generators.markov.clusters import Clusters, cluster, nearest, spread
from dsim.generators.markov.transitions import transition_matrix
from dsim.generators.settings import GeneratorSettings

FEWEST_DAYS = 2
"""Of each period, at each hour. One day would be drawn as a certainty."""

THIN_DAYS = 6
"""A whole year has 8 weekend days a month, so fewer than this means a long gap."""

_PERIOD = ("markov_month", "markov_day_type")
_MATRIX = ("markov_cluster", "markov_next_cluster")


@dataclass(frozen=True)
class _Hour:
    """One hour of one period: the days on which it was observed, and their clusters."""

    days: Ints
    clusters: Clusters


@dataclass(frozen=True)
class Observed:
    """A history by day, refused if it lacks any hour of any period."""

    series: list[str]
    values: Floats
    """(day, hour, series)"""
    days: list[list[Ints]]
    """By period and hour, those on which every series is known."""
    notes: list[str]

    @classmethod
    def of(cls, history: SiteHistory, context: Context) -> "Observed":
        series = [name for name in UNITS if name in history.hours]
        if not series or history.hours.empty:
            raise InputError(f"{history.name}: markov needs a history of production, load or heat.")
        clock = ChainClock(context.year, steady="capacity_factor" in series)
        dates, values = clock.days(history.hours[series])
        known, periods = np.isfinite(values.sum(axis=-1)), period_of(dates)
        days: list[list[Ints]] = [
            [np.flatnonzero(known[:, hour] & (periods == period)) for hour in range(24)]
            for period in range(PERIODS)
        ]
        fewest = np.array([min(map(len, row)) for row in days])
        return cls(series, values, days, _check_coverage(history.name, series, fewest))


def fit_site(history: SiteHistory, context: Context) -> xr.Dataset:
    """Cluster each month, day type and hour, and count the moves between them."""
    observed = Observed.of(history, context)
    series, values = observed.series, observed.values
    points = values / spread(values[np.isfinite(values.sum(axis=-1))])
    hours = [
        [
            _Hour(seen, cluster(points[seen, hour], context.settings))
            for hour, seen in enumerate(row)
        ]
        for row in observed.days
    ]
    states = np.concatenate(
        [values[at.days[at.clusters.order], hour] for row in hours for hour, at in enumerate(row)]
    )
    fit = _matrices(hours, points, context.settings)
    for name, column in zip(series, states.T.astype(np.float32), strict=True):
        about = "observed states, by month, day type, hour and cluster; medoids first"
        fit[f"markov_{name}"] = ("markov_state", column, {"units": UNITS[name], "long_name": about})
    fit["draws_production"] = int("capacity_factor" in series)
    return fit.assign_attrs(notes=observed.notes + _unused_hours(history.hours[series]))


def join(fits: xr.Dataset, context: Context, _: Spread = serially) -> xr.Dataset:
    """Nothing joins the sites. Say so, and what else makes a quantile mislead."""
    notes = list(fits.attrs.get("notes", []))
    if fits.sizes["location"] > 1:
        notes.append(
            "markov draws sites independently of each other, so the spread of their total "
            "is too small."
        )
    if fits.draws_production.any():
        notes.append(
            "markov forgets the weather overnight, so monthly and yearly spread can be half "
            "the real one and P90 too high."
        )
    settings = context.settings
    if settings.state != "random" or settings.next_day == "nearest":
        notes.append(
            f"With state: {settings.state} and next_day: {settings.next_day}, markov's mean can "
            "be several percent off history's. state: random with next_day: matrix keeps it."
        )
    return fits.drop_vars("draws_production").assign_attrs(notes=notes)


def _matrices(hours: list[list[_Hour]], points: Floats, settings: GeneratorSettings) -> xr.Dataset:
    """Cluster sizes and all transition matrices, padded with zeros to the most clusters."""
    width = max(len(at.clusters.medoids) for row in hours for at in row)
    sizes = np.zeros((PERIODS, 24, width), np.int32)
    hourly = np.zeros((PERIODS, 23, width, width), np.float32)
    midnight = np.zeros((PERIODS, 2, 2, width, width), np.float32)

    anomalies = np.full_like(points[:, 0], np.nan)
    for first, *_ in hours:
        anomalies[first.days] = first.clusters.points - first.clusters.points.mean(axis=0)

    def fill(padded: Floats | Ints, values: Floats | Ints) -> None:
        padded[tuple(map(slice, values.shape))] = values

    for period, row in enumerate(hours):
        for hour, at in enumerate(row):
            fill(sizes[period, hour], at.clusters.sizes)
        for hour in range(23):
            fill(hourly[period, hour], _within_day(row[hour], row[hour + 1]))
        for months_on, day_type in product(range(2), repeat=2):
            morning = hours[period_after(period, months_on, day_type)][0]
            matrix = _across_midnight(row[23], morning, anomalies, settings.next_day)
            fill(midnight[period, months_on, day_type], matrix)

    layout = {
        "markov_size": (sizes, ("markov_hour", "markov_cluster")),
        "markov_transition": (hourly, ("markov_from_hour", *_MATRIX)),
        "markov_midnight": (midnight, ("markov_months_on", "markov_next_day_type", *_MATRIX)),
    }
    return xr.Dataset(
        {
            name: ((*_PERIOD, *dims), table.reshape(12, 2, *table.shape[1:]), {"units": "1"})
            for name, (table, dims) in layout.items()
        }
    )


def _within_day(now: _Hour, then: _Hour) -> Floats:
    """One of the 23 hourly matrices (eq. 1)."""
    _, here, there = np.intersect1d(now.days, then.days, assume_unique=True, return_indices=True)
    before, after = now.clusters, then.clusters
    return transition_matrix(before.labels[here], after.labels[there], before.sizes, after.sizes)


def _across_midnight(evening: _Hour, morning: _Hour, anomalies: Floats, rule: str) -> Floats:
    """The 24th matrix, for any of section 2.4's rules.

    `anomalies` (day, series) is each day's first hour less the mean of its own period's.
    """
    before, after = evening.clusters, morning.clusters
    if rule == "random":
        return np.tile(after.sizes / after.sizes.sum(), (len(before.sizes), 1))
    if rule == "nearest":
        closest = nearest(before.points[before.medoids], after.points[after.medoids])
        return np.eye(len(after.sizes))[closest]
    # The day that followed may be of another period, whose labels mean nothing here. The
    # state with the nearest anomaly stands in for it: itself, where the period is the same.
    followed = np.isin(evening.days + 1, np.flatnonzero(np.isfinite(anomalies[:, 0])))
    target = after.labels[nearest(anomalies[evening.days[followed] + 1], anomalies[morning.days])]
    return transition_matrix(before.labels[followed], target, before.sizes, after.sizes)


def _check_coverage(site: str, series: list[str], days: Ints) -> list[str]:
    """Refuse or note periods with few days; `days` counts each one's worst-covered hour."""

    def named(fewer_than: int) -> str:
        periods = (divmod(int(period), 2) for period in np.flatnonzero(days < fewer_than))
        kinds = ("weekdays", "weekends")
        return listing(f"{calendar.month_name[month + 1]} {kinds[kind]}" for month, kind in periods)

    if days.min() < FEWEST_DAYS:
        raise InputError(
            f"{site}: markov needs {' and '.join(series)} at every hour of at least {FEWEST_DAYS} "
            f"weekdays and {FEWEST_DAYS} weekend days of each month, and lacks that for "
            f"{named(FEWEST_DAYS)}. Give "
            + ("histories that overlap for a whole year." if series[1:] else "a whole year.")
        )
    if days.min() < THIN_DAYS:
        return [f"markov has fewer than {THIN_DAYS} days to draw from for {named(THIN_DAYS)}."]
    return []


def _unused_hours(hours: pd.DataFrame) -> list[str]:
    """A note for each series that loses over a twentieth of its hours to the others' gaps."""
    joint = hours.dropna()
    return [
        f"markov learns only from hours that have every series: {len(joint):,} of the "
        f"{own.count():,} hours of {name}, with a mean of {joint[name].mean():.4g} "
        f"against {own.mean():.4g} {UNITS[name]} in all."
        for name, own in hours.items()
        if len(joint) < 0.95 * own.count()
    ]
