"""Finance: every choice of every group, over the same drawn lifetimes."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import cache
from itertools import groupby

import pandas as pd

from dsim.finance import notes, tables
from dsim.finance.appraisal import Appraisal, Choice, appraise
from dsim.finance.books import Books
from dsim.finance.draws import Draws
from dsim.finance.first_year import FirstYear
from dsim.pipeline.engine.block import first_blocks, profiles
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.plan import Plan
from dsim.pipeline.stages.allocate import Allocation
from dsim.settlement.hours import gather
from dsim.settlement.lines import LINES
from dsim.settlement.spain.problem import standing_method
from dsim.settlement.terms import Group
from dsim.store.codec import Bundle
from dsim.study.schema import PORTFOLIO, SpanishCommunity

_PLANTS_PER_TASK = 4
"""Those of a task share each block's prices, which are dear to draw if they are not stored."""


def depends_on(plan: Plan) -> list[object]:
    groups = [*plan.terms.groups, *(group for group, _ in plan.swept_groups)]
    batteries = [p.battery.investment_eur for g in groups for p in g.plants if p.battery]
    return [plan.study.finance, [*map(asdict, groups)], batteries, [*map(asdict, plan.budgets)]]


def appraisals(plan: Plan, job: Job, pool: TaskPool, allocation: Allocation) -> Bundle:
    if (finance := plan.study.finance) is None:
        return Bundle()
    draws, whole = Draws(finance, job.seed, plan.budgets), Appraisal()
    batches = _batches([*_choices(plan, allocation)])
    for part in pool.map("appraise", _appraise, [(job, batch, draws) for batch in batches]):
        whole.add(part.rows)
        whole.count_in(part.portfolio)
    assert whole.portfolio
    whole.add(tables.of_portfolio(whole.portfolio, finance), location=PORTFOLIO)

    order = {name: i for i, name in enumerate([*(s.name for s in plan.study.sites), PORTFOLIO])}
    found = {
        f"{name}.csv": pd.DataFrame(sorted(rows, key=lambda row: order[row["location"]]))
        for name, rows in whole.rows.items()
        if rows
    }
    found["sweep.csv"] = tables.ranked(found["sweep.csv"])
    return Bundle(found, notes=[*notes.assumptions(finance, plan.terms.plants, job.scenarios)])


def _choices(plan: Plan, allocation: Allocation) -> Iterator[Choice]:
    own: list[tuple[Group, int | None]] = [(group, None) for group in plan.terms.groups]
    by_site = sorted([*own, *plan.swept_groups], key=lambda each: each[0].plants[0].site)
    for group, swept in by_site:
        plant = group.plants[0]
        rules = plan.study.sites[plant.site].community
        if not isinstance(rules, SpanishCommunity) or plant.building is None:
            yield Choice(Books.of(group, LINES), "italy" if group.is_community else "plant", swept)
            continue
        standing = standing_method(rules.members)
        chosen = allocation.coefficients[plant.site]
        if swept is None and (standing, plant.kwp) not in chosen:
            chosen = chosen | {(standing, plant.kwp): plant.building.coefficients}
        for (method, kwp), coefficients in chosen.items():
            if kwp == plant.kwp:
                building = replace(
                    plant.building, coefficients=coefficients, as_one_consumer=method == "ideal"
                )
                sharing = replace(group, plants=(replace(plant, building=building),))
                yield Choice(Books.of(sharing, LINES), method, swept, method == standing)


def _batches(choices: list[Choice]) -> Iterator[list[Choice]]:
    def zone(choice: Choice) -> int:
        return choice.books.group.plants[0].zone or 0

    for _, of_zone in groupby(sorted(choices, key=zone), zone):
        batch: list[Choice] = []
        for choice in of_zone:
            if sum(len(each.books.group.plants) for each in batch) >= _PLANTS_PER_TASK:
                yield batch
                batch = []
            batch.append(choice)
        yield batch


def _appraise(job: Job, choices: list[Choice], draws: Draws) -> Appraisal:
    whole = Appraisal()
    for choice, first in zip(choices, first_years(job, [c.books for c in choices]), strict=True):
        part = appraise(choice, draws.lifetimes(choice.books, first, job.sampler.model))
        whole.add(part.rows)
        whole.count_in(part.portfolio)
    return whole


def first_years(job: Job, books: list[Books]) -> list[FirstYear]:
    """One pass over all of the ensemble, a block at a time."""
    blocks: list[list[FirstYear]] = [[] for _ in books]
    for block, rows in first_blocks(job, job.scenarios):
        sites, prices = cache(block.site), cache(block.price)
        for own, found in zip(books, blocks, strict=True):
            hours = gather(own.group, job.context.year, profiles(job), sites, prices)
            found.append(FirstYear.of(own, hours.take(slice(rows)), is_first_block=not found))
    return [FirstYear.joined(found) for found in blocks]
