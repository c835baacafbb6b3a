"""Reading one run from an output, while other runs may replace it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from dsim.errors import InputError
from dsim.store import ledger
from dsim.store.codec import checksum
from dsim.store.edition import Edition
from dsim.store.folder import Folder
from dsim.store.ledger import DATA
from dsim.store.output import Output
from dsim.store.publication import Publication, journalled, mend
from dsim.store.zarr_reader import ROOT, ZarrReader
from dsim.store.zarr_store import (
    attributes_in,
    expected_chunks,
    expected_files,
    head,
    open_dataset,
    refuse_newer,
)


def _replaced(url: str) -> InputError:
    return InputError(
        f"{url}: a later run has replaced the one that was opened. Open the output again."
    )


@dataclass(frozen=True)
class PinnedStore:
    """A store's files as one run published them. It never gives another run's."""

    output: Output
    name: str
    root: bytes = field(repr=False)
    folder: Folder
    """Where its chunks lie."""
    edition: Folder | None = None
    in_edition: frozenset[str] = field(default=frozenset(), repr=False)
    """Its metadata and coordinates."""
    small: Mapping[str, bytes] = field(default_factory=dict, repr=False)
    """The same, while they are in no edition yet."""

    def read(self, name: str) -> bytes | None:
        if name == ROOT:
            return self.root
        if name in self.small:
            return self.small[name]
        content = (self.edition if self.edition and name in self.in_edition else self.folder).read(
            name
        )
        if self.folder == self.output.folder / self.name:
            # At the top level a root changes before any other file, so it is looked at afterwards.
            if self._has_its_root():
                return content
        elif content is not None:
            return content
        # The same run may have been published again, and lie elsewhere now.
        now = Snapshot.untouched(self.output).store(self.name)
        if now is None or head(now.root) != head(self.root):
            raise _replaced(f"{self.output.folder.url}/{self.name}")
        return content if now == self else now.read(name)

    def _has_its_root(self) -> bool:
        identity = head(self.root)
        return self.folder.read(ROOT, len(identity)) == identity

    def files(self) -> list[str]:
        promised = {ROOT, *expected_files(self.root)}
        in_edition = self.edition.files() if self.edition else ()
        held = {ROOT, *self.small, *in_edition, *self.folder.files()}
        return sorted(promised & held)

    def open(self, lazy: bool = True, needs_all: bool = False) -> xr.Dataset:
        url = f"{self.output.folder.url}/{self.name}"
        return open_dataset(ZarrReader(self, url, needs_all), lazy)


@dataclass(frozen=True)
class _DraftedStore(PinnedStore):
    """For the run that holds the lease, and has just found it whole."""

    def read(self, name: str) -> bytes | None:
        return self.small[name] if name in self.small else self.folder.read(name)

    def files(self) -> list[str]:
        return [*self.small, *expected_chunks(self.root)]

    def open(self, lazy: bool = True, needs_all: bool = True) -> xr.Dataset:
        return super().open(lazy, needs_all=True)


@dataclass(frozen=True)
class Snapshot:
    """The run that an output held at one moment. Reading it gives that run, or an error.

    What its edition does not hold is read from the top level. That is everything in an earlier
    format, in a copy in history/, and where the output's own folder has been deleted.
    """

    output: Output
    manifest: dict[str, Any]
    pending: Publication | None = None
    """A run that has no edition yet."""
    edition: Edition | None = None
    is_draft: bool = False
    """Not published, and seen only by the run that holds the lease, to draw its report."""

    @classmethod
    def of(cls, output: Output) -> "Snapshot":
        found = cls.untouched(output)
        if (found.edition or found.pending) and mend(output, found.edition):
            return cls.untouched(output)
        if not found.manifest:
            output.require_ours()
        return found

    @classmethod
    def untouched(cls, output: Output) -> "Snapshot":
        """Unlike `of`, this never writes."""
        entry = ledger.latest(output.folder)
        own = f"{DATA}/{entry.edition}" if entry.edition else ""
        # The top level's manifest is read in any case, so that a newer format is refused.
        manifest, published = output.folder.each(output.manifest_in, ["", own])
        if published and (edition := Edition.of(output.folder, entry)):
            return cls(output, published, edition=edition)
        pending = journalled(output, entry)
        if ledger.latest(output.folder).edition != entry.edition:  # It has just been replaced.
            return cls.untouched(output)
        return cls(output, pending.manifest if pending else manifest, pending)

    def outdates(self, name: str) -> bool:
        """Whether the top level may still hold an earlier run's file or store of this name."""
        if self.edition and not self.edition.entry.is_copied:
            return name in self.edition.outdated
        return bool(self.pending and name in self.pending.outdated)

    def read(self, name: str) -> bytes | None:
        """A table, the report or another file of the top level."""
        if self.pending and name in self.pending.files:
            return self.pending.files[name]
        if self.edition and name in self.edition.files:
            if (content := self.output.folder.read(self.edition.source(name))) is not None:
                return content
            now = self.require_current()
            return now.read(name) if now.edition and now.edition.path != self.edition.path else None
        if self.outdates(name):
            return None
        content = self.output.folder.read(name)
        if content is None or checksum(content) != self.manifest.get("checksums", {}).get(name):
            self.require_current()
        return content

    def require_current(self) -> "Snapshot":
        """The output as it is now, which must be the same run."""
        now = Snapshot.untouched(self.output)
        if any(now.manifest.get(f) != self.manifest.get(f) for f in ("run", "stores", "keys")):
            raise _replaced(self.output.folder.url)
        return now

    def store(self, name: str) -> PinnedStore | None:
        """None if the run has no such store that is finished."""
        if self.pending and (small := self.pending.stores.get(name)):
            kind = _DraftedStore if self.is_draft else PinnedStore
            return kind(self.output, name, small[ROOT], self.pending.chunks[name], small=small)
        if self.edition and name in self.edition.entry.stores:
            return self._published_store(self.edition, name)
        if self.outdates(name):
            return None
        root = (folder := self.output.folder / name).read(ROOT)
        refuse_newer(stamps := attributes_in(root), folder.url)
        if root and stamps.get("complete") and self.owns(name, stamps):
            return PinnedStore(self.output, name, root, folder)
        now = self.require_current()
        return now.store(name) if now.edition and name in now.edition.entry.stores else None

    def _published_store(self, edition: Edition, name: str) -> PinnedStore | None:
        small = edition.folder / edition.path / name
        if (root := small.read(ROOT)) is None:
            now = self.require_current()
            return now.store(name) if now.edition and now.edition.path != edition.path else None
        refuse_newer(stamps := attributes_in(root), f"{edition.folder.url}/{name}")
        if not (
            stamps.get("complete") and self.owns(name, stamps)
        ):  # It was written over in place.
            return None
        own = (path.partition("/") for path in edition.files)
        in_edition = frozenset(path for store, _, path in own if store == name)
        chunks = edition.folder / DATA / edition.entry.stores[name]
        return PinnedStore(self.output, name, root, chunks, small, in_edition)

    def owns(self, name: str, stamps: dict[str, Any]) -> bool:
        """Whether a store with these attributes is the one that the manifest means."""
        manifest = self.manifest
        if manifest and stamps.get("run") != manifest.get("stores", {}).get(name):
            return False
        if not manifest.get("complete") or name in manifest.get("newer_stores", ()):
            return True
        return bool(manifest["keys"][name] == stamps.get("key"))  # The first release named no run.
