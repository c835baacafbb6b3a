"""Whole Zarr stores: their metadata, their completeness and their format version."""

import json
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import starmap
from typing import Any

import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from dsim.errors import InputError
from dsim.store.chunks import Variable, is_chunk_intact
from dsim.store.folder import Folder, Readable, concurrently, json_object
from dsim.store.zarr_reader import ROOT, ZarrReader
from dsim.version import VERSION

FORMAT_VERSION = 3
_CHECKED_AT_ONCE = 128
_LABELS = "_labels"
_IDENTITY = ("complete", "key", "run")
_HEAD = re.compile(rb'{\s*"attributes": {\s*"complete": true,\s*"key": "\w+",\s*"run": "\w+"')


@dataclass(frozen=True)
class StoreLayout:
    """Everything in a store but the chunks that tasks write."""

    key: str
    """A fingerprint of all that the values depend on. Chunks of one key are interchangeable."""
    small: xr.Dataset
    """Coordinates, attributes and whatever else is written at once."""
    variables: Sequence[Variable] = ()

    @cached_property
    def files(self) -> dict[str, bytes]:
        """The store's files by path."""
        stamps = {"format_version": FORMAT_VERSION, "dsim_version": VERSION, "key": self.key}
        dataset = self.small.assign_attrs(stamps, complete=False)
        for name, variable in list(dataset.variables.items()):
            if variable.dtype.kind == "U":  # Zarr specifies only strings of variable length.
                dataset[name] = variable.astype(object)
            if variable.dtype.kind in "UOT":  # Readers in other languages lack even those.
                dataset.attrs[f"{name}{_LABELS}"] = variable.to_numpy().tolist()
        codecs = [BloscCodec(cname="lz4", shuffle="shuffle"), Crc32cCodec()]
        encoding = {
            name: {"compressors": codecs, **_one_chunk(variable)}
            for name, variable in dataset.variables.items()
        }
        files: dict[str, Any] = {}
        store = MemoryStore(files)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            dataset.to_zarr(store, encoding=encoding, consolidated=False, write_empty_chunks=True)
            for big in self.variables:
                zarr.create_array(
                    store,
                    name=big.name,
                    shape=big.shape,
                    chunks=big.chunks,
                    dtype=big.dtype,
                    fill_value=big.fill_value,
                    compressors=big.codecs(),
                    dimension_names=big.dims,
                    attributes=big.attrs,
                )
            zarr.consolidate_metadata(store)
        return {path: content.to_bytes() for path, content in files.items()}


def _one_chunk(variable: xr.Variable) -> dict[str, Any]:
    """Model arrays are cut along their first axis only when Blosc's 2 GB would come near."""
    if not variable.ndim:
        return {}
    pieces = 1 + variable.nbytes // 2**26
    return {"chunks": (-(-variable.shape[0] // pieces), *variable.shape[1:])}


def write_layout(folder: Folder, layout: StoreLayout) -> None:
    """Begin an unfinished store, or mend one."""
    small = {path: content for path, content in layout.files.items() if path != ROOT}
    folder.write_all(folder.differing(small, folder.listing()))
    folder.write(ROOT, layout.files[ROOT])


def stamped(root: bytes, **stamps: object) -> bytes:
    """A store's root with attributes set, or taken off by None. Equal content gives equal bytes."""
    parsed = json.loads(json.dumps(json.loads(root), sort_keys=True))
    held = parsed["attributes"] | stamps
    first = [name for name in _IDENTITY if name in held]
    parsed["attributes"] = {
        name: held[name] for name in (*first, *sorted(held)) if stamps.get(name, "") is not None
    }
    return json.dumps(parsed, indent=2).encode()


def head(root: bytes) -> bytes:
    """As much of a root's beginning as changes whenever any file of its store does.

    The rest names every site, and is too long to read after each chunk. Format 1 needs it all.
    """
    identity = _HEAD.match(root)
    return identity[0] if identity else root


def attributes_in(root: bytes | None) -> dict[str, Any]:
    found: dict[str, Any] = (json_object(root) or {}).get("attributes", {})
    return found


def attributes(folder: Folder) -> dict[str, Any]:
    """A store's attributes; none if it is absent. One of a newer format is refused."""
    refuse_newer(found := attributes_in(folder.read(ROOT)), folder.url)
    return found


def refuse_newer(stamps: dict[str, Any], where: str) -> None:
    if stamps.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(
            f"{where} has format {stamps['format_version']}, and dsim {VERSION} reads formats up "
            f"to {FORMAT_VERSION}. Upgrade dsim, or choose another output."
        )


def _arrays(root: bytes | None) -> dict[str, Any]:
    parsed = json_object(root) or {}
    arrays: dict[str, Any] = (parsed.get("consolidated_metadata") or {}).get("metadata", {})
    return arrays


def damaged_metadata(folder: Readable) -> list[str]:
    """Each array is described twice, in the root and in its own file, and the two must agree."""
    arrays = {f"{name}/{ROOT}": array for name, array in _arrays(folder.read(ROOT)).items()}
    if not arrays:
        return [ROOT]
    own = dict(zip(arrays, map(json_object, concurrently(folder.read, arrays)), strict=True))
    return [path for path, array in arrays.items() if not _same(own[path], array)]


def _same(one: object, other: object) -> bool:
    """Of JSON values. They are compared as text, in which NaN equals NaN."""
    return json.dumps(one, sort_keys=True) == json.dumps(other, sort_keys=True)


def missing_chunks(folder: Readable) -> list[str]:
    present = set(folder.files())
    return [path for path in expected_chunks(folder.read(ROOT)) if path not in present]


def expected_chunks(root: bytes | None) -> list[str]:
    """The path of every chunk that a store's root promises."""
    paths: list[str] = []
    for name, array in _arrays(root).items():
        chunks = array["chunk_grid"]["configuration"]["chunk_shape"]
        variable = Variable(name, (), array["shape"], chunks, "")
        paths += map(variable.path, variable.indices)
    return paths


def damaged_chunks(folder: Readable, paths: Sequence[str]) -> list[str]:
    """Or missing ones. Only a few are in memory at a time."""
    intact = concurrently(partial(is_chunk_intact, folder), paths)
    return [path for path, passes in zip(paths, intact, strict=True) if not passes]


def expected_files(root: bytes | None) -> list[str]:
    """The chunks and the arrays' own metadata: all but the root itself."""
    return [*expected_chunks(root), *(f"{name}/{ROOT}" for name in _arrays(root))]


def is_intact(folder: Folder, spread: Callable[..., Iterable[list[str]]] = starmap) -> bool:
    """`spread` is like `starmap`, and may have other machines read a large store."""
    if damaged_metadata(folder):
        return False
    paths, step = expected_chunks(folder.read(ROOT)), _CHECKED_AT_ONCE
    parts = [(folder, paths[first : first + step]) for first in range(0, len(paths), step)]
    return not any([*(spread if len(parts) > 1 else starmap)(damaged_chunks, parts)])


def open_dataset(reader: ZarrReader, lazy: bool) -> xr.Dataset:
    """With `lazy`, variables are Dask arrays in the stored chunks."""
    dataset: xr.Dataset = xr.open_zarr(
        reader,
        chunks={} if lazy else None,
        decode_timedelta=False,
        zarr_format=3,
        consolidated=True,
    )
    for name in dataset.variables:  # The repeated labels would be wrong for any part of it.
        dataset.attrs.pop(f"{name}{_LABELS}", None)
    return dataset
