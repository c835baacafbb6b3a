"""A table of monthly bills, as a load's `monthly_kwh`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from dsim.errors import InputError, listing
from dsim.io import units
from dsim.io.providers.plain import role_of
from dsim.io.series.raw_series import Role
from dsim.io.series.registers import INJECTION, direction
from dsim.io.tables.records import Record
from dsim.io.time.dates import month_named

Cells = list[str | float]

_BAND = re.compile(r"(?<![a-z\d])([fp][1-6])(?![a-z\d])", re.IGNORECASE)
_MONEY = re.compile(r"[€$£]|cost|amount|importo|importe|betrag|spesa|eur\b", re.IGNORECASE)
_MOST_ROWS = 120


@dataclass(frozen=True)
class Bills:
    monthly_kwh: list[float] | dict[str, list[float]]
    reason: str
    """Which of the table's cells these are."""


def bills_in(file: str, rows: Sequence[Record]) -> Bills | None:
    """None unless the table has a row, or a column, for each of many months."""
    return _bills(file, *found) if (found := by_month(rows)) else None


def by_month(rows: Sequence[Record]) -> tuple[list[tuple[int, int]], dict[str, Cells]] | None:
    """The table's months, and its other series by their headings."""
    if len(rows) > _MOST_ROWS:
        return None
    headings = list(dict.fromkeys(heading for row in rows for heading in row.values))
    down = {name: [row.values.get(name, "") for row in rows] for name in headings}
    labels = [name for name in headings if not _month(name)]
    across: dict[str, Cells] = {"": [name for name in headings if name not in labels]}
    for row in rows:
        label = str(row.values.get(labels[0], "kWh")) if labels else "kWh"
        across[f"{label} ({row.line})" if label in across else label] = [
            row.values.get(str(month), "") for month in across[""]
        ]
    for columns in down, across:
        for name, cells in columns.items():
            months = [month for cell in cells if (month := _month(cell))]
            if len(months) == len(cells) and len({number for _, number in months}) >= 6:
                return months, {n: c for n, c in columns.items() if n != name}
    return None


def _month(cell: str | float) -> tuple[int, int] | None:
    """The year, or 0, and the month, as in 3, "March", "mar-24", "03/2024" or "2024-03-01"."""
    text = f"{cell:g}" if isinstance(cell, float) else cell.strip()
    text = re.sub(r"[ T]00:00(:00)?$", "", text)
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", text)
    rest = re.findall(r"\d+|[^\W\d_]+", text.replace(years[0], " ", 1) if years else text)
    if len(rest) > 1 and rest[0] in ("1", "01") and not rest[1].isdigit():
        rest = rest[1:]
    if rest and not rest[0].isdigit() and len(rest) <= 2 and (number := month_named(rest[0])):
        short = [2000 + int(word) for word in rest[1:] if word.isdigit()]
        return (int(years[0]) if years else short[0] if short else 0), number
    if not rest or not all(map(str.isdigit, rest)) or len(rest) > 1 + bool(years):
        return None
    # A whole date must be the first of its month: any other may be that of the bill itself.
    *day, number = sorted(map(int, rest))
    return (
        (int(years[0]) if years else 0, number) if day in ([], [1]) and 1 <= number <= 12 else None
    )


def _bills(file: str, months: list[tuple[int, int]], columns: dict[str, Cells]) -> Bills:
    if absent := sorted(set(range(1, 13)) - {number for _, number in months}):
        raise InputError(f"{file}: has no bill for month {listing(absent)}. Give all twelve.")
    if len(set(months)) < len(months):
        raise InputError(f"{file}: has two bills for one month. Keep one, or give their years.")
    latest = {months[row][1]: row for row in sorted(range(len(months)), key=months.__getitem__)}
    chosen = _energies(file, columns)

    def kwh(name: str) -> list[float]:
        cells = [columns[name][latest[number]] for number in range(1, 13)]
        factor = units.ratio(units.in_heading(name) or "kWh", "kWh") or 1
        for number, cell in enumerate(cells, start=1):
            if isinstance(cell, str) or cell < 0:
                raise InputError(f'{file}: "{name}" has no kWh for month {number}. Fill it in.')
        return [round(float(cell) * factor, 3) for cell in cells]

    which = "the latest bill of each month" if len(months) > 12 else "twelve bills"
    reason = f"{which}, from {listing(chosen.values())}"
    if "" in chosen:
        return Bills(kwh(chosen[""]), reason)
    return Bills({band: kwh(name) for band, name in sorted(chosen.items())}, reason)


def _energies(file: str, columns: dict[str, Cells]) -> dict[str, str]:
    """The heading of each band's consumption; or that of the whole, under no band."""
    names = [
        name
        for name, cells in columns.items()
        if any(isinstance(cell, float) for cell in cells)
        and units.ratio(units.in_heading(name) or "kWh", "kWh")
        and role_of(name) in (None, Role.LOAD)
        and direction(name) != INJECTION
        and not (_MONEY.search(name) or units.currency_in(name.upper()))
    ]
    names = [name for name in names if _BAND.search(name)] or names
    names = [name for name in names if units.in_heading(name) or role_of(name)] or names
    bands = {found[1].upper(): name for name in names if (found := _BAND.search(name))}
    if len(names) == 3 and sorted(bands) in (["F1", "F2", "F3"], ["P1", "P2", "P3"]):
        return bands
    if len(names) == 1 and not bands:
        return {"": names[0]}
    raise InputError(
        f"{file}: has a value for each month, but it is not clear which of {listing(columns, 8)} "
        'is the consumption. Give bare numbers under "kWh", or under F1 to F3 or P1 to P3.'
    )
