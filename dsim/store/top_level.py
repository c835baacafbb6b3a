"""The top level of an output: a copy of the published run, for readers without dsim.

Its manifest is marked complete only while all of it is that run. A store has a root only while
none of its files is of another run.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import accumulate

from dsim.store.edition import INTERIM, Edition
from dsim.store.folder import Folder
from dsim.store.lease import Holder
from dsim.store.ledger import DATA
from dsim.store.output import MANIFEST, STORES
from dsim.store.zarr_reader import ROOT


def copy(edition: Edition, holder: Holder) -> None:
    """Any of this may be repeated, so whoever holds the lease next finishes it."""
    gate, folder = holder.gate, edition.folder
    gate.place({MANIFEST: f"{edition.path}/{INTERIM}"})
    survey = _Survey.of(edition, with_sources=True)
    # A store that was only carried over may have lost a chunk.
    wanted = [name for name in survey.wanted if edition.source(name) in survey.sources]
    changed = {name for name in wanted if not survey.is_same(name)} - {MANIFEST}
    strays = _strays(folder, survey.held, wanted)
    roots = {f"{store}/{ROOT}" for store in edition.stores} & {*wanted}
    touched = {name.partition("/")[0] for name in (changed | strays) - roots}
    opened = {f"{store}/{ROOT}" for store in touched} & survey.held.keys()
    for doomed in (opened, strays - opened):
        if doomed:
            holder.confirm()  # So that all this was found before any successor began.
            gate.remove(sorted(doomed))
    for names in (changed - roots, (changed | opened) & roots, {MANIFEST}):
        gate.place({name: edition.source(name) for name in sorted(names)})
    holder.amend(is_copied=True)


def absent(edition: Edition) -> list[str]:
    survey = _Survey.of(edition, with_sources=False)
    if (edition.folder.read_json(MANIFEST) or {}).get("publishing"):  # Left by a deposed driver.
        survey.held.pop(MANIFEST, None)
    return [name for name in survey.wanted if name not in survey.held]


def restore(edition: Edition, names: list[str]) -> None:
    """Put back files that are absent from a finished copy.

    This needs no lease: a run deletes the edition that it replaces before it touches the top level.
    """
    roots = {name for name in names if name.partition("/")[2] == ROOT}
    for some in ({*names} - roots - {MANIFEST}, roots, {*names} & {MANIFEST}):
        edition.folder.each(partial(_restore, edition), sorted(some))


def _restore(edition: Edition, name: str) -> None:
    with suppress(FileNotFoundError, FileExistsError):
        if edition.folder.exists(source := edition.source(name)):
            edition.folder.copy(source, name)


def faults(edition: Edition) -> dict[str, bool]:
    """The files that are not as they were published, and whether each is there at all."""
    folder, survey = edition.folder, _Survey.of(edition, with_sources=True)

    def differs(name: str) -> bool:
        return not survey.is_same(name) and folder.read(name) != folder.read(edition.source(name))

    found = zip(survey.wanted, folder.each(differs, survey.wanted), strict=True)
    return {name: name in survey.held for name, is_faulty in found if is_faulty}


@dataclass(frozen=True)
class _Survey:
    edition: Edition
    wanted: list[str]
    held: dict[str, str]
    """The files at the top level that are dsim's business, each with its digest if that is free."""
    sources: dict[str, str]

    @classmethod
    def of(cls, edition: Edition, with_sources: bool) -> "_Survey":
        folder, loose = edition.folder, {*edition.loose_files, *edition.outdated} - {*STORES}
        stores = [name for name in STORES if name in (*edition.stores, *edition.outdated)]
        parents = {name.partition("/")[0] for name in loose if "/" in name}
        own = [f"{DATA}/{name}" for name in (edition.entry.edition, *edition.entry.stores.values())]
        found: dict[str, str] = {}
        paths = ["", *stores, *parents, *own * with_sources]
        for listing in folder.each(partial(_listing, folder), paths):
            found |= listing
        inside = tuple(f"{name}/" for name in stores)
        held = {
            name: tag for name, tag in found.items() if name in loose or name.startswith(inside)
        }
        wanted = [n for part in folder.each(edition.store_files, edition.stores) for n in part]
        return cls(edition, [*wanted, *edition.loose_files], held, found)

    def is_same(self, name: str) -> bool:
        """As far as can be told without reading."""
        source = self.edition.source(name)
        has_digest = "" != self.held.get(name, "") == self.sources.get(source)
        return has_digest or self.edition.folder.are_linked(name, source)


def _listing(folder: Folder, path: str) -> dict[str, str]:
    if not path:  # Not all that lies below, which includes history/.
        return dict.fromkeys(folder.names(), "")
    return {f"{path}/{name}": tag for name, tag in (folder / path).listing().items()}


def _strays(folder: Folder, held: Iterable[str], wanted: list[str]) -> set[str]:
    """On a disk, a folder that goes altogether is named, since a file may need its place."""
    strays = {*held} - {*wanted}
    if not folder.is_local:
        return strays
    kept = {parent for name in wanted for parent in _parents(name)}

    def outermost(name: str) -> str:
        above = _parents(name) if name.partition("/")[0] in STORES else []
        return next((path for path in above if path not in kept), name)

    return {*map(outermost, strays)}


def _parents(name: str) -> list[str]:
    """From the top down."""
    return [*accumulate(name.split("/")[:-1], "{}/{}".format)]
