"""A tile: one batch of sites in one block of scenarios, drawn, settled and stored by one task."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dsim.common.arrays import Floats
from dsim.pipeline.engine.block import Block, chunk_index
from dsim.pipeline.engine.job import Chunked, Job
from dsim.settlement.results import Terms, evaluate
from dsim.settlement.terms import MeterGroup
from dsim.store.background import BackgroundWrites
from dsim.store.chunks import Index, Variable, encoded, is_chunk_intact


@dataclass(frozen=True)
class Tile:
    sites: range
    block: int
    terms: Terms
    """Of the groups that have a plant among the sites."""
    zones: range = range(0)
    """Those whose prices it must see stored."""
    absent_hours: frozenset[str] = frozenset()
    absent_results: frozenset[str] = frozenset()
    """The paths of those of its chunks that the driver did not find."""

    def hour_chunks(self, store: Chunked) -> Iterator[tuple[Variable, Index]]:
        for variable in store.variables.values():
            for place in self.zones if variable.dims[0] == "zone" else self.sites:
                yield variable, chunk_index(variable, place, self.block)

    def result_chunks(self, store: Chunked) -> Iterator[tuple[Variable, Index]]:
        for variable in store.variables.values():
            yield variable, chunk_index(variable, self.sites.start, self.block)

    def is_split(self, group: MeterGroup) -> bool:
        """Whether a community has plants in other tiles too."""
        return any(meter.site not in self.sites for meter in group.meters)


def complete_tile(job: Job, tile: Tile) -> None:
    """Bring a tile's chunks into being, redoing only what is missing or damaged."""
    with BackgroundWrites(job.output.folder) as writes:
        block = Block(job, tile.block, tile.absent_hours, writes)
        if store := job.results:
            owed = [
                c for c in tile.result_chunks(store) if _is_owed(store, *c, tile.absent_results)
            ]
            if owed:
                _store_results(job, tile, owed, _results(job, tile, block), writes)
        if store := job.ensemble:
            for variable, index in tile.hour_chunks(store):
                is_seen = variable.path(index) in block.in_place
                if not is_seen and _is_owed(store, variable, index, tile.absent_hours):
                    (block.price if variable.dims[0] == "zone" else block.site)(index[0])


def settle_split_communities(job: Job, block: int, terms: Terms) -> None:
    """Settle each whole, once, for the tiles that hold its plants. They store the hours."""
    hours, prices = Block(replace(job, ensemble=None), block), Block(job, block)
    for group in terms.groups:
        own = replace(terms, groups=(group,))
        job.scratch.put(
            _settled(job, group, block), evaluate(own, partial(prices.hours, draws=hours.site))
        )


def _settled(job: Job, group: MeterGroup, block: int) -> str:
    assert job.results
    return f"settled-{job.results.key}-{group.meters[0].site}-{block}"


def _store_results(
    job: Job,
    tile: Tile,
    owed: list[tuple[Variable, Index]],
    results: dict[str, Floats],
    writes: BackgroundWrites,
) -> None:
    parcel, copies = job.results_parcel(tile.sites.start, tile.block), {}
    for variable, index in owed:
        values = results.get(variable.name, np.empty((0,) * len(variable.dims)))
        writes.submit(job.write, job.results, variable.name, index, values)
        if parcel.is_useful:
            copies[variable.path(index)] = b"".join(encoded(variable, values))
    parcel.send(copies)


def _is_owed(store: Chunked, variable: Variable, index: Index, absent: frozenset[str]) -> bool:
    path = variable.path(index)
    return path in absent or not is_chunk_intact(store.folder, path)


def _results(job: Job, tile: Tile, block: Block) -> dict[str, Floats]:
    """Each result as (site of the tile, ...). A result that applies to none of them is left out."""
    terms, results = tile.terms, dict[str, Floats]()

    def take(part: Terms, found: dict[str, Floats]) -> None:
        for name, values in found.items():
            whole = results.setdefault(name, np.full((len(tile.sites), *values.shape[1:]), np.nan))
            for meter, own in zip(part.meters, values, strict=True):
                if meter.site in tile.sites:
                    whole[meter.site - tile.sites.start] = own

    inside = replace(terms, groups=tuple(g for g in terms.groups if not tile.is_split(g)))
    take(inside, evaluate(inside, block.hours))
    for group in filter(tile.is_split, terms.groups):
        own = replace(terms, groups=(group,))
        if (
            found := job.scratch.find(_settled(job, group, tile.block))
        ) is None:  # A chunk is mended.
            drawn = Block(replace(job, ensemble=None), tile.block)
            found = evaluate(own, partial(block.hours, draws=drawn.site))
        take(own, dict(found))
    return results
