"""The files of a study, each opened once, with a record of what was read."""

import hashlib
import re
from collections import OrderedDict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

from dsim.errors import InputError, listing
from dsim.io import providers
from dsim.io.notes import Notes
from dsim.io.providers import gridded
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


class SourceCache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.hashes: dict[str, str] = {}
        self.notes = Notes()
        self.synthetic = False
        self._open: OrderedDict[tuple[str, str], Any] = OrderedDict()

    def documents(self, name: str, path: Path) -> list[Document]:
        data = files.read_bytes(name, path)
        self.hashes[name] = hashlib.sha256(data).hexdigest()
        return files.unpack(Document(name, data))

    def tables(self, source: Source) -> list[Table]:
        """The tables of a source; none for NetCDF or Zarr."""

        def read() -> Iterator[Table]:
            for name, path in files.find(source.files, self.folder).items():
                for document in [] if gridded.recognises(path) else self.documents(name, path):
                    for table in providers.tables_of(document, source, self.notes):
                        self.read_title(table.heading)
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
        if entry not in self._open:
            self._open[entry] = read()
        self._open.move_to_end(entry)
        if len(self._open) > 2 * _KEPT:
            self._open.popitem(last=False)
        return cast(_Opened, self._open[entry])

    def read_title(self, title: str) -> None:
        self.synthetic |= bool(re.search(r"\bsynthetic\b", title, re.IGNORECASE))

    def _gridded(self, name: str, path: Path, source: Source) -> list[RawSeries]:
        found, title = gridded.read(name, path, source, self.notes)
        self.hashes[name] = files.digest(path)
        self.read_title(title)
        return found
