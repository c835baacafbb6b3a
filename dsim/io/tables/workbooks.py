"""The sheets of a workbook, each as a layout and its cells."""

import io
from datetime import datetime, timedelta
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from dsim.errors import InputError, listing, suggestion
from dsim.io.notes import Notes
from dsim.io.tables import files, layout
from dsim.io.tables.files import Document
from dsim.io.tables.layout import WINDOW, Locate, TableLayout
from dsim.io.tables.table import key

Page = tuple[TableLayout, pd.DataFrame]


def pages(document: Document, wanted: list[str], notes: Notes, locate: Locate) -> dict[str, Page]:
    """The sheets that `wanted` names or else the first with a table, by the name messages use."""
    from python_calamine import CalamineError, CalamineWorkbook

    name = document.name
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(document.data))
        # GME's yearly workbooks keep prices among sheets of volumes, dated alike.
        names = sorted(book.sheet_names, key=lambda sheet: not key(sheet).startswith("prezzi"))
        found: dict[str, Page] = {}
        for sheet in _matching(name, wanted, names) if wanted else names:
            rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            found[sheet] = page = _page(name, rows, locate)
            if not wanted and _has_body(page[0], locate):
                found = {sheet: page}
                break
    except CalamineError as error:
        raise InputError(f"{name}: is not a readable workbook ({error}). Save it again.") from None
    if not found:
        raise InputError(f"{name}: has no sheets. Save it again.")
    if wanted and len(found) > 1:
        return {f"{name}[{sheet}]": page for sheet, page in found.items()}
    sheet = next(iter(found))
    if not wanted and (others := [other for other in names if other != sheet]):
        text = f'sheet "{sheet}" was read, not {listing(others)}; `sheet` picks one or several.'
        notes.add(name, text, "one sheet of several was read")
    return {name: found[sheet]}


def _matching(file: str, wanted: list[str], names: list[str]) -> list[str]:
    chosen = []
    for pattern in wanted:
        exact = [sheet for sheet in names if key(sheet) == key(pattern) and "*" not in pattern]
        if not (sheets := exact or [s for s in names if fnmatchcase(s.lower(), pattern.lower())]):
            raise InputError(f'{file}: no sheet "{pattern}". {suggestion(pattern, names)}')
        chosen += sheets
    return list(dict.fromkeys(chosen))


def _page(file: str, rows: list[list[Any]], locate: Locate) -> Page:
    files.check_rows(file, len(rows))
    found = locate(_as_text(rows[:WINDOW]))
    body = rows[found.first : len(rows) - found.footer_length(_as_text(rows[-WINDOW:]))]
    cells = pd.DataFrame(dict(enumerate(map(_typed, zip(*body, strict=True)))))
    cells.index += found.first + 1
    return found, cells


def _has_body(found: TableLayout, locate: Locate) -> bool:
    return bool(found.headings) if locate is layout.of_records else found.kind is not None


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
