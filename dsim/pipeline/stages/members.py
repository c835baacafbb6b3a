"""What each member of an Italian community gets, from the ensemble's hours."""

from dataclasses import asdict
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.streams import BLOCK, stream
from dsim.generators.base import Draw
from dsim.pipeline.engine.block import Block
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.resumable import kept_arrays
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.planning.work import shapley_seconds
from dsim.pipeline.stages.member_tables import Statement
from dsim.schemes.italy.accounts import Accounts, Method
from dsim.schemes.italy.shapley import Players
from dsim.settlement.hours import gather, load_of
from dsim.settlement.line import Line
from dsim.settlement.terms import MeterGroup
from dsim.store.codec import Bundle, fingerprint
from dsim.study.communities import Community

_MOST_DRAWN_YEARS = 12_000
"""Of members' drawn loads, that a task holds at once: 420 MB."""
_CHEAP_SECONDS = 20


class _Community(NamedTuple):
    group: MeterGroup
    rules: Community
    method: Method | None
    """None if it gets no Shapley values."""


def depends_on(plan: Plan) -> list[object]:
    keys = {"name", "split", "pots", "exact_coalitions", "shapley_tolerance"}
    return [
        [
            rules.model_dump(include=keys),
            "split" in rules.model_fields_set,
            method and asdict(method),
        ]
        for _, rules, method in communities(plan)
    ]


def members(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    """members.csv, splits.csv and, for small communities, leaving.csv."""
    key, lines = fingerprint(plan.results.key, plan.scenarios, depends_on(plan)), plan.terms.lines
    settle, state = [], []
    for i, community in enumerate(communities(plan)):
        parts = {f"{key}-{i}-{j}": part for j, part in enumerate(_parts(plan, community.group))}
        settle += [(job, community, lines, name, *part) for name, part in parts.items()]
        state.append((job, community, lines, parts))
    list(pool.map("members", _settle, settle))
    return Bundle.joined(pool.map("split", _statement, state))


def communities(plan: Plan) -> list[_Community]:
    """Shapley values that nobody asked for are worked out only if together they are cheap."""
    found, unasked_seconds = [], 0.0
    for group in plan.terms.groups:
        if rules := plan.grouping.community_of.get(group.meters[0].name):
            players = Players.of(group, _likeness(plan, group))
            is_small = players.coalition_count <= rules.exact_coalitions
            method = Method(players, None if is_small else rules.shapley_tolerance, plan.scenarios)
            found.append(_Community(group, rules, method))
            unasked_seconds += 0 if rules.asks_for_shapley else shapley_seconds(group, method)
    if unasked_seconds <= _CHEAP_SECONDS:
        return found
    return [own if own.rules.asks_for_shapley else own._replace(method=None) for own in found]


def _likeness(plan: Plan, group: MeterGroup) -> dict[int, object]:
    """Members with no plant are alike if they are of one kind and have the same fixed load."""
    loads = {load.member: load for load in plan.inputs.members_of.get(group.name, ())}
    return {
        i: (member.kind, (load.profile / member.count).astype(np.float32).tobytes())
        for i, member in enumerate(group.members)
        if member.meter is None and (load := loads[member.name]).to_draw is None
    }


def _parts(plan: Plan, group: MeterGroup) -> list[tuple[int, slice]]:
    """Each task's block and rows. A block is taken in parts if many loads are drawn."""
    drawn = sum(member.load in plan.demand_fits for member in group.members)
    step = int(np.clip(_MOST_DRAWN_YEARS // max(drawn, 1), 1, BLOCK))
    return [
        (block, slice(first, min(first + step, rows)))
        for block in range(plan.blocks)
        for rows in [min(BLOCK, plan.scenarios - block * BLOCK)]
        for first in range(0, rows, step)
    ]


def _settle(*arguments: Any) -> None:
    _kept_accounts(*arguments)


def _statement(
    job: Job, community: _Community, lines: tuple[Line, ...], parts: dict[str, tuple[int, slice]]
) -> Bundle:
    found = [_kept_accounts(job, community, lines, key, *part) for key, part in parts.items()]
    return Statement(*community, lines, Accounts.joined(found)).bundle()


def _kept_accounts(
    job: Job, community: _Community, lines: tuple[Line, ...], key: str, block: int, rows: slice
) -> Accounts:
    def settle() -> dict[str, Floats]:
        return _accounts(job, community.group, lines, community.method, block, rows).arrays()

    return Accounts.of_arrays(kept_arrays(job, key, settle))


def _accounts(
    job: Job,
    group: MeterGroup,
    lines: tuple[Line, ...],
    method: Method | None,
    block: int,
    rows: slice,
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
