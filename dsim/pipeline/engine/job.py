"""What a task is told."""

import threading
import uuid
from dataclasses import dataclass
from functools import lru_cache

import xarray as xr

from dsim.common.arrays import Array, Floats
from dsim.generators.base import BlockDraws, Context
from dsim.market.base import BlockPrices
from dsim.pipeline.engine.joint_sampler import JointSampler, bulky_variables
from dsim.pipeline.engine.parcels import Parcel
from dsim.pipeline.engine.scratch import Scratch
from dsim.pipeline.engine.staged_inputs import StagedInputs
from dsim.pipeline.engine.stored_model import open_model
from dsim.store.chunks import Index, Variable, write_chunk
from dsim.store.folder import Folder
from dsim.store.layouts import sites_per_chunk
from dsim.store.lease import Lease
from dsim.store.output import Output

_SITES_TO_SHARE_PRICES = 256
"""From here on, the prices take less room than the results."""
_KEPT_ZONES = 16


@dataclass(frozen=True)
class Chunked:
    """A store's chunked variables, and where they lie."""

    folder: Folder
    variables: dict[str, Variable]
    key: str = ""
    """The fingerprint of the values that belong there."""


@dataclass(frozen=True)
class Job:
    """Addresses and settings only: it is sent with every task, and does not grow with the sites."""

    output: Output
    lease: Lease
    context: Context
    seed: int
    scenarios: int
    sites: int
    model: Folder
    model_key: str
    ensemble: Chunked | None = None
    results: Chunked | None = None
    lifetimes: Chunked | None = None
    part: str = ""
    """Of the scratch folder."""

    @property
    def scratch(self) -> Scratch:
        return Scratch(self.output, self.lease, self.part)

    @property
    def inputs(self) -> StagedInputs:
        return StagedInputs(self.scratch, self.sites, self.context.year)

    @property
    def model_parcel(self) -> Parcel:
        return Parcel(self.scratch, self.model, f"model-{self.model_key}")

    def results_parcel(self, site: int, block: int) -> Parcel:
        """That of the tile which holds a site."""
        assert self.results is not None
        name = f"results-{self.results.key}-{site // sites_per_chunk(self.sites)}-{block}"
        return Parcel(self.scratch, self.results.folder, name)

    @property
    def sampler(self) -> JointSampler:
        return _sampler(self.model_parcel, self.context, self.seed)

    def draws(self, block: int) -> tuple[BlockDraws, BlockPrices]:
        """Where a block has several tiles, a worker's next task will most likely want it too."""
        if sites_per_chunk(self.sites) == self.sites:
            return self.sampler.block(block)
        return _last_block(self.sampler, block, threading.get_ident())

    @property
    def shares_prices(self) -> bool:
        """Whether prices that are not stored pass through the cache, to be drawn only once."""
        return self.sites >= _SITES_TO_SHARE_PRICES

    def share_price(self, zone: int, block: int) -> None:
        self.scratch.put(f"price-{zone}-{block}", {"price": self.draws(block)[1](zone)})

    def shared_price(self, zone: int, block: int) -> Floats | None:
        return _shared_price(self.scratch, zone, block) if self.shares_prices else None

    def write(self, store: Chunked, name: str, index: Index, values: Array) -> None:
        """A write that comes late does no harm, since the folder holds no other key's values."""
        self.lease.check()
        write_chunk(store.folder, store.variables[name], index, values)

    def remember(self, key: str, content: bytes) -> None:
        self.lease.check()
        self.output.remember(key, content)


@lru_cache(maxsize=1)
def _sampler(model: Parcel, context: Context, seed: int) -> JointSampler:
    return JointSampler.of(_model(model, context.settings.method), context, seed)


@lru_cache(maxsize=1)
def _model(model: Parcel, method: str) -> xr.Dataset:
    return open_model(model, bulky_variables(method))


@lru_cache(maxsize=1)
def _last_block(sampler: JointSampler, block: int, thread: int) -> tuple[BlockDraws, BlockPrices]:
    draws, prices = sampler.block(block)
    return draws, lru_cache(_KEPT_ZONES)(prices)


@lru_cache(maxsize=_KEPT_ZONES)
def _shared_price(scratch: Scratch, zone: int, block: int) -> Floats | None:
    found = scratch.find(f"price-{zone}-{block}")
    return found["price"] if found else None


def probe_output(url: str, token: str) -> str:
    """Why this process cannot use a run's output; empty if it can."""
    lease = Lease(folder := Folder(url), token)
    name = f"{lease.scratch}/probe-{uuid.uuid4().hex}"
    try:
        if not lease.is_held():
            return f"does not see {url}. Use an output that all machines share, such as s3://"
        folder.write(name, b"")
        folder.remove(name)
    except Exception as error:  # Each kind of store has errors of its own.
        return f"cannot use {url} ({type(error).__name__}: {error}). Check its access there"
    return ""
