"""How zarr reads a store of ours: through our own folders, with errors that give the cure."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import Never

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from dsim.errors import InputError
from dsim.store.chunks import is_sealed
from dsim.store.folder import Readable

ROOT = "zarr.json"

_Requests = Iterable[tuple[str, ByteRequest | None]]
_Buffers = list[Buffer | None]


class ZarrReader(Store):
    """A missing chunk is an error with `needs_all`, and else reads as NaN."""

    supports_writes = supports_deletes = supports_partial_writes = False
    supports_listing = False  # The root describes every array.

    def __init__(self, files: Readable, url: str, needs_all: bool) -> None:
        super().__init__(read_only=True)
        self._files, self._url, self._needs_all = files, url, needs_all

    def __repr__(self) -> str:
        return self._url

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ZarrReader) and other._files == self._files

    def _read(self, path: str) -> bytes | None:
        content = self._files.read(path)
        if "/c/" in f"{path}/" and not is_sealed(content):
            if content is not None or self._needs_all:
                fault = "missing" if content is None else "damaged: it fails its checksum"
                raise InputError(f'{self._url}/{path} is {fault}. "dsim run" mends it.')
            return None
        return content

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        content = await asyncio.to_thread(self._read, key)
        return None if content is None else prototype.buffer.from_bytes(content[_part(byte_range)])

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: _Requests
    ) -> _Buffers:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._files.read, key) is not None

    async def set(self, key: str, value: Buffer) -> None:
        self._refuse()

    async def set_partial_values(self, key_start_values: object) -> None:
        self._refuse()

    async def delete(self, key: str) -> None:
        self._refuse()

    def list(self) -> AsyncIterator[str]:
        self._refuse()

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        self._refuse()

    def list_dir(self, prefix: str) -> AsyncIterator[str]:
        self._refuse()

    def _refuse(self) -> Never:
        raise NotImplementedError(f"{self._url} is open only for reading its arrays.")


def _part(request: ByteRequest | None) -> slice:
    if request is None:
        return slice(None)
    if isinstance(request, RangeByteRequest):
        return slice(request.start, request.end)
    return slice(
        request.offset if isinstance(request, OffsetByteRequest) else -request.suffix, None
    )
