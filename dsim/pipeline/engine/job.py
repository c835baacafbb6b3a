"""What a task is told."""

import uuid
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr

from dsim.arrays import Array, Floats
from dsim.errors import RunError
from dsim.generators.base import Context
from dsim.pipeline.engine.joint_sampler import JointSampler
from dsim.settlement.results import Terms
from dsim.store.chunks import Index, Variable, write_chunk
from dsim.store.folder import Folder
from dsim.store.lease import Lease
from dsim.store.output import Output
from dsim.store.zarr_store import attributes, open_store


@dataclass(frozen=True)
class Chunked:
    """A store's chunked variables, and where they lie."""

    folder: Folder
    variables: dict[str, Variable]
    key: str = ""
    """The fingerprint of the values that belong there."""


@dataclass(frozen=True)
class Job:
    """Addresses and settings only: it is sent with every task."""

    output: Output
    lease: Lease
    context: Context
    seed: int
    scenarios: int
    terms: Terms
    profiles_key: str
    model: Folder
    model_key: str
    ensemble: Chunked | None = None
    results: Chunked | None = None

    @property
    def sampler(self) -> JointSampler:
        return _sampler(self.model, self.model_key, self.context, self.seed)

    @property
    def profiles(self) -> Floats:
        """The study's table of fixed hourly series."""
        return _profiles(self.output, self.profiles_key).reshape(-1, self.context.year.hours)

    def write(self, store: Chunked, name: str, index: Index, values: Array) -> None:
        self.lease.check()
        write_chunk(store.folder, variable := store.variables[name], index, values)
        try:
            self.lease.check()
        except RunError:
            # A write that was held up may have landed in the store of the run that took over.
            if attributes(store.folder).get("key") != store.key:
                store.folder.remove(variable.path(index))
            raise

    def remember(self, key: str, content: bytes) -> None:
        self.lease.check()
        self.output.remember(key, content)

    def recall(self, key: str) -> bytes:
        return _recall(self.output, key)


@lru_cache(maxsize=1)
def _sampler(model: Folder, key: str, context: Context, seed: int) -> JointSampler:
    return JointSampler.of(_model(model, key), context, seed)


@lru_cache(maxsize=1)
def _model(model: Folder, key: str) -> xr.Dataset:
    return open_store(model, lazy=False).load()


@lru_cache(maxsize=1)
def _profiles(output: Output, key: str) -> Floats:
    return np.frombuffer(_recall(output, key), np.float32).copy()


def _recall(output: Output, key: str) -> bytes:
    if (content := output.recall(key)) is None:
        raise RunError(f"{output.cache.url}/{key} vanished during the run. Run it again.")
    return content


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
