"""A run's output folder: who owns it, and where work in progress goes."""

import os
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsim.errors import InputError
from dsim.store import ledger
from dsim.store.chunks import seal, unsealed
from dsim.store.codec import Bundle, csv_bytes
from dsim.store.folder import Folder
from dsim.store.ledger import DATA, Entry
from dsim.store.zarr_store import FORMAT_VERSION, attributes, refuse_newer

MODEL, ENSEMBLE, RESULTS = "model.zarr", "ensemble.zarr", "results.zarr"
LIFETIMES = "lifetimes.zarr"
STORES = (MODEL, ENSEMBLE, RESULTS, LIFETIMES)
MANIFEST, REPORT, WORKBOOK = "manifest.json", "report.html", "summary.xlsx"
BRIEF = "brief.html"
SELECTED, HISTORY = "selected.csv", "history"
EXPORTS = {
    "csv": "scenarios.csv",
    "parquet": "scenarios.parquet",
    "netcdf": "scenarios.nc",
    "pypsa": "scenarios-pypsa.nc",
}

_PRIVATE = ".dsim"
CACHE = f"{_PRIVATE}/cache"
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
    def cache(self) -> Folder:
        """Finished pieces of work by fingerprint. Deleting it costs only time."""
        return self.folder / CACHE

    def manifest(self) -> dict[str, Any]:
        """Of the published run. Empty if there is none."""
        edition = ledger.latest(self.folder).edition
        return (edition and self.manifest_in(f"{DATA}/{edition}")) or self.manifest_in()

    def manifest_in(self, path: str = "") -> dict[str, Any]:
        """By default, at the top level. Empty also if the file is some other program's."""
        manifest = (self.folder / path if path else self.folder).read_json(MANIFEST) or {}
        if "dsim_version" not in manifest:
            return {}
        refuse_newer(manifest, self.folder.url)
        return manifest

    def is_ours(self) -> bool:
        return self.folder.exists(_PRIVATE) or bool(self.manifest_in())

    def check_writable(self) -> None:
        """Refuse a folder that holds other people's files, or stores of a newer format."""
        if self.folder.is_local and Path(self.folder.url).is_file():
            raise InputError(f"{self.folder.url} is a file, and is left alone. Name a folder.")
        try:
            present = set(self.folder.names())
            manifest = self.manifest_in() if MANIFEST in present else {}
        except OSError as error:
            raise InputError(
                f"{self.folder.url} cannot be reached ({error}). Check the address and the "
                "credentials, or choose another --output."
            ) from None
        if not (manifest or _PRIVATE in present or present <= _CLUTTER):
            raise InputError(
                f"{self.folder.url} holds files that dsim did not write, so it is left alone. "
                "Choose a new or empty folder with --output."
            )
        self.folder.each(attributes, [self.folder / name for name in STORES if name in present])

    def claim(self) -> None:
        if not self.folder.is_known_kind:
            self._require_object_store()
        try:
            self.folder.write_json(f"{_PRIVATE}/format.json", {"format_version": FORMAT_VERSION})
        except (FileNotFoundError, FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(
                f"{self.folder.url} cannot be written ({error}). Check that its parent or bucket "
                "exists and is yours, or choose another --output."
            ) from None

    def _require_object_store(self) -> None:
        """A server with real folders, such as FTP, would also show files while they are written."""
        probe = f"{_PRIVATE}/probe-{uuid.uuid4().hex}/probe"
        try:
            self.folder.write(probe, b"")
            self.folder.remove(probe)
        except ConnectionError:
            raise
        except Exception as error:  # Each kind of store has errors of its own.
            raise InputError(
                f"{self.folder.url} cannot hold an output ({error}). Choose an --output on a disk, "
                "or on an object store that you may write to, and copy it here afterwards."
            ) from None

    def require_ours(self) -> None:
        if not self.is_ours():
            fault = "is not an output of dsim" if self.folder.exists() else "does not exist"
            raise InputError(f'{self.folder.url} {fault}. "dsim run" writes one.')

    def find(self, name: str, key: str, entry: Entry | None = None) -> Folder | None:
        """The store, finished or not, that was begun with this fingerprint."""
        entry = entry or ledger.latest(self.folder)
        for place in (entry.begun.get(name), entry.stores.get(name)):
            if place and place.endswith(f"-{key}"):
                return self.folder / DATA / place
        # With no ledger, or in an earlier format, a store lies only at the top level.
        if name not in entry.stores and attributes(self.folder / name).get("key") == key:
            return self.folder / name
        return None

    def write_bundle(self, bundle: Bundle) -> None:
        """For commands whose few files need no staging."""
        self.claim()
        tables = {name: csv_bytes(table) for name, table in bundle.tables.items()}
        self.folder.write_all(tables | bundle.files)

    def recall(self, key: str) -> bytes | None:
        return unsealed(self.cache.read(key))

    def recall_all(self, keys: Sequence[str]) -> list[bytes | None]:
        return [*map(unsealed, self.cache.read_all(keys))]

    def remembered(self) -> set[str]:
        """The cache's keys, by one listing. `recall` may still find one of them damaged."""
        return {name for name in self.cache.names() if not name.startswith(".")}

    def remember(self, key: str, content: bytes) -> None:
        self.cache.write(key, content, seal(content))
