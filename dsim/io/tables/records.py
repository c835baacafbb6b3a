"""Tables that list things, such as sites or members, rather than times."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.common.written_dates import settled_by_others
from dsim.io.tables import numbers
from dsim.io.tables.table import Table, key

_ALWAYS_TEXT = re.compile(r"(.*\.)?(name|cups|cau|pod|zone|region|file|column|location|sheet)")
_DATES = ("commissioned",)
_TOTALS = ("total", "totals", "totale", "sum", "suma", "summe")
_IN_FULL = {"lat": "latitude", "lon": "longitude", "lng": "longitude", "long": "longitude"}
_ANGLE = re.compile("lat(itude)?|lon(g|gitude)?|lng|tilt|azimuth")


@dataclass(frozen=True)
class Record:
    line: int
    values: dict[str, str | float]
    """The row's filled cells, by lower-case heading."""


def records(table: Table, is_text: Callable[[str], object] | None = None) -> list[Record]:
    """`is_text` says, by lower-case heading, which columns stay as they are written."""
    if key(table.text(table.find("name") or table.columns[0]).iloc[-1]) in _TOTALS:
        table.notes.add(table.name, f"line {table.lines[-1]} was left out as a row of totals.")
        table = table.where(table.lines != table.lines[-1])
    keys = {name: name.lower() for name in table.columns}
    for name, short in keys.items():
        if short in _IN_FULL and _IN_FULL[short] not in keys.values():
            keys[name] = _IN_FULL[short]
    columns = {
        own: _values(table, name, bool(is_text and is_text(own))) for name, own in keys.items()
    }
    rows = (
        Record(int(line), {name: cells[row] for name, cells in columns.items() if cells[row] != ""})
        for row, line in enumerate(table.lines)
    )
    return [record for record in rows if record.values]


def _values(table: Table, column: str, is_text: bool) -> list[str | float]:
    text = table.text(column).str.replace("\u00a0", " ")
    failed = text.str.upper().str.fullmatch("#N/?[ADV]").to_numpy()
    table.ask(failed, column, "is a spreadsheet's failed look-up", "Correct or empty it.")
    if is_text:
        return list(text)
    if column.lower() in _DATES:
        text = _in_one_order(table, column, text)
    tidy = numbers.tidy(text)
    is_code = text.str.fullmatch(r"0\d+|\d{16,}").any() or _ALWAYS_TEXT.fullmatch(column.lower())
    if (
        is_code
        or (tidy == "").all()
        or not (numbers.fits(tidy, ".") | numbers.fits(tidy, ",")).all()
    ):
        return list(text)
    # No angle reaches a thousand, so 45.045 is beyond doubt.
    values = replace(table, ungrouped=bool(_ANGLE.fullmatch(column.lower()))).numbers(column)
    return ["" if np.isnan(value) else float(value) for value in values]


def _in_one_order(table: Table, column: str, text: pd.Series) -> pd.Series:
    """Dates such as 04/11/2019 in ISO's spelling, if the column's other dates show their order."""
    first, dates = settled_by_others(text.unique())
    if dates:
        table.notes.add(table.name, f'"{column}" has the {first} first, as its other dates show.')
    return text.map(lambda cell: str(dates.get(cell, cell)))
