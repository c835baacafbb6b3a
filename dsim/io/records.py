"""Tables that list things, such as sites or members, rather than times."""

import re
from dataclasses import dataclass, replace

import numpy as np

from dsim.io import numbers
from dsim.io.table import Table

_ALWAYS_TEXT = re.compile(r"(.*\.)?(name|cups|cau|pod|zone|region|file|column|location|sheet)")
_ANGLE = re.compile("lat(itude)?|lon(gitude)?|tilt|azimuth")


@dataclass(frozen=True)
class Record:
    line: int
    values: dict[str, str | float]
    """The row's filled cells, by lower-case heading."""


def records(table: Table) -> list[Record]:
    columns = {name.lower(): _values(table, name) for name in table.columns}
    return [
        Record(int(line), {name: cells[row] for name, cells in columns.items() if cells[row] != ""})
        for row, line in enumerate(table.lines)
    ]


def _values(table: Table, column: str) -> list[str | float]:
    text = table.text(column)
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
