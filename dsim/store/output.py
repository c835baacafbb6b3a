"""A run's output folder: who owns it, where work in progress goes, and how it is published."""

import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsim.errors import InputError
from dsim.store.chunks import sealed, unsealed
from dsim.store.codec import Bundle, csv_bytes
from dsim.store.folder import Folder
from dsim.store.zarr_store import (
    FORMAT_VERSION,
    ROOT,
    attributes,
    is_complete,
    mark,
    refuse_newer,
    remove_strays,
)

MODEL, ENSEMBLE, RESULTS = "model.zarr", "ensemble.zarr", "results.zarr"
STORES = (MODEL, ENSEMBLE, RESULTS)
MANIFEST, REPORT, WORKBOOK = "manifest.json", "report.html", "summary.xlsx"
SELECTED = "selected.csv"
EXPORTS = {"csv": "scenarios.csv", "parquet": "scenarios.parquet", "netcdf": "scenarios.nc"}

_PRIVATE = ".dsim"
_TABLES = f"{_PRIVATE}/tables.json"
_CLUTTER = {".DS_Store", "Thumbs.db", "lost+found"}


def newer_than_results(store: str) -> str:
    return f'{store} has changed since the results and tables were made. Run "dsim evaluate".'


@dataclass(frozen=True)
class Output:
    folder: Folder

    @classmethod
    def at(cls, place: str | os.PathLike[str]) -> "Output":
        return cls(Folder.at(place))

    @property
    def staging(self) -> Folder:
        return self.folder / _PRIVATE / "staging"

    @property
    def cache(self) -> Folder:
        """Finished pieces of work by fingerprint. Deleting it costs only time."""
        return self.folder / _PRIVATE / "cache"

    def manifest(self) -> dict[str, Any]:
        """Empty if there is none, or if the file is some other program's."""
        manifest = self.folder.read_json(MANIFEST) or {}
        if "dsim_version" not in manifest:
            return {}
        refuse_newer(manifest, self.folder.url)
        return manifest

    def is_ours(self) -> bool:
        return bool(self.manifest()) or self.folder.exists(_PRIVATE)

    def check_writable(self) -> None:
        """Refuse a folder that holds other people's files, or stores of a newer format."""
        if self.folder.is_local and Path(self.folder.url).is_file():
            raise InputError(f"{self.folder.url} is a file, and is left alone. Name a folder.")
        try:
            foreign = not self.is_ours() and not _CLUTTER.issuperset(self.folder.names())
        except OSError as error:
            raise InputError(
                f"{self.folder.url} cannot be reached ({error}). Check the address and the "
                "credentials, or choose another --output."
            ) from None
        if foreign:
            raise InputError(
                f"{self.folder.url} holds files that dsim did not write, so it is left alone. "
                "Choose a new or empty folder with --output."
            )
        for name in STORES:
            attributes(self.folder / name)

    def claim(self) -> None:
        try:
            self.folder.write_json(f"{_PRIVATE}/format.json", {"format_version": FORMAT_VERSION})
        except (FileNotFoundError, FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(
                f"{self.folder.url} cannot be written ({error}). Check that its parent or bucket "
                "exists and is yours, or choose another --output."
            ) from None

    def require_ours(self) -> None:
        if not self.is_ours():
            fault = "is not an output of dsim" if self.folder.exists() else "does not exist"
            raise InputError(f'{self.folder.url} {fault}. "dsim run" writes one.')

    def find(self, name: str, key: str) -> Folder | None:
        """The store, finished or not, that was begun with this fingerprint."""
        places = (self.staging / name, self.folder / name)
        return next((place for place in places if attributes(place).get("key") == key), None)

    def begin(self, name: str) -> Folder:
        """An empty place for a new store. A finished one stays readable until `publish`."""
        (self.staging / name).remove()
        if is_complete(self.folder / name):
            return self.staging / name
        (self.folder / name).remove()
        return self.folder / name

    def publish(self, name: str, built: Folder) -> None:
        """Put a finished store in its place, and mark it complete last."""
        final = self.folder / name
        if built != final:
            self.discard(name)
            built.move_to(final)
        remove_strays(final)
        mark(final, complete=True)
        (self.staging / name).remove()

    def discard(self, name: str) -> None:
        # Without its root, a store cannot be mistaken for whole while it is deleted.
        (self.folder / name).remove(ROOT)
        (self.folder / name).remove()

    def publish_tables(self, files: Collection[str], outdated: Iterable[str]) -> None:
        """Move files from `staging/tables` into place, and delete those that they outdate."""
        # Listed here as well as in the manifest, which may be lost or left unfinished.
        earlier = (self.folder.read_json(_TABLES) or {}).get("files", [])
        self.folder.write_json(_TABLES, {"files": sorted({*earlier, *files})})
        for name in files:
            self.folder.take(name, self.staging / "tables")
        self.staging.remove()
        # Anyone may have edited the lists.
        inside = [n for n in {*outdated, *earlier} if n not in files and ".." not in n.split("/")]
        if inside:
            self.folder.remove(*inside)
        self.folder.write_json(_TABLES, {"files": sorted(files)})

    def write_bundle(self, bundle: Bundle) -> None:
        """For commands whose few files need no staging."""
        self.claim()
        tables = {name: csv_bytes(table) for name, table in bundle.tables.items()}
        self.folder.write_all(tables | bundle.files)

    def recall(self, key: str) -> bytes | None:
        return unsealed(self.cache.read(key))

    def remember(self, key: str, content: bytes) -> None:
        self.cache.write(key, sealed(content))

    def forget_all_but(self, keys: Iterable[str]) -> None:
        if stale := set(self.cache.names()) - set(keys):
            self.cache.remove(*stale)
