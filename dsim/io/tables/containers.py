"""Delimited text, workbooks and Parquet, each opened as a Table."""

import csv
import io
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from dsim.errors import InputError, listing, suggestion
from dsim.io.notes import Notes
from dsim.io.sources import Source
from dsim.io.tables import layout
from dsim.io.tables.files import MAX_ROWS, Document
from dsim.io.tables.layout import WINDOW, Row, TableLayout
from dsim.io.tables.table import Table, key

Locate = Callable[[Sequence[Row]], TableLayout]

_SEPARATORS = ";\t|,"
"""The comma is last because a tie means that it is the decimal mark."""


def open_table(
    document: Document, source: Source, notes: Notes, locate: Locate = layout.of_series
) -> Table:
    name, separator = document.name, None
    if document.is_parquet:
        return Table(name, _parquet(document), source, notes)
    if document.is_workbook:
        found, cells = _workbook(document, source.sheet, notes, locate)
    else:
        try:
            found, cells, separator = _delimited(
                name, document.utf8(source.encoding, notes), locate
            )
        except csv.Error as error:
            raise InputError(f"{name}: is not a table ({error}). Check its quotes.") from None
    cells = _named(name, _without_filler(cells, found), found.names)
    return Table(name, cells, source, notes, found.titles, comma_separated=separator == ",")


def _delimited(name: str, data: bytes, locate: Locate) -> tuple[TableLayout, pd.DataFrame, str]:
    if data[:100].lstrip().startswith((b"<!", b"<?", b"<html")):
        raise InputError(f"{name}: this is HTML or XML, not a table. Download it as CSV or xlsx.")
    if len(data) > MAX_ROWS:
        _check_rows(name, data.count(b"\n") or data.count(b"\r"))
    head = _outer_lines(data, top=True)
    if _is_wrapped(head):
        rows = csv.reader(io.StringIO(data.decode(), newline=None))
        data = "\n".join(row[0] if row else "" for row in rows).encode()
        head = _outer_lines(data, top=True)
    separator = max(_SEPARATORS, key=lambda mark: _separator_score(head, mark))
    reader = csv.reader(head, delimiter=separator)
    numbered = [(row, reader.line_num) for row in reader]
    found = locate([row for row, _ in numbered])
    skipped = numbered[found.first - 1][1] if found.first else 0
    tail = _outer_lines(data, top=False)
    footer = found.footer_length([_split(line, separator) for line in tail])
    start, spare = (len("".join(x).encode()) for x in (head[:skipped], tail[len(tail) - footer :]))
    width = next((len(row) for row, _ in numbered[found.first :] if row), 1)
    cells = _cells(memoryview(data)[start : len(data) - spare], separator, width)
    cells.index += skipped + 1
    return found, cells, separator


def _outer_lines(data: bytes, top: bool) -> list[str]:
    """The first or the last WINDOW lines, with their line ends."""
    size = 2**14
    while True:
        lines = (data[:size] if top else data[-size:]).splitlines(keepends=True)
        if len(lines) > WINDOW or size >= len(data):
            return [line.decode() for line in (lines[:WINDOW] if top else lines[-WINDOW:])]
        size *= 8


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator), [])


def _is_wrapped(lines: list[str]) -> bool:
    """Whether a spreadsheet has quoted each whole line as a single cell."""
    filled = [line for line in lines if line.strip()][-5:]
    return bool(filled) and all(
        line.startswith('"')
        and all(len(_split(line, mark)) == 1 for mark in _SEPARATORS)
        and any(mark in line for mark in _SEPARATORS)
        for line in filled
    )


def _separator_score(lines: list[str], separator: str) -> tuple[int, int]:
    rows = [row for line in lines if separator in line and len(row := _split(line, separator)) > 1]
    return sum(layout.kind_of(row) is not None for row in rows), len(rows)


def _cells(body: memoryview, separator: str, width: int) -> pd.DataFrame:
    """The body as text, a row for each line, empty lines included."""
    names = [str(position) for position in range(width)]
    types = dict.fromkeys(names, pa.large_string())
    try:
        cells = pyarrow.csv.read_csv(
            pa.py_buffer(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
        )
    except pa.ArrowInvalid:
        # Rows of unequal length, which only the slower reader takes.
        rows = csv.reader(io.StringIO(str(body, "utf-8"), None), delimiter=separator, strict=True)
        return pd.DataFrame(dict(enumerate(zip_longest(*rows, fillvalue=""))), dtype="str")
    return cells.to_pandas()


def _workbook(
    document: Document, wanted: str | None, notes: Notes, locate: Locate
) -> tuple[TableLayout, pd.DataFrame]:
    from python_calamine import CalamineError, CalamineWorkbook

    name = document.name
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(document.data))
        # GME's yearly workbooks keep prices among sheets of volumes, dated alike.
        names = sorted(book.sheet_names, key=lambda sheet: not key(sheet).startswith("prezzi"))
        if wanted and not (names := [sheet for sheet in names if key(sheet) == key(wanted)]):
            raise InputError(f'{name}: no sheet "{wanted}". {suggestion(wanted, book.sheet_names)}')
        pages = ((s, book.get_sheet_by_name(s).to_python(skip_empty_area=False)) for s in names)
        laid_out = ((s, rows, locate(_as_text(rows[:WINDOW]))) for s, rows in pages)
        chosen = next(laid_out)
        if not _has_body(chosen[2], locate):
            chosen = next((page for page in laid_out if _has_body(page[2], locate)), chosen)
    except CalamineError as error:
        raise InputError(f"{name}: is not a readable workbook ({error}). Save it again.") from None
    sheet, rows, found = chosen
    if others := [other for other in names if other != sheet]:
        text = f'sheet "{sheet}" was read, not {listing(others)}; `sheet` picks another.'
        notes.add(name, text, "one sheet of several was read")
    _check_rows(name, len(rows))
    body = rows[found.first : len(rows) - found.footer_length(_as_text(rows[-WINDOW:]))]
    cells = pd.DataFrame(dict(enumerate(map(_typed, zip(*body, strict=True)))))
    cells.index += found.first + 1
    return found, cells


def _has_body(found: TableLayout, locate: Locate) -> bool:
    return found.kind is not None if locate is layout.of_series else bool(found.names)


def _as_text(rows: list[list[Any]]) -> list[list[str]]:
    return [[_cell_text(cell) for cell in row] for row in rows]


def _cell_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if isinstance(cell, datetime):
        # A day's fraction, as workbooks store it, often falls just short of the second.
        return f"{cell + timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _typed(column: tuple[Any, ...]) -> pd.Series:
    if all(type(cell) in (float, int) or cell == "" for cell in column):
        return pd.Series([np.nan if cell == "" else cell for cell in column], dtype=np.float64)
    return pd.Series([_cell_text(cell) for cell in column], dtype="str")


def _parquet(document: Document) -> pd.DataFrame:
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(pa.py_buffer(document.data))
        _check_rows(document.name, file.metadata.num_rows)
        cells = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{document.name}: is damaged ({error}). Save it again.") from None
    if isinstance(cells.index, pd.DatetimeIndex) or any(cells.index.names):
        cells = cells.reset_index(allow_duplicates=True)
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return _named(document.name, cells, [str(name).strip() for name in cells.columns])


def _is_empty(column: pd.Series) -> pd.Series:
    return column.isna() | (column.astype("str").str.strip() == "")


def _without_filler(cells: pd.DataFrame, found: TableLayout) -> pd.DataFrame:
    """Drop empty rows, comments, and the header where joined files repeat it."""
    if cells.empty:
        return cells
    first = cells.iloc[:, 0]
    if pd.api.types.is_numeric_dtype(first):
        doubtful = first.isna().to_numpy()
    else:
        opening = pc.utf8_trim_whitespace(pa.array(first))
        blank_or_header = pc.is_in(opening, pa.array(["", *found.names[:1]]))
        doubtful = pc.or_(blank_or_header, pc.starts_with(opening, "#")).to_numpy(False)
    if not doubtful.any():
        return cells
    header = [name for name in found.names if name]

    def is_filler(row: list[str]) -> bool:
        return row[0].lstrip().startswith("#") or list(filter(None, map(str.strip, row))) in (
            [],
            header,
        )

    rows = cells[doubtful].astype("str").fillna("")
    return cells.drop(index=[line for line, *row in rows.itertuples() if is_filler(row)])


def _named(file: str, cells: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    if cells.empty:
        raise InputError(f"{file}: holds no rows of data. Check that it is the right file.")
    if names:
        named = max(i for i, name in enumerate(["first", *names]) if name)
        for _, column in islice(cells.items(), named, None):
            if not (empty := _is_empty(column)).all():
                raise InputError(
                    f"{file}, line {empty.idxmin()}: has more cells than the header's {named}. "
                    "Name every column, and quote numbers that hold the separator."
                )
        cells = cells.iloc[:, :named]
    full = layout.column_names(file, names, max(len(names), cells.shape[1]))
    cells = cells.set_axis(full[: cells.shape[1]], axis="columns")
    return cells.assign(**{name: "" for name in names[cells.shape[1] :] if name})


def _check_rows(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{name}: is past the limit of {MAX_ROWS:,} rows. Split it.")
