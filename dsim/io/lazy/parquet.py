"""Large Parquet files: wide, with a column for each site, or long, with a column of sites."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsim.common.arrays import Floats, Ints
from dsim.errors import InputError, suggestion
from dsim.io import providers, units
from dsim.io.addresses import Stored, reaching
from dsim.io.lazy import bands
from dsim.io.lazy.lazy_file import LazyFile
from dsim.io.notes import Notes
from dsim.io.providers import plain
from dsim.io.series.place import identity
from dsim.io.series.pv_array import PvArray
from dsim.io.series.raw_series import RawSeries
from dsim.io.sources import Source
from dsim.io.tables import files, layout
from dsim.io.tables.containers import parquet_table
from dsim.io.tables.table import key
from dsim.io.time import columns as times

NAME = "Parquet table of many sites"

EAGER_VALUES = 2_000_000
"""A file with fewer cells is simply read whole."""

_WIDE = 24
"""Columns of numbers past which each is taken for a site's."""

_CALENDAR = (times.YEAR, times.MONTH, times.DAY_OF_MONTH, times.HOUR_OF_DAY, times.MINUTE)


def open_file(
    stored: Stored, source: Source, notes: Notes, band_bytes: int, by_site: bool
) -> LazyFile | None:
    """None for a file that is small, or of another layout. A long one serves only `by_site`."""
    if stored.opening != b"PAR1":
        return None
    try:
        file = _open(stored)
    except (pa.ArrowException, OSError):
        return None  # Reading it whole says what is wrong.
    fields = list(file.schema_arrow)
    if file.metadata.num_rows * len(fields) < EAGER_VALUES:
        return None
    if len({field.name.strip().casefold() for field in fields}) < len(fields):
        return None
    with reaching(stored.name):
        if sum(_is_number(field) for field in fields) > _WIDE:
            return _wide(stored, file, source, notes, band_bytes)
        return _long(stored, file, source, notes) if by_site else None


def _open(stored: Stored, **options: object) -> Any:
    from pyarrow.parquet import ParquetFile

    return ParquetFile(stored.path if stored.is_local else stored.stream(), **options)


def _is_number(field: Any) -> bool:
    return bool(pa.types.is_floating(field.type) or pa.types.is_integer(field.type))


def _wide(
    stored: Stored, file: Any, source: Source, notes: Notes, band_bytes: int
) -> LazyFile | None:
    """The times come from the outer columns, read as any table is. The others share them."""
    fields, tried = list(file.schema_arrow), Notes()
    files.check_rows(stored.name, file.metadata.num_rows)
    outer = {fields[position].name for position in layout.outer(len(fields))}
    when = re.compile("|".join((*_CALENDAR, times.SERIAL)))
    framing = {
        f.name
        for f in fields
        if f.name in outer or not _is_number(f) or when.fullmatch(key(f.name))
    }
    if len(framing) > 4 * _WIDE:
        return None
    rows = file.read([field.name for field in fields if field.name in framing])
    table = parquet_table(stored.name, rows, source, tried)
    format_name, found = providers.series_of(table)
    is_plain = format_name == plain.NAME and all(
        raw.name in table.columns
        and raw.location is None
        and len(raw.intervals.start) == file.metadata.num_rows
        for raw in found
    )
    if not is_plain:
        return None
    notes.entries += tried.entries
    # pandas writes its index last and reads it first.
    indexes = _index_columns(file)
    names = [*indexes, *(field.name for field in fields if field.name not in indexes)]
    read = bands.Bands(_ParquetColumns(stored, file, names), band_bytes)
    framed, series = {raw.name: raw for raw in found}, []
    for column, name in enumerate(names):
        label, position = name.strip(), column + 1
        if name not in framing:
            raw = RawSeries(
                label,
                found[0].intervals,
                partial(read.column, column),
                units.in_heading(label),
                header=found[0].header,
                position=position,
                expect=partial(read.expect, column),
            )
            series.append(plain.described(raw))
        elif label in framed:
            series.append(replace(framed[label], position=position))
    return LazyFile(NAME, series=series)


def _index_columns(file: Any) -> list[str]:
    stated = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    return [name for name in stated if isinstance(name, str)]


class _ParquetColumns:
    dtype: type[np.floating] = np.float64
    decoded = 0
    """Parquet stores columns apart, so none is decoded in vain."""

    def __init__(self, stored: Stored, file: Any, names: list[str]) -> None:
        self._stored, self._file, self._names = stored, file, names
        self.count, self.rows = len(names), int(file.metadata.num_rows)

    def companions(self, column: int) -> Ints:
        return np.array([column])

    def blocks(self, columns: Ints) -> Iterator[tuple[Ints, slice, Floats]]:
        self._stored.require_unchanged()
        names = [self._names[column] for column in columns]
        with reaching(self._stored.name):
            read = self._file.read(names, use_threads=False)
        values = np.array([read[name].to_numpy() for name in names], self.dtype)
        yield columns, slice(0, self.rows), values


def _long(stored: Stored, file: Any, source: Source, notes: Notes) -> LazyFile | None:
    first = pa.Table.from_batches([next(file.iter_batches(10_000, use_threads=False))])
    head = parquet_table(stored.name, first, source, Notes())
    label = plain.location_column(head)
    if label not in file.schema_arrow.names or any(p.recognises(head) for p in providers.PROVIDERS):
        return None
    rows = _SiteRows(stored, _open(stored, read_dictionary=[label]), str(label), notes)
    return LazyFile(NAME, of_site=rows.series) if len(rows.spellings) > 1 else None


class _SiteRows:
    """Each site's rows are read as a table of their own, from the row groups that hold them."""

    def __init__(self, stored: Stored, file: Any, label: str, notes: Notes) -> None:
        self._stored, self._file, self._label, self._notes = stored, file, label, notes
        self._sizes = [file.metadata.row_group(n).num_rows for n in range(file.num_row_groups)]
        self._groups: dict[str, list[int]] = defaultdict(list)
        for group in range(file.num_row_groups):
            names = file.read_row_group(group, [label], use_threads=False)[label]
            for name in pc.unique(names).drop_null().to_pylist():
                self._groups[str(name)].append(group)
        self.spellings: dict[str, list[str]] = defaultdict(list)
        for name in self._groups:
            self.spellings[identity(name)].append(name)
        self._held: dict[int, tuple[Any, dict[str, Ints]]] = {}

    def series(self, source: Source, site: PvArray | None) -> list[RawSeries]:
        name = site.name if site else ""
        sites = [x for x in source.columns if not source.location and identity(x) in self.spellings]
        return [raw for own in sites or [name] for raw in self._of_site(own, source)]

    def _of_site(self, name: str, source: Source) -> list[RawSeries]:
        file = self._stored.name
        if not (alike := self.spellings.get(identity(name))):
            raise InputError(f'{file}: has no location "{name}". {suggestion(name, self._groups)}')
        own = [name] if name in alike else alike
        wanted = sorted({group for spelling in own for group in self._groups[spelling]})
        if sum(self._sizes[group] for group in wanted) > files.MAX_ROWS:
            raise InputError(
                f'{file}: the rows of "{name}" lie among over {files.MAX_ROWS:,} others. '
                f'Sort the file by "{self._label}", or give each site a column.'
            )
        self._held = {group: self._held[group] for group in wanted if group in self._held}
        parts, lines = [], []
        for group in wanted:
            cells, rows_of = self._held.get(group) or self._read(group)
            rows = np.sort(np.concatenate([rows_of[x] for x in own if x in rows_of]))
            parts.append(cells.take(rows))
            lines.append(rows + sum(self._sizes[:group]) + 1)
        table = parquet_table(file, pa.concat_tables(parts), source, self._notes)
        return plain.read(replace(table, cells=table.cells.set_axis(np.concatenate(lines))))

    def _read(self, group: int) -> tuple[Any, dict[str, Ints]]:
        """A row group, and each site's rows in it."""
        self._stored.require_unchanged()
        with reaching(self._stored.name):
            cells = self._file.read_row_group(group, use_threads=False)
        names = cells[self._label].to_pandas(integer_object_nulls=True)
        rows = names.groupby(names, observed=True, sort=False).indices
        self._held[group] = cells, {str(name): found for name, found in rows.items()}
        return self._held[group]
