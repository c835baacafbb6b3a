"""Validation on a worker: some sites' scenarios and histories, boiled down and compared."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from dsim.analysis import neighbours, validation
from dsim.analysis.features import features
from dsim.analysis.past_years import past_years
from dsim.analysis.validation import Check
from dsim.common.arrays import CF_STEP, Floats, unpack
from dsim.common.streams import BLOCK
from dsim.generators.base import DEMAND, WEATHER
from dsim.pipeline.engine.job import Job
from dsim.pipeline.reading.site_inputs import fitted_part
from dsim.pv.sun import solar_offset

_VARIABLES = ("capacity_factor", *DEMAND, *WEATHER)
_TOTALS = ["daily", "monthly"]

Checks = dict[tuple[str, str], list[Check]]
"""By (period, variable)."""


@dataclass(frozen=True)
class Site:
    index: int
    longitude: float
    share: float
    """Of the portfolio's kWp."""


@dataclass
class Totals:
    """Production's daily and monthly totals, of a site or of several."""

    real: dict[str, xr.Dataset] = field(default_factory=dict)
    """By period, with the calendar years as labels."""
    made: xr.Dataset = field(default_factory=xr.Dataset)

    def add(self, other: "Totals", share: float = 1.0) -> None:
        # Adding datasets keeps the years that all of them have.
        for period, real in other.real.items():
            self.real[period] = share * real + self.real.get(period, 0)
        if other.made:
            self.made = share * other.made + (self.made or 0)


@dataclass(frozen=True)
class Judged:
    checks: Checks
    totals: Totals
    curves: dict[tuple[str, str], Floats]
    """By (variable, curve): history's and the ensemble's."""


def blocks(job: Job) -> range:
    return range(-(-job.scenarios // BLOCK))


def judge_sites(job: Job, sites: list[Site]) -> list[Judged]:
    drawn: list[dict[str, list[xr.Dataset]]] = [{} for _ in sites]
    for block in blocks(job):
        draws = job.draws(block)[0]
        for site, own in zip(sites, drawn, strict=True):
            draw = draws(site.index)
            draw = draw | {"capacity_factor": unpack(draw["capacity_factor"])}
            for name in (n for n in _VARIABLES if n in draw and np.isfinite(draw[n][0, 0])):
                own.setdefault(name, []).append(_features(job, draw[name], site))
    return [
        _judged(job, site, {name: _joined(parts, job.scenarios) for name, parts in own.items()})
        for site, own in zip(sites, drawn, strict=True)
    ]


def drawn_totals(job: Job, sites: list[Site], block: int) -> Totals:
    """These sites' part of the portfolio. Those whose days begin at one hour are summed first."""
    draws, totals = job.draws(block)[0], Totals()
    for offset in sorted({solar_offset(site.longitude) for site in sites}):
        alike = [site for site in sites if solar_offset(site.longitude) == offset]
        hours = np.zeros((BLOCK, job.context.year.hours), np.float32)
        for site in alike:
            hours += draws(site.index)["capacity_factor"] * np.float32(site.share * CF_STEP)
        totals.add(Totals(made=_features(job, hours, alike[0])[_TOTALS]))
    return totals


def real_totals(job: Job, sites: list[Site]) -> Totals:
    """Likewise, from their histories."""
    alike: dict[tuple[str, int, tuple[int, ...]], tuple[Site, Floats]] = {}
    for site in sites:
        for period, hours in _periods(job, site.index).items():
            past = past_years(hours["capacity_factor"], job.context.year)
            key = period, solar_offset(site.longitude), (*past.labels,)
            alike[key] = site, site.share * past.values + (alike[key][1] if key in alike else 0)
    totals = Totals()
    for (period, _, years), (site, values) in alike.items():
        real = _features(job, values.astype(np.float32), site)[_TOTALS]
        totals.add(Totals({period: real.assign_coords(year=[*years])}))
    return totals


def real_changes(job: Job, pair: tuple[int, int]) -> dict[str, Floats]:
    """By period: how two neighbours' hourly changes correlated in each year."""
    one, other = (_periods(job, site) for site in pair)
    return {
        period: neighbours.real_change_correlation(
            one[period].capacity_factor, other[period].capacity_factor, job.context.year
        )
        for period in one.keys() & other.keys()
    }


def _periods(job: Job, site: int) -> dict[str, pd.DataFrame]:
    given = job.inputs.site(site)
    periods = {"train": (fitted := fitted_part(given.history, job.context).hours)}
    if given.demand:
        periods["train"] = fitted.join(given.demand.hours, how="outer").asfreq("h")
    if given.held_out is not None:
        periods["test"] = given.held_out.filter(fitted.columns)
    return periods


def _features(job: Job, hours: Floats, site: Site) -> xr.Dataset:
    year = job.context.year
    return features(hours, year.month_edges, -(year.time[0].hour + solar_offset(site.longitude)))


def _joined(parts: list[xr.Dataset], scenarios: int) -> xr.Dataset:
    return xr.Dataset(
        {
            name: (first.dims, np.concatenate([p.variables[name].data for p in parts])[:scenarios])
            for name, first in parts[0].variables.items()
        }
    )


def _judged(job: Job, site: Site, drawn: dict[str, xr.Dataset]) -> Judged:
    judged = Judged({}, Totals(made=drawn["capacity_factor"][_TOTALS]), {})
    for period, hours in _periods(job, site.index).items():
        for name in (name for name in drawn if name in hours and hours[name].count()):
            past = past_years(hours[name], job.context.year)
            real, made = _features(job, past.values, site), drawn[name]
            checks = validation.hourly_checks(real, made)
            if name == "capacity_factor":
                checks = (
                    validation.total_checks(real, made) + validation.sdi_checks(real, made) + checks
                )
                judged.totals.real[period] = real[_TOTALS].assign_coords(year=past.labels)
            judged.checks[period, name] = checks
            for curve in ("autocorrelation", "duration") if period == "train" else ():
                judged.curves[name, curve] = np.array(
                    [f[curve].to_numpy().mean(0) for f in (real, made)]
                )
    return judged
