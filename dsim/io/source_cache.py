"""The files of a study, each opened once, with a record of what was read."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

from dsim.errors import InputError, listing
from dsim.io import providers
from dsim.io.providers import gridded
from dsim.io.read_log import START, ReadLog, ReadRecord
from dsim.io.series.raw_series import RawSeries
from dsim.io.series.series_set import SeriesSet
from dsim.io.sources import Source
from dsim.io.tables import files
from dsim.io.tables.files import Document
from dsim.io.tables.table import Table

_Opened = TypeVar("_Opened")

_KEPT = 6
"""Sources held open. A table that all sites share stays; a file for each site passes through."""

_HOW_TO_READ = {
    "file",
    "timezone",
    "date_order",
    "stamps",
    "decimal",
    "encoding",
    "sheet",
    "offsets",
}


@dataclass
class _Kept:
    opened: Any
    record: ReadRecord
    """What opening it left in the log. Every record of a reading that uses it repeats that."""
    logged_in: int
    """The number of the last record to have done so."""


class SourceCache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.log = ReadLog()
        self.notes = self.log.notes
        self._open: OrderedDict[tuple[str, str], _Kept] = OrderedDict()
        self._taken, self._records_taken, self._opening = START, 0, 0
        self._expected: list[tuple[Source, str]] = []

    def take_record(self) -> ReadRecord:
        record, self._taken = self.log.since(self._taken), self.log.mark()
        self._records_taken += 1
        return record

    def expect(self, wanted: Iterable[tuple[Source, str]]) -> None:
        self._expected = list(wanted)

    def documents(self, name: str, path: Path) -> list[Document]:
        data = files.read_bytes(name, path)
        self.log.add_hash(name, hashlib.sha256(data).hexdigest())
        return files.unpack(Document(name, data))

    def tables(self, source: Source) -> list[Table]:
        """The tables of a source; none for NetCDF or Zarr."""

        def read() -> Iterator[Table]:
            for name, path in files.find(source.files, self.folder).items():
                for document in [] if gridded.recognises(path) else self.documents(name, path):
                    for table in providers.tables_of(document, source, self.notes):
                        self.log.add_title(table.heading)
                        yield table

        return self.kept("tables", source, lambda: list(read()))

    def series_set(self, source: Source) -> SeriesSet:
        def read() -> SeriesSet:
            found = [providers.series_of(table) for table in self.tables(source)]
            for name, path in files.find(source.files, self.folder).items():
                if gridded.recognises(path):
                    found.append((gridded.NAME, self._gridded(name, path, source)))
            label = listing(source.files, 2)
            if not (raw_series := [raw for _, of_file in found for raw in of_file]):
                raise InputError(f"{label}: holds no values. Check that it is the right file.")
            return SeriesSet(
                label, list(dict.fromkeys(n for n, _ in found)), raw_series, self.notes
            )

        return self.kept("series_set", source, read)

    def kept(self, kind: str, source: Source, read: Callable[[], _Opened]) -> _Opened:
        """What `read` makes of a source, made once for as long as the source is in use."""
        entry = kind, source.model_dump_json(include=_HOW_TO_READ)
        if (kept := self._open.get(entry)) is None:
            kept = self._open[entry] = self._opened(read)
        elif self._opening or kept.logged_in != self._records_taken:
            self.log.add(kept.record)
            kept.logged_in = self._records_taken
        self._open.move_to_end(entry)
        if len(self._open) > 2 * _KEPT:
            self._open.popitem(last=False)
        return cast(_Opened, kept.opened)

    def _opened(self, read: Callable[[], object]) -> _Kept:
        mark = self.log.mark()
        self._opening += 1
        try:
            return _Kept(read(), self.log.since(mark), self._records_taken)
        finally:
            self._opening -= 1

    def _gridded(self, name: str, path: Path, source: Source) -> list[RawSeries]:
        found, title = gridded.read(name, path, source, self.notes)
        self.log.add_hash(name, files.digest(path))
        self.log.add_title(title)
        return found
