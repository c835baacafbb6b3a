"""The files of a study, each opened once, with a record of what was read."""

import glob
import hashlib
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from dsim.common.currency import EUR
from dsim.errors import InputError, listing
from dsim.io import addresses, providers, site_files
from dsim.io.addresses import Stored
from dsim.io.lazy import bands, datasets, parquet
from dsim.io.lazy.lazy_file import LazyFile
from dsim.io.read_log import START, ReadLog, ReadRecord
from dsim.io.series.pv_array import PvArray
from dsim.io.series.raw_series import RawSeries
from dsim.io.series.series_set import SeriesSet
from dsim.io.site_files import NAME, NamedFiles, NamePattern
from dsim.io.sources import Source
from dsim.io.tables import files
from dsim.io.tables.files import Document
from dsim.io.tables.table import Table

_Opened = TypeVar("_Opened")
_Source = TypeVar("_Source", bound=Source)

_KEPT = 12
"""Sources held open. One that all sites share stays; a file for each site passes through."""

_MANY_FILES = 100
"""A glob of more is checked for being a file a site before all are opened."""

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


@dataclass(frozen=True)
class _Contents:
    tables: list[Table] = field(default_factory=list)
    lazy: list[LazyFile] = field(default_factory=list)


class SourceCache:
    def __init__(self, folder: Path, currency: str = EUR) -> None:
        self.folder, self._currency = folder, currency
        self.log = ReadLog()
        self.notes = self.log.notes
        self._open: OrderedDict[str, dict[str, _Kept]] = OrderedDict()
        self._taken, self._records_taken, self._opening = START, 0, 0
        self._expected: dict[str, list[str]] = {}

    def take_record(self) -> ReadRecord:
        record, self._taken = self.log.since(self._taken), self.log.mark()
        self._records_taken += 1
        return record

    def expect(self, wanted: Iterable[tuple[Source, str]]) -> None:
        self._expected = defaultdict(list)
        for source, site in wanted:
            names = filter(None, (source.location or site, *source.columns))
            self._expected[_how_to_read(source)] += names

    def documents(self, stored: Stored) -> list[Document]:
        data = stored.read()
        self.log.add_hash(stored.name, hashlib.sha256(data).hexdigest())
        return files.unpack(Document(stored.name, data))

    def tables(self, source: Source, site: str | None = None) -> list[Table]:
        """The tables of a source that are read whole; none for NetCDF, Zarr or large Parquet."""
        return self._contents(self.own_files(source, site), bool(source.location or site)).tables

    def series_set(self, source: Source, site: PvArray | None = None) -> SeriesSet:
        """All the series of a source; or only the site's, where the files can be read so."""
        name = source.location or (site.name if site else None) or None
        source = self.own_files(source, site.name if site else None)
        contents = self._contents(source, name is not None)
        for lazy in contents.lazy:
            if problem := next(filter(None, map(lazy.unreadable.get, source.columns)), None):
                raise InputError(f"{listing(source.files, 2)}: {problem}")
        lacking = [lazy.sunless for lazy in contents.lazy]
        if lacking and all(lacking) and not (contents.tables or source.column):
            raise datasets.no_sunshine(listing(source.files, 2), [x for of in lacking for x in of])

        def listed() -> list[tuple[str, list[RawSeries]]]:
            found = [providers.series_of(table) for table in contents.tables]
            return found + [(lazy.format, lazy.series) for lazy in contents.lazy]

        if not any(lazy.of_site for lazy in contents.lazy):
            series_set = self.kept("series_set", source, lambda: self._gathered(source, listed()))
            for expected in self._expected.pop(_how_to_read(source), []):
                series_set.expect(expected)
            return series_set
        if name:
            site = replace(site or PvArray(name), name=name)
        own = [(x.format, x.of_site(source, site)) for x in contents.lazy if x.of_site]
        return self._gathered(source, self.kept("listed", source, listed) + own, name or "")

    def kept(self, kind: str, source: Source, read: Callable[[], _Opened]) -> _Opened:
        """What `read` makes of a source, made once for as long as the source is in use."""
        entry = _how_to_read(source)
        of_source = self._open.setdefault(entry, {})
        self._open.move_to_end(entry)
        if len(self._open) > _KEPT:
            self._open.popitem(last=False)
        if (kept := of_source.get(kind)) is None:
            kept = of_source[kind] = self._opened(read)
        elif self._opening or kept.logged_in != self._records_taken:
            self.log.add(kept.record)
            kept.logged_in = self._records_taken
        return cast(_Opened, kept.opened)

    def _opened(self, read: Callable[[], object]) -> _Kept:
        mark = self.log.mark()
        self._opening += 1
        try:
            return _Kept(read(), self.log.since(mark), self._records_taken)
        finally:
            self._opening -= 1

    def _gathered(
        self, source: Source, found: list[tuple[str, list[RawSeries]]], site: str = ""
    ) -> SeriesSet:
        label = listing(source.files, 2)
        if not (raw_series := [raw for _, of_file in found for raw in of_file]):
            raise InputError(f"{label}: holds no values. Check that it is the right file.")
        formats = list(dict.fromkeys(name for name, _ in found))
        return SeriesSet(label, formats, raw_series, self.notes, self._currency, site)

    def _found(self, source: Source) -> list[Stored]:
        return self.kept("found", source, lambda: addresses.find(source.files, self.folder))

    def _contents(self, source: Source, by_site: bool) -> _Contents:
        def read() -> _Contents:
            contents, found = _Contents(), self._found(source)
            band_bytes = bands.BAND_BYTES // len(found)
            for stored in found:
                lazy: LazyFile | None
                if datasets.recognises(stored):
                    lazy = datasets.open_file(stored, source, self.notes, band_bytes)
                else:
                    # A site may be in only some of several long files, which are joined whole.
                    alone = by_site and len(found) == 1
                    lazy = parquet.open_file(stored, source, self.notes, band_bytes, alone)
                if lazy:
                    self.log.add_hash(stored.name, stored.digest())
                    self.log.add_title(lazy.title)
                    contents.lazy.append(lazy)
                    continue
                documents = self.documents(stored)
                for document in documents:
                    if datasets.recognises(member := addresses.Unpacked.of(document)):
                        share = band_bytes // len(documents)
                        contents.lazy.append(datasets.open_file(member, source, self.notes, share))
                        self.log.add_title(contents.lazy[-1].title)
                        continue
                    for table in providers.tables_of(document, source, self.notes):
                        self.log.add_title(table.heading)
                        contents.tables.append(table)
            return contents

        return self.kept(f"contents {by_site}", source, read)

    def own_files(self, source: _Source, site: str | None) -> _Source:
        """The source with only the site's files, if it stands for those of many sites."""
        if not site:
            if any(NAME in pattern for pattern in source.files):
                label = listing(source.files, 2)
                raise InputError(f"{label}: only a site's input may hold {NAME}. Name the file.")
            return source
        own = [file for pattern in source.files for file in self._files_of(source, pattern, site)]
        return source if own == source.files else source.model_copy(update={"file": own})

    def _files_of(self, source: Source, pattern: str, site: str) -> list[str]:
        part = source if source.file == pattern else source.model_copy(update={"file": pattern})
        if NAME in pattern:
            if not glob.has_magic(pattern):
                return [pattern.replace(NAME, site)]
            return self.kept("pattern", part, partial(NamePattern, pattern, self.folder)).of(site)
        named = self.kept("named", part, partial(self._named_files, part))
        found = self._found(part)
        if named is None:
            return [pattern]
        if len(found) > 1:
            may_be = site in named or len(found) > _MANY_FILES
            if not (may_be and self.kept("rivals", part, partial(self._are_rivals, part, found))):
                return [pattern]
            self.notes.add(pattern, "its files differ, so each site reads the one of its name.")
        own = named.of(site)
        (stored,) = self._found(part.model_copy(update={"file": own}))
        return _inside(stored) or [own]

    def _named_files(self, source: Source) -> NamedFiles | None:
        """The files of a folder or of a glob; None for a single file."""
        (pattern,), found = source.files, self._found(source)
        if len(found) > 1:
            return NamedFiles(pattern, [stored.name for stored in found])
        return NamedFiles(pattern, inside) if (inside := _inside(found[0])) else None

    def _are_rivals(self, source: Source, found: list[Stored]) -> bool:
        """Whether a glob's files are of different sites, going by its first, second and last."""
        aside = SourceCache(self.folder)  # What a mere look finds is no part of the study.

        def opened(stored: Stored) -> SeriesSet:
            return aside.series_set(source.model_copy(update={"file": stored.name}))

        try:
            return any(site_files.are_rivals(opened(found[0]), opened(found[n])) for n in (1, -1))
        except InputError:
            return False


def _inside(stored: Stored) -> list[str]:
    """The files of a plain folder; none for a file or a Zarr store."""
    if not stored.is_folder or stored.is_zarr:
        return []
    return [f"{stored.name.rstrip('/')}/{name}" for name in stored.entries()]


def _how_to_read(source: Source) -> str:
    return source.model_dump_json(include=_HOW_TO_READ)
