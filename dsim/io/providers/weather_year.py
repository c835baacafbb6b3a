"""What EPW, TMY2 and TMY3 files share: a place, a fixed zone, and codes for missing values."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dsim.common.arrays import Floats
from dsim.io.series.raw_series import Header, RawSeries, Role
from dsim.io.tables.table import Table
from dsim.io.time import clock, typical, zones
from dsim.io.time.clock import Clock
from dsim.io.time.dates import Stamps

_MISSING = -9900
"""TMY3's code, which survives in files converted from it."""


@dataclass(frozen=True)
class Field:
    name: str
    role: Role
    unit: str
    missing: float = np.inf
    """Values from here up are missing."""
    factor: float = 1.0


def place(table: Table, cells: list[str], line: str) -> tuple[float, float, float]:
    """A latitude, a longitude and the hours ahead of UTC."""
    try:
        latitude, longitude, offset = (float(cell.replace(",", ".")) for cell in cells)
    except ValueError:
        latitude = longitude = offset = np.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 180 and abs(offset) <= 14):
        raise table.error(f"its {line} line lacks a valid position or zone. Correct it.")
    return latitude, longitude, offset


def series(
    table: Table, starts: Stamps, offset: float | None, header: Header, fields: dict[str, Field]
) -> list[RawSeries]:
    """The fields, by column, of rows that start at `starts`, `offset` hours ahead of UTC."""
    zone = None if offset is None else zones.fixed(offset)
    times = Clock(zone, certain=True, stamps="start", exact=True)
    header = replace(header, typical=typical.is_typical(starts, least_months=1))
    intervals = (typical if header.typical else clock).from_stamps(table, starts, times)
    return [
        RawSeries(
            f.name,
            intervals,
            partial(_values, table, column, f),
            f.unit,
            f.role,
            header,
            aliases=(column,),
        )
        for column, f in fields.items()
    ]


def _values(table: Table, column: str, field: Field) -> Floats:
    written = table.numbers(column)
    missing = (written >= field.missing) | (written == _MISSING)
    return np.where(missing, np.nan, written * field.factor)
