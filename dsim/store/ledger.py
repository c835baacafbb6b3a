"""The one record of who holds an output, and of which run it shows.

It is a series of numbered entries, of which the highest counts. Taking the output, beginning a
store and publishing a run each add the next entry, by a write that fails if it exists. So a
process that has lost the output can change none of these, however long it has slept.

An entry names folders in `DATA`. No such name is used twice, and an entry names only new folders
and those of the entry before it. A folder that has dropped out is therefore never wanted again,
and deleting it is safe at any later time.
"""

import re
import time
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from dsim.store.folder import Folder, json_bytes
from dsim.store.zarr_store import FORMAT_VERSION, refuse_newer

LEDGER, DATA = ".dsim/ledger", ".dsim/data"
# Where formats 1 and 2 kept what is now in an entry.
_OLD_LEASE, _OLD_ATTEMPT = ".dsim/lease.json", ".dsim/attempt.json"
_PAUSES_SECONDS = (0, 0.05, 0.2, 0.5)


@dataclass(frozen=True)
class Entry:
    number: int = 0
    holder: dict[str, Any] | None = None
    """The process that has the lease. None once it has let go."""
    attempt: dict[str, Any] | None = None
    """The record of an attempt that has not ended."""
    edition: str | None = None
    """The folder of the published run's small files."""
    stores: dict[str, str] = field(default_factory=dict)
    """The folder of each published store's chunks."""
    begun: dict[str, str] = field(default_factory=dict)
    """The same, for stores that are not published yet."""
    is_copied: bool = True
    """Whether the top level has been made a copy of the published run."""

    @property
    def token(self) -> str | None:
        return (self.holder or {}).get("token")

    @property
    def folders(self) -> set[str]:
        return {*self.stores.values(), *self.begun.values(), *filter(None, [self.edition])}

    @property
    def path(self) -> str:
        return _path(self.number)

    @property
    def content(self) -> bytes:
        return json_bytes({"format_version": FORMAT_VERSION} | asdict(self))


def latest(folder: Folder) -> Entry:
    """If it is damaged, an entry that names nothing: the top level is then all that there is."""
    number, pauses = 0, iter(_PAUSES_SECONDS)
    while found := numbers(folder):
        if found[-1] == number:  # Without hard links, an entry is empty while it is being written.
            if (pause := next(pauses, None)) is None:
                return Entry(number)
            time.sleep(pause)
        if entry := _read(folder, number := found[-1]):
            return entry
    holder, attempt = folder.each(folder.read_json, [_OLD_LEASE, _OLD_ATTEMPT])
    return Entry(holder=holder, attempt=attempt)


def append(folder: Folder, entry: Entry) -> bool:
    """Whether it is now the latest. Its number may be free only because it was long outdated."""
    return folder.create(entry.path, entry.content) and numbers(folder)[-1:] == [entry.number]


def numbers(folder: Folder) -> list[int]:
    return sorted(int(name) for name in (folder / LEDGER).names() if name.isdecimal())


def superseded(folder: Folder, last: int) -> list[str]:
    """The paths of earlier entries, whole or half written."""
    numbered = {name: re.match(r"\.?(\d+)", name) for name in (folder / LEDGER).names()}
    earlier = [f"{LEDGER}/{name}" for name, n in numbered.items() if n and int(n[1]) < last]
    return [*earlier, *([_OLD_LEASE, _OLD_ATTEMPT] if last == 1 else ())]


def _path(number: int) -> str:
    return f"{LEDGER}/{number:09}"


def _read(folder: Folder, number: int) -> Entry | None:
    refuse_newer(found := folder.read_json(_path(number)) or {}, folder.url)
    try:
        entry = Entry(**{each.name: found[each.name] for each in fields(Entry)})
        # Anyone may have edited it, and it must lead nowhere outside the output.
        is_sound = all(re.fullmatch(r"\w[\w.-]*", name) for name in entry.folders)
    except (KeyError, TypeError, AttributeError):
        return None
    return entry if is_sound and entry.number == number else None
