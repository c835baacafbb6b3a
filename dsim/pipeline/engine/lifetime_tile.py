"""A tile of lifetimes: a few seconds' worth of groups and choices, settled by one task.

A choice that takes longer has a tile to itself, whose years are first settled in parts.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import groupby
from math import ceil
from typing import NamedTuple, TypeVar

from dsim.common.arrays import Floats
from dsim.common.streams import BLOCK
from dsim.finance.accounts import Choice
from dsim.finance.draws import LifetimeDraws
from dsim.finance.lifetimes import Lifetimes
from dsim.finance.settings import Finance
from dsim.finance.uncertainty import Budget
from dsim.pipeline.engine.batches import OnDemand
from dsim.pipeline.engine.block import Block
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.resumable import kept_arrays
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning import work
from dsim.settlement.hours import GroupHours
from dsim.settlement.terms import MeterGroup
from dsim.settlement.years.merchants import is_merchant

_SECONDS = 8.0
"""Of one task, which is what a killed worker loses."""
_FEWEST_TILES = 8
"""So that a small study is spread too."""
_HELD_PLANT_BLOCKS = 96
"""Hours that a task keeps between its passes over them: 170 MB."""
_HELD_PLANT_YEARS = 6e6
"""Accounts that it holds at once: 200 MB."""

_Result = TypeVar("_Result")


class Choices(NamedTuple):
    """Some of one group's, which are settled together."""

    standing: Choice
    choices: list[Choice]


@dataclass(frozen=True)
class LifetimeTile:
    key: str
    finance: Finance
    groups: list[Choices]
    budgets: dict[int, list[Budget]]
    """By site."""
    parts: int

    def lifetimes(self, job: Job) -> Iterator[Lifetimes]:
        draws = LifetimeDraws(self.finance, job.sampler.model, job.seed, job.scenarios)
        for (standing, choices), blocks in zip(self.groups, self._blocks(job), strict=True):
            own = Lifetimes(standing, choices, blocks, draws, self.budgets, self.parts)
            yield own if self.parts == 1 else replace(own, memory=partial(self._recall, job))

    def _recall(self, job: Job, name: str, make: Callable[[], list[Floats]]) -> list[Floats]:
        def named() -> dict[str, Floats]:
            return {str(i): array for i, array in enumerate(make())}

        return [*kept_arrays(job, f"{self.key}-{name}", named).values()]

    def _blocks(self, job: Job) -> Iterator[Sequence[GroupHours]]:
        """All groups' hours are fetched together, since sites share much of a block's drawing."""
        groups = {own.group.meters[0].site: own.group for own, _ in self.groups}

        @lru_cache(max(_HELD_PLANT_BLOCKS // len(self.budgets), 1))
        def fetch(index: int) -> dict[int, GroupHours]:
            block, rows = Block(job, index), slice(job.scenarios - index * BLOCK)
            draws = cache(block.site)
            return {site: block.hours(own, draws).take(rows) for site, own in groups.items()}

        def of_group(site: int, index: int) -> GroupHours:
            return fetch(index)[site]

        for own, _ in self.groups:
            yield OnDemand(ceil(job.scenarios / BLOCK), partial(of_group, own.group.meters[0].site))


def lifetime_tiles(
    key: str,
    groups: Iterable[Choices],
    finance: Finance,
    budgets: list[list[Budget]],
    scenarios: int,
) -> list[LifetimeTile]:
    """They follow from the study alone, so no result depends on the cluster."""

    def seconds(choices: Iterable[Choice]) -> float:
        return sum(work.choice_seconds(own.group, own.swept, finance, scenarios) for own in choices)

    def zone(own: Choices) -> int:
        return own.standing.group.meters[0].zone or 0

    groups = sorted(groups, key=zone)
    most = min(max(sum(seconds(own.choices) for own in groups) / _FEWEST_TILES, 1), _SECONDS)
    most_meters = _HELD_PLANT_BLOCKS / ceil(scenarios / BLOCK)
    most_choices = _HELD_PLANT_YEARS / (finance.lifetimes * finance.horizon)

    def size(own: Choices) -> tuple[float, float]:
        return seconds(own.choices) / most, _series(own.standing.group) / most_meters

    def choice_size(own: Choice) -> tuple[float, float]:
        members = len(own.group.members) * own.group.meters[0].shares_out
        meters = len(own.group.meters) if own.apart(finance) is None else 2
        return seconds([own]) / most, (meters + members / 6) / most_choices

    pieces = (
        Choices(standing, some)
        for standing, choices in groups
        for _, alike in groupby(choices, lambda own: bool(own.swept))
        for some in _packed(alike, choice_size)
    )
    tiles = []
    for i, some in enumerate(_packed(pieces, size)):
        sites = {p.site: budgets[p.site] for own in some for p in own.standing.group.meters}
        parts = max(int(sum(seconds(own.choices) for own in some) / max(most, _SECONDS / 2)), 1)
        tiles.append(LifetimeTile(f"{key}-{i}", finance, [*_merged(some, finance)], sites, parts))
    return tiles


def _series(group: MeterGroup) -> int:
    """How many hourly series of production a task holds for it."""
    counts = (len({plant.series for plant in meter.plants}) for meter in group.meters)
    return sum(count + (count > 1) for count in counts)


def _merged(groups: list[Choices], finance: Finance) -> Iterator[Choices]:
    """A zone's merchant plants, as one group. Without the weather, each has hours of its own."""

    def zone(own: Choices) -> tuple[int | None] | None:
        meter, is_plain = own.standing.group.meters[0], len(own.choices) == 1
        is_plain &= not own.choices[0].swept and "weather" in finance.risks
        return (meter.zone,) if is_plain and is_merchant(meter) else None

    for key, alike in groupby(groups, zone):
        first, *_ = some = [*alike]
        meters = tuple(own.standing.group.meters[0] for own in some)
        whole = replace(first.standing, group=MeterGroup("merchants", meters))
        yield from [Choices(whole, [whole])] if key else some


_Item = TypeVar("_Item")


def _packed(
    items: Iterable[_Item], size: Callable[[_Item], tuple[float, ...]]
) -> Iterator[list[_Item]]:
    """In runs whose sizes add up to at most 1 in each respect, or alone."""
    run: list[_Item] = []
    filled: tuple[float, ...] = ()
    for item in items:
        own = size(item)
        filled = tuple(map(sum, zip(filled, own, strict=True))) if run else own
        if run and max(filled) > 1:
            yield run
            run, filled = [], own
        run.append(item)
    if run:
        yield run


def finish_tiles(
    name: str,
    task: Callable[..., _Result],
    arguments: Sequence[tuple[LifetimeTile, *tuple[object, ...]]],
    job: Job,
    pool: TaskPool,
) -> Iterator[_Result]:
    """The results of `task(job, tile, ...)`, once the tiles that have parts have them settled."""
    parted = [tile for tile, *_ in arguments if tile.parts > 1]
    if parted := [tile for tile in parted if job.output.recall(tile.key) is None]:
        list(pool.map(name, _prepare, [(job, tile) for tile in parted]))
        parts = [(job, tile, part) for tile in parted for part in range(tile.parts)]
        list(pool.map(name, _settle_part, parts))
    return pool.map(name, task, [(job, *each) for each in arguments], is_bulky=True)


def _prepare(job: Job, tile: LifetimeTile) -> None:
    """What all its parts need."""
    for lifetimes in tile.lifetimes(job):
        for own in filter(None, (lifetimes, lifetimes.unsigned)):
            _ = own.wear, own.conditions


def _settle_part(job: Job, tile: LifetimeTile, part: int) -> None:
    for lifetimes in tile.lifetimes(job):
        for own in filter(None, (lifetimes, lifetimes.unsigned)):
            own.part(part)
