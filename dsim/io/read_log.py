"""What reading leaves behind, in pieces that can be sent from one process to another."""

import re
from dataclasses import dataclass

from dsim.io.notes import Note, Notes

Mark = tuple[int, int, int]
START: Mark = (0, 0, 0)


@dataclass(frozen=True)
class ReadRecord:
    """The notes, file hashes and synthetic label of one spell of reading."""

    notes: tuple[Note, ...] = ()
    hashes: tuple[tuple[str, str], ...] = ()
    synthetic: bool = False


class ReadLog:
    """It only grows, so any stretch of it can be cut out and added to another log."""

    def __init__(self) -> None:
        self.notes = Notes()
        self._hashes: list[tuple[str, str]] = []
        self._synthetic_titles = 0

    def add_hash(self, file: str, digest: str) -> None:
        self._hashes.append((file, digest))

    def add_title(self, title: str) -> None:
        self._synthetic_titles += bool(re.search(r"\bsynthetic\b", title, re.IGNORECASE))

    def add(self, record: ReadRecord) -> None:
        self.notes.entries += record.notes
        self._hashes += record.hashes
        self._synthetic_titles += record.synthetic

    def mark(self) -> Mark:
        return len(self.notes.entries), len(self._hashes), self._synthetic_titles

    def since(self, mark: Mark) -> ReadRecord:
        notes, hashes, titles = mark
        return ReadRecord(
            tuple(dict.fromkeys(self.notes.entries[notes:])),
            tuple(dict.fromkeys(self._hashes[hashes:])),
            self._synthetic_titles > titles,
        )

    @property
    def hashes(self) -> dict[str, str]:
        return dict(self._hashes)

    @property
    def synthetic(self) -> bool:
        return self._synthetic_titles > 0
