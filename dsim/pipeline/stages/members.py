"""What each member of an Italian community gets, from the ensemble's hours."""

from dataclasses import asdict
from functools import cache
from itertools import islice

import numpy as np

from dsim.generators.base import Draw
from dsim.pipeline.engine.block import Block
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.plan import Plan
from dsim.pipeline.stages.member_tables import Statement
from dsim.settlement.hours import gather, load_of
from dsim.settlement.italy.accounts import Accounts, Method
from dsim.settlement.italy.shapley import Players
from dsim.settlement.line import Line
from dsim.settlement.terms import Group
from dsim.store.codec import Bundle
from dsim.streams import BLOCK, stream
from dsim.study.communities import Community

_MOST_DRAWN_YEARS = 12_000
"""Of members' drawn loads, that a task holds at once: 420 MB."""


def depends_on(plan: Plan) -> list[object]:
    keys = {"name", "split", "pots", "exact_coalitions", "shapley_tolerance"}
    return [
        [rules.model_dump(include=keys), "split" in rules.model_fields_set, asdict(method)]
        for _, rules, method in _communities(plan)
    ]


def members(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    """members.csv, splits.csv and, for small communities, leaving.csv."""
    communities = _communities(plan)
    parts = [_parts(plan, plan.terms.groups[index]) for index, _, _ in communities]
    work = [
        (job, plan.terms.groups[index], plan.terms.lines, method, *part)
        for (index, _, method), own in zip(communities, parts, strict=True)
        for part in own
    ]
    done = pool.map("members", _accounts, work)
    statements = []
    for (index, rules, method), own in zip(communities, parts, strict=True):
        accounts = Accounts.joined([*islice(done, len(own))])
        group, lines = plan.terms.groups[index], plan.terms.lines
        statements.append(Statement(group, rules, method, lines, accounts).bundle())
    next(done, None)  # Lets the pool report that it has finished.
    return Bundle.joined(statements)


def _communities(plan: Plan) -> list[tuple[int, Community, Method]]:
    """Each with its place among the groups."""
    found = []
    for index, group in enumerate(plan.terms.groups):
        if rules := plan.grouping.community_of.get(group.plants[0].name):
            players = Players.of(group, _likeness(plan, group))
            is_small = players.coalition_count <= rules.exact_coalitions
            tolerance = None if is_small else rules.shapley_tolerance
            found.append((index, rules, Method(players, tolerance, plan.scenarios)))
    return found


def _likeness(plan: Plan, group: Group) -> dict[int, object]:
    """Members with no plant are alike if they are of one kind and have the same fixed load."""
    loads = {load.member: load for load in plan.inputs.members_of.get(group.name, ())}
    return {
        i: (member.kind, (load.profile / member.count).astype(np.float32).tobytes())
        for i, member in enumerate(group.members)
        if member.plant is None and (load := loads[member.name]).to_draw is None
    }


def _parts(plan: Plan, group: Group) -> list[tuple[int, slice]]:
    """Each task's block and rows. A block is taken in parts if many loads are drawn."""
    drawn = sum(member.load in plan.demand_fits for member in group.members)
    step = int(np.clip(_MOST_DRAWN_YEARS // max(drawn, 1), 1, BLOCK))
    return [
        (block, slice(first, min(first + step, rows)))
        for block in range(plan.blocks)
        for rows in [min(BLOCK, plan.scenarios - block * BLOCK)]
        for first in range(0, rows, step)
    ]


def _accounts(
    job: Job, group: Group, lines: tuple[Line, ...], method: Method, block: int, rows: slice
) -> Accounts:
    table, whole = job.inputs, Block(job, block)

    @cache
    def draws(site: int) -> Draw:
        return {name: values[rows].copy() for name, values in whole.site(site).items()}

    prices = cache(lambda zone: whole.price(zone)[rows])
    hours = gather(group, job.context.year, table, draws, prices)
    loads = [None if m.load is None else load_of(m.load, table, draws) for m in group.members]
    rng = stream(job.seed, f"shapley {group.name}", block, rows.start)
    return Accounts.of(group, hours, loads, lines, method, rng)
