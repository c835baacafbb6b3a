"""What a task is told, and how it gets at a block of scenarios on a worker."""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import xarray as xr

from dsim.arrays import Array, Floats
from dsim.errors import RunError
from dsim.generators.base import DEMAND, BlockDraws, Context, Draw
from dsim.market.base import BlockPrices
from dsim.pipeline.evaluation import Terms, evaluate
from dsim.pipeline.world import World
from dsim.store.chunks import Index, Variable, is_sound, read_chunk, write_chunk
from dsim.store.folder import Folder
from dsim.store.lease import Lease
from dsim.store.output import Output
from dsim.store.zarr_store import open_store
from dsim.streams import BLOCK


@dataclass(frozen=True)
class Chunked:
    """A store's chunked variables, and where they lie."""

    folder: Folder
    variables: dict[str, Variable]


@dataclass(frozen=True)
class Job:
    """Addresses and settings only: it is sent with every task."""

    output: Output
    lease: Lease
    context: Context
    seed: int
    scenarios: int
    terms: Terms
    loads_key: str
    model: Folder
    model_key: str
    ensemble: Chunked | None = None
    results: Chunked | None = None

    @property
    def world(self) -> World:
        return _world(self.model, self.model_key, self.context, self.seed)

    @property
    def loads(self) -> Floats:
        return _loads(self.output, self.loads_key).reshape(len(self.terms.kwp), -1)

    def write(self, store: Chunked, name: str, index: Index, values: Array) -> None:
        self.lease.check()
        write_chunk(store.folder, store.variables[name], index, values)

    def remember(self, key: str, content: bytes) -> None:
        self.lease.check()
        self.output.remember(key, content)

    def recall(self, key: str) -> bytes:
        return _recall(self.output, key)

    def first_blocks(self, most_scenarios: int) -> Iterator[tuple["Block", int]]:
        """Each block among the first scenarios, and how many of its rows count."""
        count = min(most_scenarios, self.scenarios)
        for start in range(0, count, BLOCK):
            yield Block(self, start // BLOCK), min(BLOCK, count - start)


@lru_cache(maxsize=1)
def _world(model: Folder, key: str, context: Context, seed: int) -> World:
    return World.of(_model(model, key), context, seed)


@lru_cache(maxsize=1)
def _model(model: Folder, key: str) -> xr.Dataset:
    return open_store(model, lazy=False).load()


@lru_cache(maxsize=1)
def _loads(output: Output, key: str) -> Floats:
    return np.frombuffer(_recall(output, key), np.float32).copy()


def _recall(output: Output, key: str) -> bytes:
    if (content := output.recall(key)) is None:
        raise RunError(f"{output.cache.url}/{key} vanished during the run. Run it again.")
    return content


class Block:
    """One block's hours: read where they are stored and sound, and else drawn and stored.

    Chunks always hold a whole block, even past the last scenario. So more scenarios only ever
    add chunks.
    """

    def __init__(self, job: Job, index: int) -> None:
        self._job, self._index = job, index

    @cached_property
    def _drawn(self) -> tuple[BlockDraws, BlockPrices]:
        return self._job.world.block(self._index)

    def site(self, site: int) -> Draw:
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
        if job.results and next(self._unsound(job.results), None):
            results = evaluate(job.terms, job.loads, self.site, self.price)
            for variable, index in self._unsound(job.results):
                first = index[0] * variable.chunks[0]
                values = results[variable.name][first : first + variable.chunks[0]]
                job.write(job.results, variable.name, index, values)
        elif job.ensemble:
            for variable, index in self._unsound(job.ensemble):
                (self.price if variable.name == "price" else self.site)(index[0])

    def _unsound(self, store: Chunked) -> Iterator[tuple[Variable, Index]]:
        for variable in store.variables.values():
            for place in range(-(-variable.shape[0] // variable.chunks[0])):
                within = (self._index * (dim == "scenario") for dim in variable.dims[1:])
                if not is_sound(store.folder, variable.path(index := (place, *within))):
                    yield variable, index


def complete_block(job: Job, index: int) -> None:
    Block(job, index).complete()


def probe_output(url: str, token: str) -> str:
    """Why this process cannot use a run's output; empty if it can."""
    folder, name = Folder(url), f".dsim/probe-{uuid.uuid4().hex}"
    try:
        if not Lease(folder, token).is_held():
            return f"does not see {url}. Use an output that all machines share, such as s3://"
        folder.write(name, b"")
        folder.remove(name)
    except Exception as error:  # Each kind of store has errors of its own.
        return f"cannot use {url} ({type(error).__name__}: {error}). Check its access there"
    return ""
