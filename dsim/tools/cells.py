"""The cells and pages of a write-only workbook."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font, PatternFill

Style = dict[str, Any]
font = partial(Font, name="Calibri", size=11)
"""That of a cell with no style."""
TITLE: Style = {"font": font(bold=True, size=14)}
BOLD: Style = {"font": font(bold=True)}
HEADING: Style = BOLD | {"fill": PatternFill("solid", fgColor="E3EEF6")}


class Formula(str):
    """The only text that a spreadsheet is let to run."""


def cell(sheet: Any, value: object, style: Mapping[str, Any]) -> Any:
    if isinstance(value, Formula):
        made = WriteOnlyCell(sheet, f"={value}")
    elif isinstance(value, str):
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        made.data_type = "s"  # Or a name that starts with = would be a formula.
    else:
        made = WriteOnlyCell(sheet, None if pd.isna(value) else value)
    for key, setting in style.items():
        setattr(made, key, setting)
    return made


def page(book: Workbook, name: str) -> Any:
    """A sheet for reading, which is printed across one page."""
    sheet = book.create_sheet(name)
    sheet.sheet_view.showGridLines = False
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    return sheet
