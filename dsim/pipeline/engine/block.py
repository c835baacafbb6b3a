"""One block of scenarios on a worker: its hours, and the chunks that it owes."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from dsim.arrays import Floats
from dsim.generators.base import DEMAND, BlockDraws, Draw
from dsim.market.base import BlockPrices
from dsim.pipeline.engine.job import Chunked, Job
from dsim.settlement.results import evaluate
from dsim.store.chunks import Index, Variable, is_chunk_intact, read_chunk
from dsim.streams import BLOCK


class Block:
    """One block's hours: read where they are stored and intact, and else drawn and stored.

    Chunks always hold a whole block, even past the last scenario. So more scenarios only ever
    add chunks.
    """

    def __init__(self, job: Job, index: int) -> None:
        self._job, self._index = job, index

    @cached_property
    def _drawn(self) -> tuple[BlockDraws, BlockPrices]:
        return self._job.sampler.block(self._index)

    def site(self, site: int) -> Draw:
        """Or, past the last site, a member's load. That is not stored, but drawn again."""
        if site >= len(self._job.terms.plants):
            return self._drawn[0](site) if site in self._job.sampler.demand_sites else {}
        hours = self._fetch(self._site_variables, site, lambda: self._drawn[0](site))
        # A site that draws no demand has NaN in the variables of those that do.
        return {n: v for n, v in hours.items() if n not in DEMAND or np.isfinite(v[0, 0])}

    def price(self, zone: int) -> Floats:
        return self._fetch(["price"], zone, lambda: {"price": self._drawn[1](zone)})["price"]

    @property
    def _site_variables(self) -> list[str]:
        return (
            [n for n in self._job.ensemble.variables if n != "price"] if self._job.ensemble else []
        )

    def _fetch(self, names: list[str], place: int, draw: Callable[[], Draw]) -> Draw:
        if (store := self._job.ensemble) is None:
            return draw()
        hours, drawn = {}, None
        for name in names:
            variable = store.variables[name]
            index = (place, self._index, 0)[: len(variable.dims)]
            if (chunk := read_chunk(store.folder, variable, index)) is None:
                drawn = drawn or draw()
                chunk = drawn[name][None] if name in drawn else np.full(variable.chunks, np.nan)
                self._job.write(store, name, index, chunk)
            hours[name] = chunk[0]
        return hours

    def complete(self) -> None:
        """Bring this block's chunks into being, redoing only what is missing or damaged."""
        job = self._job
        if job.results and next(self._missing(job.results), None):
            results = evaluate(job.terms, job.profiles, self.site, self.price)
            for variable, index in self._missing(job.results):
                first = index[0] * variable.chunks[0]
                values = results[variable.name][first : first + variable.chunks[0]]
                job.write(job.results, variable.name, index, values)
        elif job.ensemble:
            for variable, index in self._missing(job.ensemble):
                (self.price if variable.name == "price" else self.site)(index[0])

    def _missing(self, store: Chunked) -> Iterator[tuple[Variable, Index]]:
        for variable in store.variables.values():
            for place in range(-(-variable.shape[0] // variable.chunks[0])):
                within = (self._index * (dim == "scenario") for dim in variable.dims[1:])
                if not is_chunk_intact(store.folder, variable.path(index := (place, *within))):
                    yield variable, index


def complete_block(job: Job, index: int) -> None:
    Block(job, index).complete()


def first_blocks(job: Job, most_scenarios: int) -> Iterator[tuple[Block, int]]:
    """Each block among the first scenarios, and how many of its rows count."""
    count = min(most_scenarios, job.scenarios)
    for start in range(0, count, BLOCK):
        yield Block(job, start // BLOCK), min(BLOCK, count - start)
