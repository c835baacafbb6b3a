"""One block of scenarios on a worker: its hours, stored or drawn."""

from collections.abc import Callable, Collection
from functools import cache, cached_property

import numpy as np

from dsim.common.arrays import Array, Floats, Packed
from dsim.generators.base import DEMAND, BlockDraws, Draw
from dsim.generators.plant_shares import divided
from dsim.market.base import BlockPrices
from dsim.pipeline.engine.job import Job
from dsim.settlement.hours import GroupHours, gather, load_of
from dsim.settlement.terms import MeterGroup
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
        self.job, self._index, self._absent, self._writes = job, index, absent, writes
        self._prices: dict[int, Floats] = {}
        """Of the last two zones, since groups come zone by zone."""
        self.in_place: set[str] = set()
        """The paths of the chunks that were found intact, or written."""

    @cached_property
    def _drawn(self) -> tuple[BlockDraws, BlockPrices]:
        return self.job.draws(self._index)

    def hours(
        self, group: MeterGroup, draws: BlockDraws | None = None, rows: slice = slice(None)
    ) -> GroupHours:
        """`draws` may stand in for the block's own. They have only these `rows`."""
        job, year = self.job, self.job.context.year

        def prices(zone: int) -> Floats:
            if zone not in self._prices:
                self._prices = dict([*self._prices.items()][-1:]) | {zone: self.price(zone)}
            return self._prices[zone][rows]

        def split(site: int, whole: Packed, kwp: Floats) -> list[Packed]:
            return divided(job.sampler.model, year, site, whole, kwp)

        return gather(group, year, job.inputs, draws or self.site, prices, split)

    def site(self, site: int) -> Draw:
        """Or, past the last site, a member's load. That is not stored, but drawn again."""
        if site >= self.job.sites:
            return self._drawn[0](site) if site in self.job.sampler.demand_sites else {}
        hours = self._fetch(self._site_variables, site, lambda: self._drawn[0](site))
        # A site that draws no demand has NaN in the variables of those that do.
        return {n: v for n, v in hours.items() if n not in DEMAND or np.isfinite(v[0, 0])}

    def price(self, zone: int) -> Floats:
        def draw() -> Draw:
            shared = None if self.job.ensemble else self.job.shared_price(zone, self._index)
            return {"price": self._drawn[1](zone) if shared is None else shared}

        return self._fetch(["price"], zone, draw)["price"]

    @property
    def _site_variables(self) -> list[str]:
        return [n for n in self.job.ensemble.variables if n != "price"] if self.job.ensemble else []

    def _fetch(self, names: list[str], place: int, draw: Callable[[], Draw]) -> Draw:
        if (store := self.job.ensemble) is None:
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
        assert self.job.ensemble
        if self._writes:
            self._writes.submit(self.job.write, self.job.ensemble, name, index, chunk)
        else:
            self.job.write(self.job.ensemble, name, index, chunk)


def chunk_index(variable: Variable, place: int, block: int) -> Index:
    """Of the chunk that holds a site or zone in a block."""
    return place // variable.chunks[0], *(block * (d == "scenario") for d in variable.dims[1:])


class BlockRows:
    """Some of a block's scenarios. Only those are kept of each site or member."""

    def __init__(self, block: Block, rows: slice) -> None:
        self._block, self._rows, self._draws = block, rows, cache(self._draw)

    def of(self, group: MeterGroup) -> GroupHours:
        return self._block.hours(group, self._draws, self._rows)

    def load(self, row: int) -> Floats:
        return load_of(row, self._block.job.inputs, self._draws)

    def _draw(self, site: int) -> Draw:
        return {name: values[self._rows].copy() for name, values in self._block.site(site).items()}
