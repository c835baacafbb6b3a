"""Delimited text, workbooks and Parquet, each opened as a Table."""

import csv
import io
from itertools import zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from dsim.errors import InputError
from dsim.io.notes import Notes
from dsim.io.sources import Source
from dsim.io.tables import body, files, headings, layout, workbooks
from dsim.io.tables.files import Document
from dsim.io.tables.headings import Heading
from dsim.io.tables.layout import WINDOW, Locate, TableLayout
from dsim.io.tables.table import Table

_SEPARATORS = ";\t|,"
"""The comma is last because a tie means that it is the decimal mark."""

_TALLEST_CELL = 6
"""Lines that a quoted heading may run over."""


def open_tables(document: Document, source: Source, notes: Notes, locate: Locate) -> list[Table]:
    """The table in a document or, in a workbook, that of each sheet asked for."""
    name, separator = document.name, None
    if document.is_parquet:
        return [parquet_table(name, _parquet(document), source, notes)]
    if document.is_workbook:
        pages = workbooks.pages(document, source.sheets, notes, locate)
    else:
        data = document.utf8(source.encoding, notes)
        try:
            found, cells, separator = _delimited(name, data, locate)
        except csv.Error as error:
            raise InputError(f"{name}: is not a table ({error}). Check its quotes.") from None
        pages = {name: (found, cells)}
    commas = separator == ","
    return [_table(page, *content, source, notes, commas) for page, content in pages.items()]


def parquet_table(name: str, rows: pa.Table, source: Source, notes: Notes) -> Table:
    try:
        cells = rows.to_pandas(use_threads=False)
    except (ValueError, KeyError) as error:  # Of the description that pandas keeps in the file.
        raise InputError(f"{name}: is damaged ({error}). Save it again.") from None
    if isinstance(cells.index, pd.DatetimeIndex) or any(cells.index.names):
        cells = cells.reset_index(allow_duplicates=True)
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    found = TableLayout([], [Heading(str(label).strip()) for label in cells.columns], 0, None)
    return _table(name, found, cells, source, notes, commas=False)


def _table(
    name: str, found: TableLayout, cells: pd.DataFrame, source: Source, notes: Notes, commas: bool
) -> Table:
    cells, blocks = body.in_blocks(name, *body.without_filler(cells, found), found, notes)
    if cells.empty:
        raise InputError(f"{name}: holds no rows of data. Check that it is the right file.")
    named = max((i for i, heading in enumerate(found.headings, 1) if heading.name), default=0)
    if 0 < named < cells.shape[1]:
        cells = body.without_remarks(name, cells, named, found, notes, commas)
    cells, names = _named(name, cells, named, found)
    if blocks is not None and body.BLOCK not in cells:
        cells.insert(len(names), body.BLOCK, blocks)
    aliases = {heading.name: heading.parts for heading in names if heading.parts}
    return Table(name, cells, source, notes, found.titles, commas, aliases=aliases)


def _delimited(name: str, data: bytes, locate: Locate) -> tuple[TableLayout, pd.DataFrame, str]:
    if data[:100].lstrip().startswith((b"<!", b"<?", b"<html")):
        raise InputError(f"{name}: this is HTML or XML, not a table. Download it as CSV or xlsx.")
    if len(data) > files.MAX_ROWS:
        files.check_rows(name, data.count(b"\n") or data.count(b"\r"))
    head = _outer_lines(data, top=True)
    if _is_wrapped(head):
        rows = csv.reader(io.StringIO(data.decode(), newline=None))
        data = "\n".join(row[0] if row else "" for row in rows).encode()
        head = _outer_lines(data, top=True)
    separator = max(_SEPARATORS, key=lambda mark: _separator_score(head, mark))
    reader = csv.reader(head, delimiter=separator)
    numbered = [(row, reader.line_num) for row in reader]
    heights = np.diff([0, 0, *(line for _, line in numbered)])
    if heights.max() > _TALLEST_CELL or heights[-1] > 1:
        # A quote that a comment leaves open would swallow the rows below it.
        numbered = [(_split(line, separator), n) for n, line in enumerate(head, start=1)]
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


def _cells(data: memoryview, separator: str, width: int) -> pd.DataFrame:
    """The body as text, a row for each line, empty lines included."""
    names = [str(position) for position in range(width)]
    types = dict.fromkeys(names, pa.large_string())
    try:
        cells = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
        )
    except pa.ArrowInvalid:
        # Rows of unequal length, which only the slower reader takes.
        rows = csv.reader(io.StringIO(str(data, "utf-8"), None), delimiter=separator, strict=True)
        return pd.DataFrame(dict(enumerate(zip_longest(*rows, fillvalue=""))), dtype="str")
    return cells.to_pandas()


def _parquet(document: Document) -> pa.Table:
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(pa.py_buffer(document.data))
        files.check_rows(document.name, file.metadata.num_rows)
        return file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{document.name}: is damaged ({error}). Save it again.") from None


def _named(
    file: str, cells: pd.DataFrame, named: int, found: TableLayout
) -> tuple[pd.DataFrame, list[Heading]]:
    width = max(named, cells.shape[1])
    full = headings.distinct(file, found.headings, width, may_repeat=found.kind is not None)
    names = [heading.name for heading in full]
    cells = cells.set_axis(names[: cells.shape[1]], axis="columns")
    return cells.assign(**dict.fromkeys(names[cells.shape[1] :], "")), full
