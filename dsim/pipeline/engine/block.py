"""One block of scenarios on a worker: its hours, stored or drawn."""

from collections.abc import Callable, Collection, Iterator
from functools import cached_property

import numpy as np

from dsim.common.arrays import Array, Floats
from dsim.common.streams import BLOCK
from dsim.generators.base import DEMAND, BlockDraws, Draw
from dsim.market.base import BlockPrices
from dsim.pipeline.engine.job import Job
from dsim.store.background import BackgroundWrites
from dsim.store.chunks import Index, Variable, read_chunk


class Block:
    """One block's hours: read where they are stored and intact, and else drawn and stored.

    Chunks always hold a whole block, even past the last scenario. So more scenarios only ever
    add chunks.
    """

    def __init__(
        self,
        job: Job,
        index: int,
        absent: Collection[str] = (),
        writes: BackgroundWrites | None = None,
    ) -> None:
        """`absent` are the paths of chunks that need not be looked for."""
        self._job, self._index, self._absent, self._writes = job, index, absent, writes
        self.in_place: set[str] = set()
        """The paths of the chunks that were found intact, or written."""

    @cached_property
    def _drawn(self) -> tuple[BlockDraws, BlockPrices]:
        return self._job.draws(self._index)

    def site(self, site: int) -> Draw:
        """Or, past the last site, a member's load. That is not stored, but drawn again."""
        if site >= self._job.sites:
            return self._drawn[0](site) if site in self._job.sampler.demand_sites else {}
        hours = self._fetch(self._site_variables, site, lambda: self._drawn[0](site))
        # A site that draws no demand has NaN in the variables of those that do.
        return {n: v for n, v in hours.items() if n not in DEMAND or np.isfinite(v[0, 0])}

    def price(self, zone: int) -> Floats:
        def draw() -> Draw:
            shared = None if self._job.ensemble else self._job.shared_price(zone, self._index)
            return {"price": self._drawn[1](zone) if shared is None else shared}

        return self._fetch(["price"], zone, draw)["price"]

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
            path = variable.path(index := chunk_index(variable, place, self._index))
            chunk = None if path in self._absent else read_chunk(store.folder, variable, index)
            if chunk is None:
                drawn = drawn or draw()
                chunk = drawn[name][None] if name in drawn else np.full(variable.chunks, np.nan)
                if path not in self.in_place:
                    self._write(name, index, chunk)
            self.in_place.add(path)
            hours[name] = chunk[0]
        return hours

    def _write(self, name: str, index: Index, chunk: Array) -> None:
        assert self._job.ensemble
        if self._writes:
            self._writes.submit(self._job.write, self._job.ensemble, name, index, chunk)
        else:
            self._job.write(self._job.ensemble, name, index, chunk)


def chunk_index(variable: Variable, place: int, block: int) -> Index:
    """Of the chunk that holds a site or zone in a block."""
    return place // variable.chunks[0], *(block * (d == "scenario") for d in variable.dims[1:])


def first_blocks(job: Job, most_scenarios: int) -> Iterator[tuple[Block, int]]:
    """Each block among the first scenarios, and how many of its rows count."""
    count = min(most_scenarios, job.scenarios)
    for start in range(0, count, BLOCK):
        yield Block(job, start // BLOCK), min(BLOCK, count - start)
