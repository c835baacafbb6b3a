"""A variable of a NetCDF file or a Zarr store, read in step with its chunks."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.io.addresses import Stored, reaching
from dsim.io.lazy import bands

if TYPE_CHECKING:
    import xarray as xr

_SPAN = 32
"""Neighbours in narrower chunks than this are asked for together, so that requests overlap."""


class ArrayColumns:
    """A column for each site or cell, counted through the variable's other dimensions."""

    dtype: type[np.floating] = np.float32

    def __init__(
        self,
        stored: Stored,
        variable: "xr.Variable",
        time: str,
        across: tuple[str, ...],
        release: Callable[[], None],
    ) -> None:
        self._stored, self._variable, self._release = stored, variable, release
        self._time, self._across = time, across
        self._shape = tuple(variable.sizes[dim] for dim in across) or (1,)
        self.count, self.rows, self.decoded = math.prod(self._shape), variable.sizes[time], 0
        # Without chunks, what follows time in the file is interleaved, and what precedes it apart.
        after_time = variable.dims[variable.dims.index(time) + 1 :]
        chunks = variable.encoding.get("preferred_chunks") or {
            dim: variable.sizes[dim] for dim in after_time
        }
        widths = [min(chunks.get(dim, 1), variable.sizes[dim]) for dim in across]
        self._chunk, self._chunk_rows = np.array(widths or [1]), chunks.get(time, 1)

    def companions(self, column: int) -> Ints:
        own = np.array(np.unravel_index(column, self._shape))
        first = own // self._chunk * self._chunk
        ends = np.minimum(first + self._chunk, self._shape)
        places = np.indices(ends - first).reshape(len(own), -1) + first[:, None]
        away = places - own[:, None]
        # Sites tend to be read in the file's order, and cells near each other.
        rank = away[0] % self.count if len(own) == 1 else np.abs(away).max(axis=0)
        return np.asarray(np.ravel_multi_index(tuple(places), self._shape))[np.argsort(rank)]

    def blocks(self, columns: Ints) -> Iterator[tuple[Ints, slice, Floats]]:
        self._stored.require_unchanged()
        places = np.array(np.unravel_index(columns, self._shape))
        span = self._chunk.copy()
        span[-1] *= max(_SPAN // int(span.prod()), 1)
        box = np.ravel_multi_index(tuple(places // span[:, None]), self._shape)
        order = np.argsort(box, kind="stable")
        try:
            for together in np.split(order, np.flatnonzero(np.diff(box[order])) + 1):
                for rows, values in self._box(places[:, together]):
                    yield columns[together], rows, values
        finally:
            self._release()

    def _box(self, places: Ints) -> Iterator[tuple[slice, Floats]]:
        """The values at (dimension, column) places, by way of the smallest box around them."""
        first, last = places.min(axis=1), places.max(axis=1)
        touched = (last // self._chunk - first // self._chunk + 1) * self._chunk
        width = int(np.minimum(touched, self._shape).prod())
        step = max(bands.BLOCK_VALUES // width // self._chunk_rows, 1) * self._chunk_rows
        box = {dim: slice(a, b + 1) for dim, a, b in zip(self._across, first, last, strict=False)}
        order = [self._variable.get_axis_num(dim) for dim in (*self._across, self._time)]
        for start in range(0, self.rows, step):
            rows = slice(start, min(start + step, self.rows))
            with reaching(self._stored.name):
                values = self._variable.isel(box | {self._time: rows}).to_numpy()
            self.decoded += width * (rows.stop - start)
            by_place = values.transpose(order) if self._across else values[None]
            yield rows, by_place[tuple(places - first[:, None])]
