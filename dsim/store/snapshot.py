"""Reading one run from an output, while other runs may replace it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from dsim.errors import InputError
from dsim.store.codec import checksum
from dsim.store.folder import Folder
from dsim.store.output import Output
from dsim.store.publication import Publication, recover
from dsim.store.zarr_reader import ROOT, ZarrReader
from dsim.store.zarr_store import attributes_in, expected_chunks, head, open_dataset, refuse_newer


def _replaced(url: str) -> InputError:
    return InputError(
        f"{url}: a later run has replaced the one that was opened. Open the output again."
    )


@dataclass(frozen=True)
class PinnedStore:
    """A store's files as one run published them. It never gives another run's."""

    folder: Folder
    root: bytes = field(repr=False)
    staged: Folder | None = None
    """While the store is being published, where its chunks may still lie."""
    small: Mapping[str, bytes] = field(default_factory=dict, repr=False)
    """Likewise, its metadata and coordinates."""

    def read(self, name: str) -> bytes | None:
        if name == ROOT:
            return self.root
        if name in self.small:
            return self.small[name]
        if self.staged and (content := self.staged.read(name)) is not None:
            return content
        content = self.folder.read(name)
        # A store's root changes before anything else in it does, so it is looked at afterwards.
        identity = head(self.root)
        if self.folder.read(ROOT, len(identity)) != identity:
            root = self.folder.read(ROOT)
            is_same_key = attributes_in(root).get("key") == attributes_in(self.root)["key"]
            if not (self.staged and is_same_key and content is not None):
                raise _replaced(self.folder.url)
        return content

    def files(self) -> list[str]:
        staged = self.staged.files() if self.staged else []
        return [*self.small, *staged, *self.folder.files()]

    def open(self, lazy: bool = True, needs_all: bool = False) -> xr.Dataset:
        return open_dataset(ZarrReader(self, self.folder.url, needs_all), lazy)


@dataclass(frozen=True)
class _DraftedStore(PinnedStore):
    """For the run that holds the lease, and has just found it whole. Nobody else can change it."""

    def read(self, name: str) -> bytes | None:
        return self.small[name] if name in self.small else self.folder.read(name)

    def files(self) -> list[str]:
        return [*self.small, *expected_chunks(self.root)]

    def open(self, lazy: bool = True, needs_all: bool = True) -> xr.Dataset:
        return super().open(lazy, needs_all=True)


@dataclass(frozen=True)
class Snapshot:
    """The run that an output held at one moment. Reading it gives that run, or an error."""

    output: Output
    manifest: dict[str, Any]
    pending: Publication | None = None
    """What is committed, but not yet all in its place."""

    @classmethod
    def of(cls, output: Output) -> "Snapshot":
        if (found := cls.untouched(output)).pending:
            recover(output)
            return cls.untouched(output)
        if not found.manifest:
            output.require_ours()
        return found

    @classmethod
    def untouched(cls, output: Output) -> "Snapshot":
        """Unlike `of`, this never writes."""
        manifest = output.manifest()
        if pending := Publication.read(output):
            return cls(output, pending.manifest, pending)
        if manifest.get("publishing") and output.manifest() != manifest:  # It has just ended.
            return cls.untouched(output)
        return cls(output, manifest)

    def read(self, name: str) -> bytes | None:
        """A table, the report or another file of the top level."""
        if self.pending and (name in self.pending.files or name in self.pending.outdated):
            return self.pending.files.get(name)
        content = self.output.folder.read(name)
        if content is None or checksum(content) != self.manifest.get("checksums", {}).get(name):
            self.require_current()
        return content

    def require_current(self) -> None:
        now = Snapshot.untouched(self.output).manifest
        if any(now.get(fact) != self.manifest.get(fact) for fact in ("run", "stores", "keys")):
            raise _replaced(self.output.folder.url)

    def store(self, name: str) -> PinnedStore | None:
        """None if the run has no such store that is finished."""
        folder = self.output.folder / name
        if self.pending and (small := self.pending.stores.get(name)):
            staged = self.output.staged(name, key := self.pending.key(name))
            if self.pending.is_draft:
                place = self.output.find(name, key) or staged
                return _DraftedStore(place, small[ROOT], small=small)
            return PinnedStore(folder, small[ROOT], staged, small)
        if self.pending and name in self.pending.outdated:
            return None
        root = folder.read(ROOT)
        refuse_newer(stamps := attributes_in(root), folder.url)
        if root and stamps.get("complete") and self.owns(name, stamps):
            return PinnedStore(folder, root)
        self.require_current()
        return None

    def owns(self, name: str, stamps: dict[str, Any]) -> bool:
        """Whether a store with these attributes is the one that the manifest means."""
        manifest = self.manifest
        if manifest and stamps.get("run") != manifest.get("stores", {}).get(name):
            return False
        if not manifest.get("complete") or name in manifest.get("newer_stores", ()):
            return True
        return bool(manifest["keys"][name] == stamps.get("key"))  # The first release named no run.
