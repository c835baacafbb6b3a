"""model.zarr on a worker: the small variables at once, and the sites' bulk as it is wanted."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from dsim.common.arrays import Array
from dsim.pipeline.engine.parcels import Parcel
from dsim.store.zarr_reader import ZarrReader
from dsim.store.zarr_store import open_dataset

_KEPT_CHUNKS = 24
"""Of each variable: a batch's own, and those of the neighbours that its sites follow."""


def open_model(parcel: Parcel, bulky: Collection[str]) -> xr.Dataset:
    model = open_dataset(ZarrReader(parcel.open(), parcel.store.url, needs_all=True), lazy=False)
    by_chunk = {
        name: xr.Variable(own.dims, indexing.LazilyIndexedArray(_ByChunk(own)), own.attrs)
        for name, own in model.variables.items()
        if name in bulky and own.encoding["chunks"][0] < len(own)
    }
    return model.drop_vars(by_chunk).load().assign(by_chunk)


class _ByChunk(BackendArray):
    """A variable that keeps the chunks, along its first axis, that were last read."""

    def __init__(self, stored: xr.Variable) -> None:
        self.shape, self.dtype = stored.shape, stored.dtype
        self._stored, self._step = stored, stored.encoding["chunks"][0]
        self._chunk = lru_cache(_KEPT_CHUNKS)(self._read)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._get)

    def _get(self, key: tuple[Any, ...]) -> Array:
        if isinstance(key[0], slice):
            return self._stored[key].to_numpy()
        chunk, offset = divmod(int(key[0]), self._step)
        return np.asarray(self._chunk(chunk)[(offset, *key[1:])])

    def _read(self, chunk: int) -> Array:
        return self._stored[chunk * self._step : (chunk + 1) * self._step].to_numpy()
