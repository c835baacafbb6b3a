"""Whole Zarr stores: their metadata, their completeness and their format version."""

import json
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from dsim.errors import InputError
from dsim.store.chunks import Variable, is_chunk_intact
from dsim.store.folder import Folder
from dsim.version import VERSION

FORMAT_VERSION = 1
ROOT = "zarr.json"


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
    """Bring a store's metadata up to date. If any has to change, the store is left incomplete."""
    changed, held_root = dict(layout.files), folder.read_json(ROOT) or {}
    root = changed.pop(ROOT)
    if stamps := attributes(folder):
        held = dict(zip(changed, folder.read_all(list(changed)), strict=True))
        changed = {path: content for path, content in changed.items() if held[path] != content}
    unmarked = held_root | {"attributes": stamps | {"complete": False}}
    if changed or not _same(unmarked, json.loads(root)):
        mark(folder, complete=False)
        folder.write_all(changed)
        folder.write(ROOT, root)


def mark(folder: Folder, complete: bool) -> None:
    root = folder.read_json(ROOT)
    if root and "attributes" in root and root["attributes"].get("complete") != complete:
        root["attributes"]["complete"] = complete
        folder.write(ROOT, json.dumps(root, indent=2).encode())


def attributes(folder: Folder) -> dict[str, Any]:
    """A store's attributes; none if it is absent. One of a newer format is refused."""
    found: dict[str, Any] = (folder.read_json(ROOT) or {}).get("attributes", {})
    refuse_newer(found, folder.url)
    return found


def refuse_newer(stamps: dict[str, Any], where: str) -> None:
    if stamps.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(
            f"{where} has format {stamps['format_version']}, and dsim {VERSION} reads formats up "
            f"to {FORMAT_VERSION}. Upgrade dsim, or choose another output."
        )


def is_complete(folder: Folder) -> bool:
    return bool(attributes(folder).get("complete"))


def _arrays(folder: Folder) -> dict[str, Any]:
    root = folder.read_json(ROOT) or {}
    arrays: dict[str, Any] = root.get("consolidated_metadata", {}).get("metadata", {})
    return arrays


def damaged_metadata(folder: Folder) -> list[str]:
    """Each array is described twice, in the root and in its own file, and the two must agree."""
    if not (arrays := {f"{name}/{ROOT}": array for name, array in _arrays(folder).items()}):
        return [ROOT]
    with ThreadPoolExecutor(8) as pool:
        own = dict(zip(arrays, pool.map(folder.read_json, arrays), strict=True))
    return [path for path, array in arrays.items() if not _same(own[path], array)]


def _same(one: object, other: object) -> bool:
    """Of JSON values. They are compared as text, in which NaN equals NaN."""
    return json.dumps(one, sort_keys=True) == json.dumps(other, sort_keys=True)


def missing_chunks(folder: Folder) -> list[str]:
    present = set(folder.files())
    return [path for path in expected_chunks(folder) if path not in present]


def expected_chunks(folder: Folder) -> list[str]:
    """The path of every chunk that the store's own metadata promises."""
    paths: list[str] = []
    for name, array in _arrays(folder).items():
        chunks = array["chunk_grid"]["configuration"]["chunk_shape"]
        variable = Variable(name, (), array["shape"], chunks, "")
        paths += map(variable.path, variable.indices)
    return paths


def remove_strays(folder: Folder) -> None:
    """Delete half-written files, and the chunks of scenarios that are no longer asked for."""
    expected = set(expected_chunks(folder))
    if strays := [f for f in folder.files() if f not in expected and not f.endswith(ROOT)]:
        folder.remove(*strays)


def is_intact(folder: Folder) -> bool:
    if damaged_metadata(folder):
        return False
    return all(is_chunk_intact(folder, path) for path in expected_chunks(folder))


def open_store(folder: Folder, lazy: bool = True) -> xr.Dataset:
    """With `lazy`, variables are Dask arrays in the stored chunks."""
    attributes(folder)
    dataset: xr.Dataset = xr.open_zarr(
        folder.url,
        chunks={} if lazy else None,
        decode_timedelta=False,
        storage_options=None if folder.is_local else {"use_listings_cache": False},
    )
    return dataset
