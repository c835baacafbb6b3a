"""From results.zarr to the tables of the study's year, a batch of sites at a time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.streams import BLOCK
from dsim.errors import RunError
from dsim.finance.draws import dealt_scenarios
from dsim.finance.notes import yield_notes
from dsim.finance.uncertainty import Budget, lasting_errors, lasting_sd
from dsim.finance.yields import Horizons, Outlook, output_shares, running_on, so_far
from dsim.pipeline.engine.batches import batches
from dsim.pipeline.engine.block import chunk_index
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.planning.site_sets import EVERY_SITE, SiteSet
from dsim.pipeline.stages import delivered, year_tables
from dsim.pipeline.stages.typical import Typical, typical_results
from dsim.pipeline.stages.year_tables import LIVES, MEAN_KWH, Asked, Place, Variables
from dsim.settlement.results import FULL_PRODUCTION, Terms
from dsim.store.chunks import read_chunk
from dsim.store.codec import Bundle
from dsim.store.layouts import sites_per_chunk

_SITE_YEARS_PER_TASK = 160_000
_Key = TypeVar("_Key")


@dataclass(frozen=True)
class _Site:
    place: Place
    portfolio_share: float
    """Of the portfolio's kWp."""
    output_shares: Floats
    """(plant, year) parts of its full production."""
    sets: list[SiteSet]
    lives: "_Lives | None"


@dataclass(frozen=True)
class _Lives:
    """A site's part in the lifetimes that yield.csv goes by."""

    count: int
    budgets: list[Budget]
    group: str
    delivered: Floats | None
    """(edge, lifetime) kWh so far. None is all that it produces."""

    def kwh(self, full_kwh: Floats, output_shares: Floats, seed: int, edges: list[int]) -> Floats:
        weather = full_kwh[dealt_scenarios(seed, self.count, edges[-1], len(full_kwh))]
        errors = [
            lasting_errors(own, full_kwh, self.group, seed, self.count) for own in self.budgets
        ]
        made = so_far(weather * (np.hstack(errors) @ output_shares), edges)
        return np.array([made, made if self.delivered is None else self.delivered])


@dataclass
class _Sum:
    """Results added up over sites, scenario by scenario."""

    results: Variables = field(default_factory=dict)
    typical: Typical = field(default_factory=dict)

    def add(self, other: "_Sum") -> None:
        _add(self.results, other.results)
        _add(self.typical, other.typical)


@dataclass
class _Part:
    """What some sites give."""

    tables: Bundle = field(default_factory=Bundle)
    sums: dict[SiteSet, _Sum] = field(default_factory=lambda: defaultdict(_Sum))
    mean_kwh: list[float] = field(default_factory=list)
    """Each site's full production."""


def _add(total: dict[_Key, Floats], more: Mapping[_Key, Floats]) -> None:
    for key, values in more.items():
        total[key] = total.get(key, 0) + values


def summarise(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    asked, whole, tables = Asked.of(plan.study, plan.terms, plan.yields.edges), _Part(), []
    limited = delivered.delivered(plan, job, pool)
    for part in pool.map("summarise", _summarise_sites, _site_tasks(plan, job, asked, limited)):
        tables.append(part.tables)
        whole.mean_kwh += part.mean_kwh
        for site_set, own in part.sums.items():
            whole.sums[site_set].add(own)

    total, mean_kwh = whole.sums.pop(EVERY_SITE), np.array(whole.mean_kwh)
    portfolio = _together(plan, EVERY_SITE, range(len(mean_kwh)), mean_kwh)
    years = plan.weather_years or job.scenarios
    tables += [
        Bundle(notes=[*yield_notes(plan.terms.meters, plan.budgets, years)]),
        year_tables.of_places([(portfolio, total.results, total.typical)], asked),
        year_tables.of_study(total.results, asked),
    ]
    if work := [*_group_tasks(plan, whole.sums, mean_kwh, asked)]:
        tables += pool.map("groups", year_tables.of_groups, work, is_bulky=True)
    return Bundle.joined(tables)


def _site_tasks(
    plan: Plan, job: Job, asked: Asked, limited: dict[int, Floats]
) -> Iterator[tuple[Any, ...]]:
    facts, terms = plan.inputs.facts, plan.terms
    methods = ["ahp", *(["tmy"] if any(site.has_typical_year for site in facts) else [])]
    shares, settings = terms.kwp / terms.kwp.sum(), delivered.settings(plan)
    names = [terms.groups[terms.group_of_site[i]].name for i in range(len(facts))]
    sites = [
        _Site(
            _place(plan, site.name, plan.yields.of_site[i], [i], np.ones(1)),
            shares[i],
            output_shares(running_on(terms.meters[i], plan.yields.last_age), asked.edges[-1]),
            plan.site_sets.of_site[i],
            _Lives(settings.lifetimes, plan.budgets[i], names[i], limited.get(i))
            if limited
            else None,
        )
        for i, site in enumerate(facts)
    ]
    step = min(sites_per_chunk(len(sites)), max(1, _SITE_YEARS_PER_TASK // job.scenarios))
    for batch in batches(len(sites)):
        for first in batch[::step]:
            own = range(first, min(first + step, batch.stop))
            yield job, first, sites[first : own.stop], terms.of_sites(own), methods, asked


def _together(plan: Plan, own: SiteSet, sites: Sequence[int], mean_kwh: Floats) -> Place:
    return _place(plan, own.name, plan.yields.of_set[own], sites, mean_kwh[[*sites]])


def _place(plan: Plan, name: str, horizons: Horizons, sites: Sequence[int], kwh: Floats) -> Place:
    """`kwh` is each site's full production, in proportion."""
    budgets, weights, groups = [], [], []
    for site, whole in zip(sites, kwh, strict=True):
        parts = np.array(
            [own.kwp * own.mean_capacity_factor for own in plan.terms.meters[site].plants]
        )
        budgets += plan.budgets[site]
        weights += [*whole * parts / max(parts.sum(), 1e-9)]
        groups += [plan.terms.group_of_site[site]] * len(parts)
    sd = lasting_sd(budgets, np.array(weights), np.unique(groups, return_inverse=True)[1])
    years = [plan.inputs.facts[site].history_years for site in sites]
    return Place(
        name, Outlook(horizons, sd, float(np.average(years, weights=plan.terms.kwp[[*sites]])))
    )


def _group_tasks(
    plan: Plan, sums: dict[SiteSet, _Sum], mean_kwh: Floats, asked: Asked
) -> Iterator[tuple[Any, ...]]:
    groups = [
        (
            {"group_by": own.column, "sites": len(sites), "kwp": plan.terms.kwp[sites].sum()},
            (_together(plan, own, sites, mean_kwh), sums[own].results, sums[own].typical),
        )
        for own, sites in plan.site_sets.groups.items()
    ]
    step = int(np.clip(_SITE_YEARS_PER_TASK // plan.scenarios, 1, 16))
    for first in range(0, len(groups), step):
        yield groups[first : first + step], asked


def _summarise_sites(
    job: Job, first: int, sites: list[_Site], terms: Terms, methods: list[str], asked: Asked
) -> _Part:
    results, typical = read_results(job, first, len(sites)), typical_results(job, terms, methods)
    if "sales" in results:  # What the year's energy would fetch at its mean price.
        results["baseload_sales"] = (
            results.pop("baseload_price") * results["production"].sum(-1) / 1000
        )
    by_place, part = [], _Part()
    for offset, site in enumerate(sites):
        own = {name: values[offset] for name, values in results.items()}
        own = {name: values for name, values in own.items() if not np.isnan(values.flat[0])}
        full_kwh = own.setdefault(FULL_PRODUCTION, own["production"].sum(axis=-1))
        part.mean_kwh.append(float(full_kwh.mean()))
        own[MEAN_KWH] = full_kwh.mean() * site.output_shares.sum(axis=0)
        if site.lives:
            own[LIVES] = site.lives.kwh(full_kwh, site.output_shares, job.seed, asked.edges)
        by_place.append((site.place, own, typical[first + offset]))
        # A quanto's indices are means over the portfolio. Groups have none.
        indices = {n: v * site.portfolio_share for n, v in own.items() if n.startswith("quanto")}
        amounts = {name: values for name, values in own.items() if name not in indices}
        for site_set in site.sets:
            summed = amounts | indices if site_set == EVERY_SITE else amounts
            part.sums[site_set].add(_Sum(summed, typical[first + offset]))
    return _Part(year_tables.of_places(by_place, asked), dict(part.sums), part.mean_kwh)


def read_results(job: Job, first: int, count: int, only: Sequence[str] = ()) -> Variables:
    """The results of `count` sites that share their chunks."""
    assert job.results is not None
    variables = {n: own for n, own in job.results.variables.items() if n in only or not only}

    def of_block(block: int) -> Variables:
        store, pieces = job.results_parcel(first, block).open(), {}
        for name, variable in variables.items():
            index, offset = chunk_index(variable, first, block), first % variable.chunks[0]
            if (chunk := read_chunk(store, variable, index)) is None:
                raise RunError(f"{variable.path(index)} was damaged during the run. Run it again.")
            pieces[name] = chunk[offset : offset + count].copy()
        return pieces

    blocks, found = job.results.folder.each(of_block, range(-(-job.scenarios // BLOCK))), {}
    for name, variable in variables.items():
        axis = variable.dims.index("scenario")
        whole = np.concatenate([pieces.pop(name) for pieces in blocks], axis)
        found[name] = whole.take(range(job.scenarios), axis)
    return found
