"""Replacing one whole run by another, where only single files can be replaced at a stroke.

1. The new stores' chunks are written into folders that are named for their fingerprints. Whoever
   writes a chunk there, and however late, writes the same bytes.
2. Every small file of the new run goes into a new folder, its edition.
3. One entry in the ledger names these folders. Until then the output is the old run, and from then
   on the new.
4. The old run's folders are deleted, and the new run is copied to the top level.
"""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dsim.errors import InputError, RunError
from dsim.store import ledger, top_level
from dsim.store.edition import CONTENTS, INTERIM, Edition
from dsim.store.folder import Folder, json_bytes
from dsim.store.journal import JOURNAL, STAGING, TABLES, read_journal
from dsim.store.lease import Holder, hold, live_holder
from dsim.store.ledger import DATA, Entry
from dsim.store.output import MANIFEST, Output
from dsim.store.zarr_reader import ROOT
from dsim.store.zarr_store import (
    FORMAT_VERSION,
    StoreLayout,
    attributes_in,
    expected_chunks,
    expected_files,
)


@dataclass(frozen=True)
class Publication:
    """All that changes in an output. The rest of the earlier run stays."""

    manifest: dict[str, Any]
    stores: dict[str, dict[str, bytes]] = field(default_factory=dict)
    """Each store's root, and its other metadata and coordinates unless its key settles them."""
    chunks: dict[str, Folder] = field(default_factory=dict)
    """Where the rest of each store lies."""
    files: dict[str, bytes] = field(default_factory=dict)
    outdated: list[str] = field(default_factory=list)
    """The files and stores that go."""
    ends_work: bool = False
    """Whether unfinished stores go too."""

    def commit(self, output: Output, holder: Holder) -> None:
        folder, earlier = output.folder, Edition.of(output.folder, holder.entry)
        places = {name: self._own_folder(name, holder) for name in self.stores}
        manifest = self.manifest | {"format_version": FORMAT_VERSION}
        files = self.files | {MANIFEST: json_bytes(manifest)}
        for name, small in self.stores.items():
            files |= {f"{name}/{path}": content for path, content in small.items()}
        gone = {*self.outdated, *self.stores, *files}
        kept = [n for n in (earlier.files if earlier else ()) if not {n, n.split("/")[0]} & gone]
        if earlier and folder.is_local:  # As links, unchanged files are let be at the top level.
            held = earlier.files & {*files}
            kept += [name for name in held if folder.read(earlier.source(name)) == files[name]]
            files = {name: files[name] for name in {*files} - {*kept}}

        path = f"{DATA}/{(edition := _new_name('edition'))}"
        contents = {"files": sorted([*files, *kept]), "outdated": self.outdated}
        interim = manifest | {"complete": False, "publishing": True}
        (folder / path).write_all(
            files | {CONTENTS: json_bytes(contents), INTERIM: json_bytes(interim)}
        )
        if earlier:
            _copy_those_present(folder, earlier.path, path, kept)
        stores = {n: at for n, at in holder.entry.stores.items() if earlier and n not in gone}
        begun = {n: at for n, at in holder.entry.begun.items() if n not in self.stores}
        holder.append(
            edition=edition,
            stores=stores | places,
            begun={} if self.ends_work else begun,
            is_copied=False,
        )
        finish_publishing(output, holder)

    def _own_folder(self, name: str, holder: Holder) -> str:
        """One that the ledger names already, or else a new copy."""
        source, root = self.chunks[name], self.stores[name][ROOT]
        for place in (holder.entry.begun.get(name), holder.entry.stores.get(name)):
            if place and source == holder.folder / DATA / place:
                return place
        wanted = {*expected_files(root)} - {*self.stores[name]}
        begin(holder, name, attributes_in(root)["key"], source, [*wanted, ROOT])
        return holder.entry.begun[name]


def open_store(output: Output, holder: Holder, name: str, layout: StoreLayout) -> Folder:
    """The folder for a store's chunks, with those that earlier runs have made."""
    folder, root = output.find(name, layout.key, holder.entry), layout.files[ROOT]
    chunks = {*expected_chunks(root)} - {*layout.files}
    # Tasks never write to the top level. And nothing is deleted from a folder that is in use, so
    # a store moves to be rid of half-written files, or of scenarios that are no longer asked for.
    if folder is None or folder == output.folder / name or {*folder.files()} - {*chunks, ROOT}:
        folder = begin(holder, name, layout.key, folder, chunks)
    folder.write(ROOT, root)  # Only so that `dsim status` can tell how far it has come.
    return folder


def begin(
    holder: Holder, name: str, key: str, source: Folder | None = None, paths: Iterable[str] = ()
) -> Folder:
    """A folder for a new store, in place of any unfinished one. It takes `paths` from `source`."""
    folder, replaces = holder.folder, name in holder.entry.begun
    path = f"{DATA}/{(place := _new_name(f'{name}-{key}'))}"
    if source:
        _copy_those_present(folder, source.url.removeprefix(f"{folder.url}/"), path, paths)
    holder.append(begun=holder.entry.begun | {name: place})
    if replaces:
        holder.sweep()
    return folder / path


def _new_name(what: str) -> str:
    return f"{uuid.uuid4().hex[:16]}-{what}"


def _copy_those_present(folder: Folder, source: str, target: str, paths: Iterable[str]) -> None:
    if wanted := {*paths}:
        present = sorted(wanted.intersection((folder / source).files()))
        folder.copy_all({f"{target}/{path}": f"{source}/{path}" for path in present})


def journalled(output: Output, entry: Entry) -> Publication | None:
    """What a run of format 2 had committed when it was killed."""
    fields = None if entry.edition else read_journal(output)
    return Publication(**fields) if fields else None


def finish_publishing(output: Output, holder: Holder) -> None:
    """Carry out what has been committed, by this run or by one that was interrupted."""
    if publication := journalled(output, holder.entry):
        publication.commit(output, holder)
    elif not holder.entry.is_copied and (edition := Edition.of(output.folder, holder.entry)):
        holder.sweep()  # First, so that no earlier run can be copied over this one.
        top_level.copy(edition, holder)
        left = {f".dsim/{name}" for name in (output.folder / ".dsim").names()}
        with suppress(PermissionError):  # What an earlier format left is never read again.
            holder.gate.remove(left & {JOURNAL, TABLES})
            holder.gate.clear(left & {STAGING})


@contextmanager
def holding(output: Output) -> Iterator[Holder]:
    """The sole right to write to an output."""
    output.claim()
    holder = None
    try:
        with hold(output.folder) as holder:
            yield holder
    finally:
        # On an object store, its last deletes may have hit the run that took over.
        if holder and holder.entry.holder and not output.folder.is_local:
            with suppress(Exception):
                _restore(Edition.of(output.folder, ledger.latest(output.folder)))


@contextmanager
def taken(output: Output) -> Iterator[Holder]:
    """The same, once the top level is one run."""
    output.check_writable()
    with holding(output) as holder:
        finish_publishing(output, holder)
        yield holder


def mend(output: Output, edition: Edition | None) -> bool:
    """For a reader: make the top level whole, if that is allowed. dsim itself never needs it.

    With no edition, there is a journal to finish. Returns whether the ledger may have changed.
    """
    folder = output.folder
    with suppress(InputError, RunError, OSError):
        if edition and edition.entry.is_copied:
            _restore(edition)
        elif not live_holder(folder) and not _has_links(folder):
            with taken(output):
                return True
    return False


def _restore(edition: Edition | None) -> None:
    absent = top_level.absent(edition) if edition and edition.entry.is_copied else []
    if edition and absent and not _has_links(edition.folder):
        top_level.restore(edition, absent)


def _has_links(folder: Folder) -> bool:
    """Opening an output that someone has sent must not write through its symbolic links."""
    return folder.is_local and any(path.is_symlink() for path in Path(folder.url).rglob("*"))
