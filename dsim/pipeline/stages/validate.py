"""Validation on the cluster: blocks are boiled down to features, then judged site by site.

It always draws the model's first 500 scenarios, however many the study keeps, so a small run
is judged as well as a large one. The features change hands through the cache.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from dsim.analysis import neighbours, validation
from dsim.analysis.features import EXCEEDED_PERCENT, LAGS_H, features
from dsim.analysis.validation import Check
from dsim.analysis.verdicts import verdicts
from dsim.arrays import Floats, unpack
from dsim.dependence import distances_km, pairwise_correlation
from dsim.errors import listing
from dsim.generators.base import DEMAND, WEATHER
from dsim.past_years import past_years
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.plan import Plan
from dsim.pipeline.stages import validate_prices
from dsim.pv.sun import solar_offset
from dsim.store.codec import Bundle, dataset_bytes, dataset_from, fingerprint
from dsim.streams import BLOCK
from dsim.study.schema import ALL_SITES, PORTFOLIO

SCENARIOS = 500
_MOST_CORRELATED_SITES = 30
_VARIABLES = ("capacity_factor", *DEMAND, *WEATHER)
_SHOWN_WEEKS = {"January": 14, "July": 195}
_SHOWN_SCENARIOS = 5


@dataclass(frozen=True)
class _Site:
    index: int
    name: str
    longitude: float
    periods: dict[str, pd.DataFrame]
    correlated: bool


@dataclass(frozen=True)
class _Judged:
    checks: dict[tuple[str, str], list[Check]]
    """By (period, variable)."""
    real: dict[str, xr.Dataset]
    """Production's daily and monthly totals by period, with the calendar years as labels."""
    made: xr.Dataset
    curves: dict[tuple[str, str], Floats]
    """By (variable, curve): history's and the ensemble's."""


def cache_key(plan: Plan) -> str:
    held_out = [site.held_out for site in plan.inputs.sites]
    return fingerprint(
        "validation", plan.ensemble.key, held_out, plan.terms.kwp, plan.terms.discount_rate
    )


def validate(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    count = plan.scenarios if plan.generator.replayed_years else SCENARIOS
    if plan.generator.always_draws_weather:
        job = replace(job, context=replace(job.context, store_weather=True))
    job, sites = replace(job, scenarios=count), _sites(plan)
    longitudes = [site.longitude for site in sites]
    leads = validate_prices.lead_sites(plan)
    blocks = range(-(-count // BLOCK))
    pairs = neighbours.neighbour_pairs(plan.places.latitude.to_numpy(), np.array(longitudes))
    arguments = [(job, block, longitudes, leads, pairs, plan.price_fit) for block in blocks]
    prices, weeks, changes = zip(*pool.map("measure", _measure_block, arguments), strict=True)

    rows: list[dict[str, object]] = []
    summary = _Across(plan)
    judged = pool.map("validate", _judge_site, [(job, site) for site in sites])
    for site, verdict in zip(sites, judged, strict=True):
        rows += _rows(site.name, verdict.checks)
        summary.add(site, verdict)
    if len(sites) > 1:
        rows += _rows(ALL_SITES, summary.average()) + _rows(PORTFOLIO, summary.portfolio())
        rows += _rows(PORTFOLIO, _judge_pairs(job, sites, pairs, np.hstack(changes)[:, :count]))
    for zone, checks in validate_prices.judge(plan, prices, count).items():
        rows += _rows(zone, {("train", "price"): checks})

    table = pd.DataFrame(rows)
    tables = {"validation.csv": table, "details/weeks.csv": weeks[0], **summary.details()}
    market = plan.study.market
    # History's level is no yardstick for the user's, nor for a spread that the user has narrowed.
    if market and (market.level is not None or market.volatility is not None):
        table = table[(table.variable != "price") | ~table.metric.isin(validate_prices.IN_EUROS)]
    if market and market.volatility is not None:
        table = table[table.metric != "yearly_volatility"]
    # A model is centred on a year or two of training, which says nothing about its bands.
    if plan.generator.replayed_years or summary.training_years < 3:
        table = table[(table.period == "test") | ~table.metric.str.contains("coverage|crps")]
    table = table[table.metric != "income_independent"]
    notes = verdicts(table, {ALL_SITES: "The average site", PORTFOLIO: "The portfolio"})
    return Bundle(tables, warnings=_unchecked(plan, table) + notes)


def _unchecked(plan: Plan, table: pd.DataFrame) -> list[str]:
    """Silence must not pass for approval where the history is too short to judge the spread."""
    names = [site.name for site in plan.study.sites]
    if len(names) > 1:
        names.append(PORTFOLIO)
    judged = set(table.location[table.metric == "monthly_spread"])
    method = plan.study.generator.method
    lacking = [name for name in names if name not in judged]
    if not lacking or plan.generator.replayed_years:
        return []
    note = f"{listing(lacking, 3)}: with under two whole calendar years, the spread is unchecked."
    if not plan.generator.keeps_slow_spread:
        note += f" Elsewhere, {method} gives as little as half the real one, and too high a P90."
    return [note]


def _sites(plan: Plan) -> list[_Site]:
    count = len(plan.inputs.sites)
    correlated = np.linspace(0, count - 1, _MOST_CORRELATED_SITES).astype(int)
    sites = []
    for i, (given, task) in enumerate(zip(plan.inputs.sites, plan.site_fits, strict=True)):
        periods = {"train": task.history.hours}
        if given.demand:
            periods["train"] = periods["train"].join(given.demand.hours, how="outer").asfreq("h")
        if given.held_out is not None:
            periods["test"] = given.held_out.filter(task.history.hours.columns)
        sites.append(_Site(i, task.history.name, task.history.longitude, periods, i in correlated))
    return sites


def _rows(location: str, checks: dict[tuple[str, str], list[Check]]) -> list[dict[str, object]]:
    return [
        {"location": location, "variable": variable, "period": period, **check.row()}
        for (period, variable), some in checks.items()
        for check in some
    ]


def _features(job: Job, hours: Floats, longitude: float) -> xr.Dataset:
    year = job.context.year
    return features(hours, year.month_edges, -(year.time[0].hour + solar_offset(longitude)))


def _features_key(job: Job, site: int, block: int) -> str:
    return f"features-{job.lease.token}-{site}-{block}"


def _measure_block(
    job: Job,
    block: int,
    longitudes: list[float],
    leads: list[int],
    pairs: list[tuple[int, int]],
    price_fit: xr.Dataset,
) -> tuple[list[xr.Dataset], pd.DataFrame, Floats]:
    draws, prices = job.sampler.block(block)
    for site, longitude in enumerate(longitudes):
        draw = draws(site) | {"capacity_factor": unpack(draws(site)["capacity_factor"])}
        measured = {
            f"{name}.{feature}": values
            for name in _VARIABLES
            if name in draw and np.isfinite(draw[name][0, 0])
            for feature, values in _features(job, draw[name], longitude).items()
        }
        job.remember(_features_key(job, site, block), dataset_bytes(xr.Dataset(measured)))

    shown = unpack(draws(0)["capacity_factor"][: min(_SHOWN_SCENARIOS, job.scenarios)])
    weeks = [
        (month, scenario, hour, path[24 * first_day + hour])
        for month, first_day in _SHOWN_WEEKS.items()
        for scenario, path in enumerate(shown)
        for hour in range(168)
    ]
    table = pd.DataFrame(weeks, columns=["month", "scenario", "hour", "capacity_factor"])
    changes = [
        neighbours.change_correlation(*(unpack(draws(site)["capacity_factor"]) for site in pair))
        for pair in pairs
    ]
    measured_prices = validate_prices.measure(job, price_fit, block, draws, prices, leads)
    return measured_prices, table, np.array(changes)


def _judge_pairs(
    job: Job, sites: list[_Site], pairs: list[tuple[int, int]], made: Floats
) -> dict[tuple[str, str], list[Check]]:
    """`made` is the (pair, scenario) correlation of hourly changes."""

    def real(period: str, one: _Site, other: _Site) -> Floats:
        if period not in one.periods or period not in other.periods:
            return np.empty(0)
        first, second = (site.periods[period].capacity_factor for site in (one, other))
        return neighbours.real_change_correlation(first, second, job.context.year)

    return {
        (period, "capacity_factor"): neighbours.neighbour_check(
            [real(period, sites[one], sites[other]) for one, other in pairs], list(made)
        )
        for period in ("train", "test")
    }


def _judge_site(job: Job, site: _Site) -> _Judged:
    keys = [_features_key(job, site.index, block) for block in range(-(-job.scenarios // BLOCK))]
    blocks = [dataset_from(job.recall(key)) for key in keys]
    drawn: dict[str, xr.Dataset] = {}
    for label, first in blocks[0].variables.items():
        name, _, feature = str(label).partition(".")
        values = np.concatenate([block[label].to_numpy() for block in blocks])[: job.scenarios]
        drawn.setdefault(name, xr.Dataset())[feature] = (first.dims, values)

    totals = ["daily", "monthly"]
    judged = _Judged({}, {}, drawn["capacity_factor"][totals], {})
    for period, hours in site.periods.items():
        for name in (name for name in drawn if name in hours and hours[name].count()):
            past = past_years(hours[name], job.context.year)
            real, made = _features(job, past.values, site.longitude), drawn[name]
            checks = validation.hourly_checks(real, made)
            if name == "capacity_factor":
                checks = (
                    validation.total_checks(real, made) + validation.sdi_checks(real, made) + checks
                )
                judged.real[period] = real[totals].assign_coords(year=past.labels)
            judged.checks[period, name] = checks
            for curve in ("autocorrelation", "duration") if period == "train" else ():
                judged.curves[name, curve] = np.array(
                    [f[curve].to_numpy().mean(0) for f in (real, made)]
                )
    return judged


class _Across:
    """What is gathered from site after site, in memory that does not grow with their number."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._averages: dict[tuple[str, str], validation.Average] = {}
        self._curves: dict[tuple[str, str], list[Floats]] = {}
        self._real: dict[str, xr.Dataset] = {}
        self._made = xr.Dataset()
        self._correlated: dict[int, _Judged] = {}

    def add(self, site: _Site, judged: _Judged) -> None:
        share = self._plan.terms.kwp[site.index] / self._plan.terms.kwp.sum()
        for key, checks in judged.checks.items():
            self._averages.setdefault(key, validation.Average()).add(checks)
        for key, curve in judged.curves.items():
            self._curves.setdefault(key, []).append(curve)
        # Adding datasets keeps the years that all of them have.
        for period, real in judged.real.items():
            self._real[period] = share * real + self._real.get(period, 0)
        self._made = share * judged.made + (self._made or 0)
        if site.correlated:
            self._correlated[site.index] = judged

    @property
    def training_years(self) -> int:
        return max(judged.real["train"].sizes["year"] for judged in self._correlated.values())

    def average(self) -> dict[tuple[str, str], list[Check]]:
        return {key: average.checks() for key, average in self._averages.items()}

    def portfolio(self) -> dict[tuple[str, str], list[Check]]:
        return {
            (period, "capacity_factor"): validation.total_checks(real, self._made)
            + validation.worst_day_check(real, self._made)
            + validation.correlation_check(*self._daily(period))
            for period, real in self._real.items()
            if real.sizes["year"]
        }

    def _daily(self, period: str) -> tuple[Floats, Floats]:
        """Real and drawn (site, year, day) totals of the sites whose correlation is judged."""
        years, sites = self._real[period].year, self._correlated.values()
        real = [judged.real[period].daily.sel(year=years).to_numpy() for judged in sites]
        return np.array(real), np.array([judged.made.daily.to_numpy() for judged in sites])

    def details(self) -> dict[str, pd.DataFrame]:
        """The data of the report's diagnostic figures."""
        axes = {"autocorrelation": LAGS_H, "duration": EXCEEDED_PERCENT}
        curves = [
            (variable, curve, *point)
            for (variable, curve), by_site in self._curves.items()
            for point in zip(axes[curve], *np.mean(by_site, axis=0), strict=True)
        ]
        columns = ["variable", "curve", "x", "history", "ensemble"]
        tables = {"details/curves.csv": pd.DataFrame(curves, columns=columns)}
        if len(self._correlated) > 1 and self._real["train"].sizes["year"] > 1:
            places = self._plan.places.isel(location=[*self._correlated])
            matrices = [distances_km(places.latitude.to_numpy(), places.longitude.to_numpy())]
            for daily in self._daily("train"):
                anomaly = daily - daily.mean(axis=1, keepdims=True)
                matrices.append(pairwise_correlation(anomaly.reshape(len(daily), -1))[0])
            pairs = np.array(matrices)[:, *np.triu_indices(len(self._correlated), 1)].T
            columns = ["distance_km", "history", "ensemble"]
            tables["details/correlation.csv"] = pd.DataFrame(pairs, columns=columns)
        return tables
