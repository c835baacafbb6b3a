"""Validation on the cluster: sites, their neighbours, the portfolio and the prices.

It always draws the model's first 500 scenarios, however many the study keeps, so a small run
is judged as well as a large one. Of many sites, a sample is judged beside the whole portfolio.
"""

import operator
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsim.analysis import neighbours, validation
from dsim.analysis.dependence import distances_km, pairwise_correlation
from dsim.analysis.features import EXCEEDED_PERCENT, LAGS_H
from dsim.analysis.verdicts import verdicts
from dsim.common.arrays import Floats, unpack
from dsim.common.notices import Notice, Rank
from dsim.common.streams import BLOCK
from dsim.pipeline.engine.batches import batches
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.stages import validate_prices, validate_sites
from dsim.pipeline.stages.validate_sites import Checks, Judged, Site, Totals
from dsim.store.codec import Bundle, fingerprint
from dsim.study.schema import ALL_SITES, PORTFOLIO

SCENARIOS = 500
MOST_JUDGED_SITES, SAMPLED_SITES = 128, 64
"""A study with more sites than the first has a sample of the second judged."""
_LARGE_PORTFOLIO_SCENARIOS = 200
_MOST_PORTFOLIO_PARTS = 128
"""The driver adds the parts up, which no number of workers makes quicker."""
_MOST_CORRELATED_SITES = 30
_SHOWN_WEEKS = {"January": 14, "July": 195}
_SHOWN_SCENARIOS = 5


def cache_key(plan: Plan) -> str:
    held_out = [site.held_out_digest for site in plan.inputs.facts]
    return fingerprint(
        "validation", plan.ensemble.key, held_out, plan.terms.kwp, plan.terms.discount_rate
    )


def validate(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    count = plan.scenarios if plan.generator.replayed_years else SCENARIOS
    if plan.generator.always_draws_weather:
        job = replace(job, context=replace(job.context, store_weather=True))
    job, facts = replace(job, scenarios=count), plan.inputs.facts
    shares = plan.terms.kwp / plan.terms.kwp.sum()
    sites = [Site(i, site.longitude, shares[i]) for i, site in enumerate(facts)]
    sample = sites if len(sites) <= MOST_JUDGED_SITES else _evenly(sites, SAMPLED_SITES)

    places, leads = plan.places, validate_prices.lead_sites(plan)
    pairs = neighbours.neighbour_pairs(places.latitude.to_numpy(), places.longitude.to_numpy())
    priced = (
        plan.price_fit,
        {site: plan.terms.kwp[site] for site in leads},
        plan.terms.discount_rate,
    )
    blocks = [(_measure_block, job, block, pairs, *priced) for block in validate_sites.blocks(job)]
    # Each task draws every block, which is dear where sites cannot be drawn apart.
    step = min(-(-len(sample) // 4), 8 if plan.generator.site_only else len(sample))
    parts = [
        (validate_sites.judge_sites, job, sample[first : first + step])
        for first in range(0, len(sample), step)
    ]
    # Both kinds of task are few and long, so neither waits for the other.
    done: Iterator[Any] = pool.map("validate", operator.call, [*blocks, *parts])
    prices, weeks, changes = zip(*islice(done, len(blocks)), strict=True)

    rows: list[dict[str, object]] = []
    summary, correlated = _Across(plan), {*_evenly(sample, _MOST_CORRELATED_SITES)}
    for site, verdict in zip(sample, chain.from_iterable(done), strict=True):
        rows += _rows(facts[site.index].name, verdict.checks)
        summary.add(site, verdict, site in correlated)
    assumed = []
    if len(sample) < len(sites):
        summary.totals = _portfolio(job, sites, pool)
        assumed.append(
            f"Validation judges {len(sample)} of the {len(sites):,} sites, evenly spaced in the "
            f'study\'s order, and "{ALL_SITES}" is their average. The portfolio is judged whole, '
            f"on {summary.totals.made.sizes['year']} scenarios."
        )
    if len(sites) > 1:
        rows += _rows(ALL_SITES, summary.average()) + _rows(PORTFOLIO, summary.portfolio())
        rows += _rows(PORTFOLIO, _judge_pairs(job, pool, pairs, np.hstack(changes)[:, :count]))
    for zone, checks in validate_prices.judge(plan, prices, count).items():
        rows += _rows(zone, {("train", "price"): checks})

    table = pd.DataFrame(rows)
    tables = {"validation.csv": table, "details/weeks.csv": weeks[0], **summary.details()}
    tables |= validate_prices.details(plan, prices, count)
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
    return Bundle(
        tables,
        notes=assumed,
        warnings=[*_unchecked(plan, sample, table), *notes],
    )


def _unchecked(plan: Plan, sample: list[Site], table: pd.DataFrame) -> list[Notice]:
    """Silence must not pass for approval where the history is too short to judge the spread."""
    names = [plan.study.sites[site.index].name for site in sample]
    if len(names) > 1:
        names.append(PORTFOLIO)
    judged = set(table.location[table.metric == "monthly_spread"])
    method = plan.study.generator.method
    lacking = [name for name in names if name not in judged]
    if not lacking or plan.generator.replayed_years:
        return []
    wording = "with under two whole calendar years, the spread is unchecked."
    if plan.generator.keeps_slow_spread:
        return [Rank.DECISION.notice("spread-unchecked", wording).at(*lacking)]
    wording += " Elsewhere, {method} gives as little as half the real one, and too high a P90."
    return [Rank.DECISION.notice("spread-unchecked-and-low", wording, method=method).at(*lacking)]


def _evenly(sites: list[Site], most: int) -> list[Site]:
    return [sites[i] for i in np.unique(np.linspace(0, len(sites) - 1, most).astype(int))]


def _portfolio(job: Job, sites: list[Site], pool: TaskPool) -> Totals:
    """Every site's share of it, some batches and a block at a time."""
    count = min(job.scenarios, _LARGE_PORTFOLIO_SCENARIOS)
    own = batches(len(sites))
    step = len(own[0]) * -(-len(own) // _MOST_PORTFOLIO_PARTS)
    parts = [(job, sites[first : first + step]) for first in range(0, len(sites), step)]
    whole, by_block = Totals(), [Totals() for _ in range(0, count, BLOCK)]
    for real in pool.map("history", validate_sites.real_totals, parts):
        whole.add(real)
    work = [(*part, block) for block in range(len(by_block)) for part in parts]
    for done, made in enumerate(pool.map("portfolio", validate_sites.drawn_totals, work)):
        by_block[done // len(parts)].add(made)
    whole.made = xr.concat([block.made for block in by_block], "year").isel(year=slice(count))
    return whole


def _rows(location: str, checks: Checks) -> list[dict[str, object]]:
    return [
        {"location": location, "variable": variable, "period": period, **check.row()}
        for (period, variable), some in checks.items()
        for check in some
    ]


def _measure_block(
    job: Job,
    block: int,
    pairs: list[tuple[int, int]],
    price_fit: xr.Dataset,
    leads_kwp: dict[int, float],
    discount_rate: float,
) -> tuple[list[xr.Dataset], pd.DataFrame, Floats]:
    draws, prices = job.draws(block)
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
    measured = validate_prices.measure(
        job, price_fit, block, draws, prices, leads_kwp, discount_rate
    )
    return measured, table, np.array(changes)


def _judge_pairs(job: Job, pool: TaskPool, pairs: list[tuple[int, int]], made: Floats) -> Checks:
    """`made` is the (pair, scenario) correlation of hourly changes."""
    real = [*pool.map("pairs", validate_sites.real_changes, [(job, pair) for pair in pairs])]
    return {
        (period, "capacity_factor"): neighbours.neighbour_check(
            [own.get(period, np.empty(0)) for own in real], list(made)
        )
        for period in ("train", "test")
    }


class _Across:
    """What is gathered from site after site, in memory that does not grow with their number."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._averages: dict[tuple[str, str], validation.Average] = {}
        self._curves: dict[tuple[str, str], list[Floats]] = {}
        self._correlated: dict[int, Totals] = {}
        self.totals = Totals()
        """The portfolio's."""

    def add(self, site: Site, judged: Judged, is_correlated: bool) -> None:
        for key, checks in judged.checks.items():
            self._averages.setdefault(key, validation.Average()).add(checks)
        for key, curve in judged.curves.items():
            self._curves.setdefault(key, []).append(curve)
        self.totals.add(judged.totals, site.share)
        if is_correlated:
            self._correlated[site.index] = judged.totals

    @property
    def training_years(self) -> int:
        return max(own.real["train"].sizes["year"] for own in self._correlated.values())

    def average(self) -> Checks:
        return {key: average.checks() for key, average in self._averages.items()}

    def portfolio(self) -> Checks:
        return {
            (period, "capacity_factor"): validation.total_checks(real, self.totals.made)
            + validation.worst_day_check(real, self.totals.made)
            + validation.correlation_check(*self._daily(period))
            for period, real in self.totals.real.items()
            if real.sizes["year"]
        }

    def _daily(self, period: str) -> tuple[Floats, Floats]:
        """Real and drawn (site, year, day) totals of the sites whose correlation is judged."""
        years, sites = self.totals.real[period].year, self._correlated.values()
        real = [own.real[period].daily.sel(year=years).to_numpy() for own in sites]
        return np.array(real), np.array([own.made.daily.to_numpy() for own in sites])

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
        if len(self._correlated) > 1 and self.totals.real["train"].sizes["year"] > 1:
            places = self._plan.places.isel(location=[*self._correlated])
            matrices = [distances_km(places.latitude.to_numpy(), places.longitude.to_numpy())]
            for daily in self._daily("train"):
                anomaly = daily - daily.mean(axis=1, keepdims=True)
                matrices.append(pairwise_correlation(anomaly.reshape(len(daily), -1))[0])
            pairs = np.array(matrices)[:, *np.triu_indices(len(self._correlated), 1)].T
            columns = ["distance_km", "history", "ensemble"]
            tables["details/correlation.csv"] = pd.DataFrame(pairs, columns=columns)
        return tables
