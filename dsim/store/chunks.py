"""Single Zarr chunks, each compressed with Blosc and sealed with a CRC-32C.

A task owns whole chunks, so it needs none of zarr's indexing, and writes them as the format
specifies. The seal is what lets a run resume: a chunk is done if it is there and intact.
"""

from dataclasses import dataclass, field
from itertools import product
from typing import Any, TypeGuard

import google_crc32c
import numpy as np
from numcodecs import blosc
from zarr.codecs import BloscCodec, Crc32cCodec

from dsim.common.arrays import Array
from dsim.store.folder import Folder, Readable

Index = tuple[int, ...]

_COMPRESSION_LEVEL = 1
_RESIDUE = 0x48674BC7  # The CRC-32C of any content that is followed by its own.
blosc.use_threads = False  # Workers run in parallel already, and threads would reorder bytes.


@dataclass(frozen=True)
class Variable:
    """An array that is written chunk by chunk."""

    name: str
    dims: tuple[str, ...]
    shape: Index
    chunks: Index
    dtype: str
    attrs: dict[str, Any] = field(default_factory=dict)
    fill_value: float = np.nan

    @property
    def indices(self) -> list[Index]:
        counts = (-(-size // step) for size, step in zip(self.shape, self.chunks, strict=True))
        return list(product(*map(range, counts)))

    def path(self, index: Index) -> str:
        return "/".join([self.name, "c", *map(str, index)])

    @property
    def shuffled(self) -> bool:
        """Packed hours compress by their nights, and do so better and twice as fast unshuffled."""
        return self.dtype != "uint16"

    def codecs(self) -> list[Any]:
        compressor = BloscCodec(
            typesize=np.dtype(self.dtype).itemsize,
            cname="lz4",
            clevel=_COMPRESSION_LEVEL,
            shuffle="shuffle" if self.shuffled else "noshuffle",
        )
        return [compressor, Crc32cCodec()]


def write_chunk(folder: Folder, variable: Variable, index: Index, values: Array) -> None:
    """`values` may stop short of the chunk's edges; the rest holds the fill value."""
    folder.write(variable.path(index), *encoded(variable, values))


def encoded(variable: Variable, values: Array) -> tuple[bytes, bytes]:
    """The two parts of a chunk's file."""
    chunk = np.ascontiguousarray(values, variable.dtype)
    if chunk.size != np.prod(variable.chunks):
        chunk = np.full(variable.chunks, variable.fill_value, variable.dtype)
        chunk[tuple(map(slice, values.shape))] = values
    compressed = blosc.compress(chunk, b"lz4", _COMPRESSION_LEVEL, int(variable.shuffled))
    return compressed, seal(compressed)


def read_chunk(folder: Readable, variable: Variable, index: Index) -> Array | None:
    """None if the chunk is missing or damaged."""
    if (compressed := unsealed(folder.read(variable.path(index)))) is None:
        return None
    chunk = np.empty(variable.chunks, variable.dtype)
    blosc.decompress(compressed, chunk)
    return chunk


def is_chunk_intact(folder: Readable, path: str) -> bool:
    return is_sealed(folder.read(path))


def seal(content: bytes) -> bytes:
    """The four bytes that follow the content in its file."""
    return int(google_crc32c.value(content)).to_bytes(4, "little")


def is_sealed(stored: bytes | None) -> TypeGuard[bytes]:
    return stored is not None and len(stored) > 4 and google_crc32c.value(stored) == _RESIDUE


def unsealed(stored: bytes | None) -> bytes | None:
    """The content of a sealed file, or None if it is missing or damaged."""
    return stored[:-4] if is_sealed(stored) else None
