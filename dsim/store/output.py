"""A run's output folder: who owns it, and where work in progress goes."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsim.errors import InputError
from dsim.store.chunks import seal, unsealed
from dsim.store.codec import Bundle, csv_bytes
from dsim.store.folder import Folder
from dsim.store.zarr_reader import ROOT
from dsim.store.zarr_store import FORMAT_VERSION, attributes, is_complete, refuse_newer

MODEL, ENSEMBLE, RESULTS = "model.zarr", "ensemble.zarr", "results.zarr"
LIFETIMES = "lifetimes.zarr"
STORES = (MODEL, ENSEMBLE, RESULTS, LIFETIMES)
MANIFEST, REPORT, WORKBOOK = "manifest.json", "report.html", "summary.xlsx"
SELECTED, HISTORY = "selected.csv", "history"
EXPORTS = {
    "csv": "scenarios.csv",
    "parquet": "scenarios.parquet",
    "netcdf": "scenarios.nc",
    "pypsa": "scenarios-pypsa.nc",
}

_PRIVATE = ".dsim"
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

    def staged(self, name: str, key: str) -> Folder:
        """The fingerprint is in the path, so whatever another run has left lies elsewhere."""
        return self.staging / name / key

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
        return self.folder.exists(_PRIVATE) or bool(self.manifest())

    def check_writable(self) -> None:
        """Refuse a folder that holds other people's files, or stores of a newer format."""
        if self.folder.is_local and Path(self.folder.url).is_file():
            raise InputError(f"{self.folder.url} is a file, and is left alone. Name a folder.")
        try:
            present = set(self.folder.names())
            manifest = self.manifest() if MANIFEST in present else {}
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
        for name in sorted(present & {*STORES}):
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
        places = (self.folder / name, self.staged(name, key))
        return next((place for place in places if attributes(place).get("key") == key), None)

    def begin(self, name: str, key: str) -> Folder:
        """A place for a new store: its final one, unless something finished would be touched."""
        self.tidy(name)
        present = self.folder.names()
        if MANIFEST in present and self.manifest().get("complete"):
            return self.staged(name, key)
        if name in present:
            if is_complete(self.folder / name):
                return self.staged(name, key)
            self.discard(name)
        return self.folder / name

    def discard(self, name: str) -> None:
        # Without its root, a store cannot be mistaken for whole while it is deleted.
        (self.folder / name).remove(ROOT)
        (self.folder / name).clear()

    def tidy(self, name: str = "") -> None:
        """Delete one store's staged work, or all. What stays does no harm, but takes room."""
        place = self.staging / name if name else self.staging
        try:
            place.clear()
        except PermissionError as error:
            text = f"{place.url} is no longer needed, but cannot be deleted ({error})."
            warnings.warn(f"{text} Allow deletes there, or it will grow.", stacklevel=1)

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

    def forget_all_but(self, keys: Iterable[str]) -> None:
        self.cache.remove(*set(self.cache.names()) - set(keys))
