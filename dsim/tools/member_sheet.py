"""The workbook's sheet for a community's members: a row each, and every heading explained."""

from collections.abc import Iterator, Sequence
from textwrap import wrap
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment
from openpyxl.utils import get_column_letter

from dsim.report.wording import members
from dsim.results import Results
from dsim.tools.cells import BOLD, HEADING, TITLE, cell, page

_TABLES = (
    ("Money in a mean year, in EUR", members.MONEY, "#,##0.00"),
    ("Over the plant's life, in EUR", members.LIFETIME, "#,##0"),
    ("Energy in a mean year, in kWh", members.ENERGY, "#,##0"),
)
_WRAPPED = {"alignment": Alignment(wrap_text=True, horizontal="right", vertical="bottom")}
_COLUMNS, _LETTERS_IN_A_LINE = 10, 140

_Row = Sequence[tuple[object, dict[str, Any]]]
"""Each cell's value and style."""


def add_member_sheet(book: Workbook, results: Results) -> None:
    """Add the sheet "for members" to a write-only workbook, if the run has any."""
    if "members" not in results.tables:
        return
    sheet = page(book, "for members")
    for column in range(1, _COLUMNS + 1):
        sheet.column_dimensions[get_column_letter(column)].width = 36 if column == 1 else 14
    for row in _rows(results):
        sheet.append([cell(sheet, value, style) for value, style in row])


def _rows(results: Results) -> Iterator[_Row]:
    if results.manifest.get("synthetic"):
        yield [("Synthetic data: these figures describe no real plant or market.", BOLD)]
    notes, shown = [*results.warnings, *results.manifest.get("assumptions", ())], set()
    for name, rows in results.table("members").groupby("community", sort=False):
        yield [
            (f"{name}: what each member can expect in {results.manifest['study']['year']}", TITLE)
        ]
        for note in (note for note in notes if note.startswith(f"{name}: ")):
            text = note.removeprefix(f"{name}: ")
            for line in wrap(f"• {text}", _LETTERS_IN_A_LINE):
                yield [(line, {})]
        for title, columns, number_format in _TABLES:
            if len(table := members.by_member(rows, columns)):
                shown |= {*table}
                yield []
                yield [(title, BOLD)]
                yield from _table(table, number_format)
        yield []
    yield [("What the headings mean", TITLE)]
    if members.METERS in shown:
        yield [(members.METERS, BOLD), ("The row's figures are for each one of them.", {})]
    for column in (column for _, columns, _ in _TABLES for column in columns):
        if column.heading in shown:
            yield [(column.heading, BOLD), (column.meaning, {})]
    yield []
    yield [('The sheet "notes" has all warnings and assumptions.', {})]


def _table(table: pd.DataFrame, number_format: str) -> Iterator[_Row]:
    first, *headings = table.columns
    yield [(first, HEADING), *((heading, HEADING | _WRAPPED) for heading in headings)]
    styles = [
        {} if name == members.METERS else {"number_format": number_format} for name in headings
    ]
    for name, *values in table.itertuples(index=False):
        yield [(name, {}), *zip(values, styles, strict=True)]
