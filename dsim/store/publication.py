"""Replacing one whole run by another, where only single files can be replaced at a stroke.

1. The new stores' chunks are written where no reader looks: in staging, or past the end of a
   store that they extend.
2. Every small file of the new run goes into one file, the journal. Writing it is the commit:
   until then the output is the old run, and from then on the new.
3. The stores and files are put in their places, and the journal is deleted. Any of this may be
   repeated, so whoever holds the lease next finishes it. Until then readers follow the journal.
"""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsim.errors import InputError, RunError
from dsim.store.chunks import is_sealed, seal
from dsim.store.folder import json_bytes
from dsim.store.lease import Lease, hold, live_holder
from dsim.store.output import MANIFEST, STORES, Output
from dsim.store.zarr_reader import ROOT
from dsim.store.zarr_store import (
    attributes_in,
    refuse_newer,
    remove_strays,
    write_metadata,
)

JOURNAL = ".dsim/journal"


@dataclass(frozen=True)
class Publication:
    """All that changes in an output, but for the large chunks."""

    manifest: dict[str, Any]
    stores: dict[str, dict[str, bytes]]
    """Each store's root, and its other metadata and coordinates where they may have changed."""
    files: dict[str, bytes]
    outdated: list[str]
    """The files and stores that go."""
    is_draft: bool = False
    """Not committed, and seen only by the run that holds the lease, to draw its report."""

    def key(self, store: str) -> str:
        return str(attributes_in(self.stores[store][ROOT])["key"])

    def write(self, output: Output, name: str) -> None:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("about", json.dumps([self.manifest, self.outdated]))
            for place, files in {"files": self.files, **self.stores}.items():
                for path, content in files.items():
                    archive.writestr(f"{place}/{path}", content)
        output.folder.write(name, content := buffer.getvalue(), seal(content))

    @classmethod
    def read(cls, output: Output) -> "Publication | None":
        if not is_sealed(content := output.folder.read(JOURNAL)):
            return None
        places: dict[str, dict[str, bytes]] = {}
        # An archive may be followed by other bytes, so the seal stays on, which saves a copy.
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            manifest, outdated = json.loads(archive.read("about"))
            for entry in archive.namelist():
                place, _, path = entry.partition("/")
                if _stays_inside(path):
                    places.setdefault(place, {})[path] = archive.read(entry)
        refuse_newer(manifest, output.folder.url)
        stores = {name: places[name] for name in STORES if name in places}
        return cls(manifest, stores, places.get("files", {}), outdated)

    def commit(self, output: Output, lease: Lease) -> None:
        lease.confirm()
        self.write(output, JOURNAL)
        self._carry_out(output, lease)

    def _carry_out(self, output: Output, lease: Lease) -> None:
        folder = output.folder
        # For those who read the top level without dsim.
        interim = self.manifest | {"complete": False, "publishing": True}
        folder.write(MANIFEST, json.dumps(interim).encode())
        # Anyone may have edited the lists of files.
        outdated = {name for name in self.outdated if _stays_inside(name)} - {*self.files}
        folder.remove(*sorted(outdated - {*STORES}))
        for name in STORES:
            lease.check()
            if name in self.stores:
                self._put_store(output, name)
            elif name in outdated:
                output.discard(name)
        lease.check()
        folder.write_all(self.files)
        folder.write(MANIFEST, json_bytes(self.manifest))
        folder.sweep([*self.files, *outdated, MANIFEST, JOURNAL])
        # A stage on its own publishes no files, and leaves the other stores' work in progress.
        for name in [""] if self.files else self.stores:
            output.tidy(name)
        lease.check()
        folder.remove(JOURNAL)

    def _put_store(self, output: Output, name: str) -> None:
        final, key = output.folder / name, self.key(name)
        refuse_newer(stamps := attributes_in(root := final.read(ROOT)), final.url)
        if stamps.get("key") != key:
            if not key.isalnum() or not (staged := output.staged(name, key)).exists(ROOT):
                output.folder.remove(JOURNAL)  # The manifest says that nothing is finished.
                raise RunError(f"{final.url}: its staged replacement has vanished. Run it again.")
            output.discard(name)
            staged.hand_over(final, last=ROOT)
            root = final.read(ROOT)
        write_metadata(final, self.stores[name], root, listing := final.listing())
        remove_strays(final, self.stores[name][ROOT], listing)


def _stays_inside(path: str) -> bool:
    return not {"", ".."} & set(path.replace("\\", "/").split("/"))


def finish_publishing(output: Output, lease: Lease) -> None:
    """Carry out what an interrupted run has committed."""
    if publication := Publication.read(output):
        publication._carry_out(output, lease)


@contextmanager
def taken(output: Output) -> Iterator[Lease]:
    """The sole right to write to an output, whose top level is then one run."""
    output.check_writable()
    output.claim()
    with hold(output.folder) as lease:
        finish_publishing(output, lease)
        yield lease


def recover(output: Output) -> None:
    """For a reader: finish a dead run's publishing, if that is allowed. It is never needed."""
    folder = output.folder
    if not folder.exists(JOURNAL) or live_holder(folder):
        return
    # Opening an output that someone has sent must not write through its links.
    if folder.is_local and any(path.is_symlink() for path in Path(folder.url).rglob("*")):
        return
    with suppress(InputError, RunError, OSError), taken(output):
        pass
