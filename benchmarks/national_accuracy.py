"""The `multiscale` generator on 2,000 synthetic sites, against the weather that made them.

It learns from five years, and then from twenty. The truth is 500 years of the same weather with
other seeds, at a sample of the sites: sixty would leave its monthly spread in doubt by 3%. A
history is a far noisier sample of it, so the ensemble is set beside that too.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from benchmarks.measure import Figure
from dsim import synthetic
from dsim.analysis.dependence import distances_km
from dsim.common.arrays import Floats, unpack
from dsim.common.timebase import StudyYear
from dsim.generators.base import Context, SiteHistory, join_fits
from dsim.generators.multiscale import GENERATOR
from dsim.generators.settings import GeneratorSettings

SAMPLED_SITES = 250
BLOCKS = 2
BANDS_KM = (0, 10, 25, 50, 100, 200, 400, 800, 1500)
CONTEXT = Context(GeneratorSettings(), StudyYear(2025, "UTC"))


def run(sites: int = 2000) -> Iterator[Figure]:
    points = np.random.default_rng(0).uniform((37, 7), (46, 18), (sites, 2))
    places = {f"site {i}": (north, east) for i, (north, east) in enumerate(points)}
    sampled = dict(list(places.items())[:SAMPLED_SITES])
    decades = (
        synthetic.production(sampled, synthetic.hours(first, first + 9), seed=first)
        for first in range(1700, 2200, 10)
    )
    truth = np.hstack([[_days_by_year(table[name]) for name in sampled] for table in decades])
    for years in (5, 20):
        yield Figure("Years of history", years)
        yield from _judged(places, years, truth)


def _judged(places: dict[str, tuple[float, float]], years: int, truth: Floats) -> Iterator[Figure]:
    sites, (north, east) = len(places), np.array([*places.values()]).T
    history = synthetic.production(places, synthetic.hours(2025 - years, 2024))
    seen = np.array([_days_by_year(history[name]) for name in places])

    start = time.process_time()
    fits = [
        GENERATOR.fit_site(
            SiteHistory(name, *at, history[name].to_frame("capacity_factor")), CONTEXT
        )
        for name, at in places.items()
    ]
    yield Figure(
        "Fitting a site's year [ms of CPU]", 1e3 * _since(start) / sites / years, at_most=10
    )
    del history

    spread_seconds = []

    def spread(function: Callable[..., Any], pieces: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        for arguments in pieces:
            begun, result = time.process_time(), function(*arguments)
            spread_seconds.append(_since(begun))
            yield result

    coords = {
        "location": [*places],
        "latitude": ("location", north),
        "longitude": ("location", east),
    }
    start = time.process_time()
    model = join_fits(GENERATOR, fits, xr.Dataset(coords=coords), CONTEXT, spread)
    yield Figure(f"Joining {sites:,} sites [s of CPU]", seconds := _since(start))
    yield Figure("… of which on the driver", seconds - sum(spread_seconds))

    sampler = GENERATOR.sampler(model, CONTEXT, 1)
    sampler(BLOCKS)(0)  # Compiles.
    made, seconds = np.empty((sites, BLOCKS, 100, 365), np.float32), 0.0
    for block in range(BLOCKS):
        draw = sampler(block)
        for site in range(sites):
            start, packed = time.process_time(), draw(site)["capacity_factor"]
            seconds += _since(start)
            made[site, block] = unpack(packed).reshape(100, 365, 24).sum(axis=-1)
    yield Figure("Drawing a site's block [ms of CPU]", 1e3 * seconds / sites / BLOCKS, at_most=10)
    made = made.reshape(sites, -1, 365)

    some = slice(SAMPLED_SITES)
    for name, days in (("daily", 1), ("monthly", 30)):
        ratio = _spread(made[some], days) / _spread(truth, days)
        yield Figure(f"The sample's total, {name} spread ÷ truth", ratio, 1.1, 0.9)
        ratio = _spread(made, days) / _spread(truth, days)
        yield Figure(f"The portfolio's {name} spread ÷ truth", ratio, 1.1, 0.9)
        yield Figure("… ÷ the history's", _spread(made, days) / _spread(seen, days))

    km, drawn = distances_km(north[some], east[some]), _correlations(made[some])
    errors = drawn - _correlations(truth), drawn - _correlations(seen[some])
    for near, far in pairwise(BANDS_KM):
        pairs = (km > near) & (km <= far)
        name = f"Correlation at {near}–{far} km, less the truth's"
        yield Figure(name, errors[0][pairs].mean(), at_most=0.05, at_least=-0.05)
        yield Figure("… less the history's", errors[1][pairs].mean())
    yield Figure("The largest error of a pair, against the history", np.abs(errors[1]).max())


def _since(start: float) -> float:
    return time.process_time() - start


def _days_by_year(hours: Any) -> Floats:
    """(year, day) totals of a series of whole years, without 29 February."""
    days = hours.to_numpy().reshape(-1, 24).sum(axis=1)
    dates = hours.index[::24]
    return days[~((dates.month == 2) & (dates.day == 29))].reshape(-1, 365).astype(np.float32)


def _spread(daily: Floats, days: int) -> float:
    """The standard deviation between years of the mean site's totals over `days`."""
    totals = daily.mean(axis=0)[:, :360].reshape(-1, 360 // days, days).sum(axis=-1)
    return float(np.sqrt(totals.var(axis=0, ddof=1).mean()))


def _correlations(daily: Floats) -> Floats:
    return np.corrcoef((daily - daily.mean(axis=1, keepdims=True)).reshape(len(daily), -1))
