"""The generate stage: first what several tiles need, then every tile."""

from collections.abc import Iterator
from dataclasses import replace

from dsim.pipeline.engine.batches import batches
from dsim.pipeline.engine.block import Block
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.engine.tile import Tile, complete_tile, settle_split_communities
from dsim.pipeline.planning.plan import Plan
from dsim.settlement.terms import MeterGroup

_PLANTS_PER_TASK = 16


def generate(name: str, plan: Plan, job: Job, pool: TaskPool) -> None:
    """Complete those of the ensemble and the results that the job names."""
    tiles = [*_tiles(plan, job)]
    # A zone's prices follow the sun at many sites, which no tile should draw for itself.
    if plan.zones and len(tiles) > plan.blocks and (job.ensemble or job.shares_prices):
        work = [(job, zone, block) for block in range(plan.blocks) for zone in range(plan.zones)]
        list(pool.map("prices", _store_price, work))
    if split := [*_split_communities(plan, job, tiles)]:
        list(pool.map("share", settle_split_communities, split))
    list(pool.map(name, complete_tile, [(job, tile) for tile in tiles]))


def _tiles(plan: Plan, job: Job) -> Iterator[Tile]:
    """Block by block, since a worker keeps what a block's sites have in common."""
    parts = batches(len(plan.study.sites))
    zones = range(plan.zones if len(parts) == 1 else 0)
    terms = [plan.terms.of_sites(batch) for batch in parts]
    hours, results = ({*s.folder.files()} if s else set() for s in (job.ensemble, job.results))
    for block in range(plan.blocks):
        for batch, own in zip(parts, terms, strict=True):
            tile = Tile(batch, block, own, zones)
            if job.ensemble:
                paths = {variable.path(index) for variable, index in tile.hour_chunks(job.ensemble)}
                tile = replace(tile, absent_hours=frozenset(paths - hours))
            if job.results:
                paths = {v.path(index) for v, index in tile.result_chunks(job.results)}
                tile = replace(tile, absent_results=frozenset(paths - results))
            yield tile


def _split_communities(plan: Plan, job: Job, tiles: list[Tile]) -> Iterator[tuple[object, ...]]:
    by_block: dict[int, dict[int, MeterGroup]] = {}
    for tile in (tile for tile in tiles if tile.absent_results):
        for group in filter(tile.is_split, tile.terms.groups):
            by_block.setdefault(tile.block, {})[group.meters[0].site] = group
    for block, groups in by_block.items():
        some: list[MeterGroup] = []
        for left, group in zip(range(len(groups), 0, -1), groups.values(), strict=True):
            some.append(group)
            if left == 1 or sum(len(each.meters) for each in some) >= _PLANTS_PER_TASK:
                yield job, block, replace(plan.terms, groups=tuple(some))
                some = []


def _store_price(job: Job, zone: int, block: int) -> None:
    if job.ensemble:
        Block(job, block).price(zone)
    else:
        job.share_price(zone, block)
