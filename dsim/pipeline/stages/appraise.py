"""Finance: every choice of every group, over the same drawn lifetimes."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from functools import cache
from itertools import groupby

import numpy as np
import pandas as pd

from dsim.finance import notes, tables
from dsim.finance.appraisal import Appraisal, Choice, appraise
from dsim.finance.books import Books
from dsim.finance.contracts import with_trial_strikes
from dsim.finance.draws import Draws
from dsim.finance.first_year import FirstYear
from dsim.finance.settings import Finance
from dsim.finance.tables import PlantOutcome
from dsim.finance.uncertainty import Budget
from dsim.pipeline.engine.block import first_blocks
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.plan import Plan
from dsim.pipeline.site_sets import EVERY_SITE, SiteSet
from dsim.pipeline.stages.allocate import Chosen
from dsim.settlement.hours import gather
from dsim.settlement.lines import LINES
from dsim.settlement.spain.ledger import Coefficients
from dsim.settlement.spain.problem import standing_method
from dsim.settlement.terms import Group
from dsim.store.codec import Bundle
from dsim.study.schema import PORTFOLIO, SpanishCommunity

_PLANTS_PER_TASK = 4
"""Those of a task share each block's prices, which are dear to draw if they are not stored."""
_MANY_CHOICES = 1000


def depends_on(plan: Plan) -> list[object]:
    groups = [*plan.terms.groups, *(group for group, _ in plan.swept_groups)]
    batteries = [p.battery.investment_eur for g in groups for p in g.plants if p.battery]
    budgets, sets = [*map(asdict, plan.budgets)], plan.site_sets.of_site
    return [plan.study.finance, [*map(asdict, groups)], batteries, budgets, sets]


def appraisals(
    plan: Plan, job: Job, pool: TaskPool, coefficients: dict[int, Chosen], earlier: Bundle
) -> Bundle:
    """`earlier` holds the tables that say what share each member has."""
    finance, choices = plan.study.finance, [*_choices(plan, coefficients, earlier)]
    if finance is None:
        choices = [c for c in choices if any(plant.contract for plant in c.books.group.plants)]
    most = _PLANTS_PER_TASK if len(choices) < _MANY_CHOICES else 4 * _PLANTS_PER_TASK
    work = [(job, batch, finance, *_of_sites(plan, batch)) for batch in _batches(choices, most)]
    parts, sums = [], dict[SiteSet, PlantOutcome]()
    for part, outcomes in pool.map("appraise", _appraise, work):
        parts.append(part)
        _add_up(sums, outcomes.items())
    if finance and sums:
        portfolio = Appraisal()
        portfolio.add(tables.of_portfolio(sums[EVERY_SITE], finance), location=PORTFOLIO)
        groups = [(own, sums[own], finance) for own in plan.site_sets.groups]
        parts += [_tables(portfolio), *pool.map("groups", _of_group, groups, is_bulky=True)]

    order = {name: i for i, name in enumerate([*(s.name for s in plan.study.sites), PORTFOLIO])}
    found = {name: _by_site(table, order) for name, table in Bundle.joined(parts).tables.items()}
    if finance is None:
        return Bundle(found)
    found["sweep.csv"] = tables.ranked(found["sweep.csv"])
    assumed = [*notes.assumptions(finance, plan.terms.plants, job.scenarios)]
    debt = found.get("debt.csv")
    unfunded = dict.fromkeys(() if debt is None else debt.location[debt.debt_eur == 0])
    return Bundle(found, notes=assumed, warnings=[notes.no_loan(unfunded)] if unfunded else [])


def _add_up(
    sums: dict[SiteSet, PlantOutcome], more: Iterable[tuple[SiteSet, PlantOutcome]]
) -> None:
    for own, outcome in more:
        sums[own] = sums[own] + outcome if own in sums else outcome


def _tables(appraisal: Appraisal) -> Bundle:
    return Bundle({f"{name}.csv": pd.DataFrame(own) for name, own in appraisal.rows.items() if own})


def _of_group(group: SiteSet, outcome: PlantOutcome, finance: Finance) -> Bundle:
    own, rows = Appraisal(), tables.of_portfolio(outcome, finance)["portfolio"]
    own.add({"group_finance": rows}, group_by=group.column, group=group.name)
    return _tables(own)


def _by_site(table: pd.DataFrame, order: dict[str, int]) -> pd.DataFrame:
    if "location" not in table:
        return table
    return table.sort_values(
        "location", key=lambda n: n.map(order), kind="stable", ignore_index=True
    )


def _choices(plan: Plan, coefficients: dict[int, Chosen], earlier: Bundle) -> Iterator[Choice]:
    own: list[tuple[Group, int | None]] = [(group, None) for group in plan.terms.groups]
    incentives = _incentive_shares(earlier)
    for group, swept in sorted([*own, *plan.swept_groups], key=lambda g: g[0].plants[0].site):
        site = group.plants[0].site
        if isinstance(rules := plan.study.sites[site].community, SpanishCommunity):
            yield from _by_method(group, swept, rules, coefficients[site], earlier)
            continue
        choice = Choice(Books.of(group, LINES), "italy" if group.is_community else "plant", swept)
        if swept is None:
            shares = incentives.get(group.name, {}) if group.is_community else {}
            choice = replace(choice, books=with_trial_strikes(choice.books), member_shares=shares)
        yield choice


def _by_method(
    group: Group, swept: int | None, rules: SpanishCommunity, chosen: Chosen, earlier: Bundle
) -> Iterator[Choice]:
    (plant,), standing = group.plants, standing_method(rules.members)
    assert plant.building
    methods = {method: found for (method, kwp), found in chosen.items() if kwp == plant.kwp}
    if swept is None:
        methods.setdefault(standing, plant.building.coefficients)
    for method, found in methods.items():
        building = replace(plant.building, coefficients=found, as_one_consumer=method == "ideal")
        books = Books.of(replace(group, plants=(replace(plant, building=building),)), LINES)
        has_members = swept is None and method != "ideal"
        parts = _investment_shares(plant.name, method, found, rules, earlier) if has_members else {}
        yield Choice(books, method, swept, method == standing, parts)


def _incentive_shares(earlier: Bundle) -> dict[str, dict[str, float]]:
    """By community and member."""
    if (table := earlier.tables.get("members.csv")) is None:
        return {}
    shares = {}
    for name, own in table[table.quantity == "incentive_share_eur"].groupby("community"):
        whole = (own["mean"] * own["count"]).sum()
        shares[name] = dict(zip(own.member, own["mean"] / max(whole, 1e-12), strict=True))
    return shares


def _investment_shares(
    site: str, method: str, found: Coefficients, rules: SpanishCommunity, earlier: Bundle
) -> dict[str, float]:
    """As the members have agreed, or else as they share the year's generation."""
    shares = found.generation
    if rules.members[0].investment_share is not None:
        shares = np.array([member.investment_share for member in rules.members])
    elif shares.ndim == 2:
        table = earlier.tables["coefficients.csv"]
        shares = table.coefficient[(table.location == site) & (table.method == method)].to_numpy()
    return {member.name: float(share) for member, share in zip(rules.members, shares, strict=True)}


def _of_sites(
    plan: Plan, choices: list[Choice]
) -> tuple[dict[int, Budget], dict[int, list[SiteSet]]]:
    sites = [plant.site for choice in choices for plant in choice.books.group.plants]
    return {i: plan.budgets[i] for i in sites}, {i: plan.site_sets.of_site[i] for i in sites}


def _batches(choices: list[Choice], most_plants: int) -> Iterator[list[Choice]]:
    def zone(choice: Choice) -> int:
        return choice.books.group.plants[0].zone or 0

    for _, of_zone in groupby(sorted(choices, key=zone), zone):
        batch: list[Choice] = []
        for choice in of_zone:
            if sum(len(each.books.group.plants) for each in batch) >= most_plants:
                yield batch
                batch = []
            batch.append(choice)
        yield batch


def _appraise(
    job: Job,
    choices: list[Choice],
    finance: Finance | None,
    budgets: dict[int, Budget],
    sets: dict[int, list[SiteSet]],
) -> tuple[Bundle, dict[SiteSet, PlantOutcome]]:
    whole, sums = Appraisal(), dict[SiteSet, PlantOutcome]()
    draws = finance and Draws(finance, job.sampler.model, job.seed, job.scenarios)
    for choice, first in zip(choices, first_years(job, [c.books for c in choices]), strict=True):
        lifetimes = draws.lifetimes(choice.books, first, budgets) if draws else None
        own = appraise(choice, first, lifetimes)
        whole.add(own.rows)
        _add_up(sums, ((each, found) for i, found in own.standing.items() for each in sets[i]))
    return _tables(whole), sums


def first_years(job: Job, books: list[Books]) -> list[FirstYear]:
    """One pass over all of the ensemble, a block at a time."""
    blocks: list[list[FirstYear]] = [[] for _ in books]
    for block, rows in first_blocks(job, job.scenarios):
        sites, prices = cache(block.site), cache(block.price)
        for own, found in zip(books, blocks, strict=True):
            hours = gather(own.group, job.context.year, job.inputs, sites, prices)
            found.append(FirstYear.of(own, hours.take(slice(rows)), is_first_block=not found))
    return [FirstYear.joined(found) for found in blocks]
