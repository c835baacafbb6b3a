"""Where a table lies among the titles, units and footers of a page of rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from dsim.errors import InputError
from dsim.io import units
from dsim.io.tables.files import MAX_COLUMNS
from dsim.io.tables.table import key
from dsim.io.time.dates import looks_like_date

Row = Sequence[str]

WINDOW = 150
"""Rows searched for the header at the top, and for a footer at the bottom."""

_NUMBER = re.compile(r"[-+−]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_UNIX_TIME = re.compile(r"1\d{9}(\d{3})?")
_NO_DATE = -1


@dataclass(frozen=True)
class TableLayout:
    titles: list[list[str]]
    names: list[str]
    """Empty if the table has no header."""
    first: int
    """The index of the first row of the body."""
    kind: int | None
    """The `kind_of` the body's rows."""

    def footer_length(self, last_rows: Sequence[Row]) -> int:
        for length, row in enumerate(reversed(last_rows)):
            # A row that opens with a digit is data, however garbled, and must not vanish.
            if self.kind in (None, kind_of(row)) or (_filled(row) > 1 and row[0][:1].isdigit()):
                return length
        return 0


def kind_of(row: Row) -> int | None:
    """For a row of data, which cell holds its date (-1 if it opens with numbers); else None."""
    if len(row) < 2 or (opening := row[0].strip()).startswith("#"):
        return None
    for position in outer(len(row)):
        if looks_like_date(row[position].strip()):
            return position
    if _UNIX_TIME.fullmatch(opening):
        return 0
    return _NO_DATE if _NUMBER.fullmatch(opening) else None


def outer(width: int) -> list[int]:
    """The positions at either end of a row, where its date and time are looked for."""
    return [*range(min(width, 8)), *range(max(width - 8, 8), width)]


def of_series(rows: Sequence[Row]) -> TableLayout:
    """The layout of dated or numbered rows. Small tables above them count as titles."""
    kinds = [kind_of(row) for row in rows]
    weight = Counter[int]()
    for kind, row in zip(kinds, rows, strict=True):
        if kind is not None:
            weight[kind] += _filled(row) + 4
    if not weight:
        return of_records(rows)
    kind = weight.most_common(1)[0][0]
    width = max(_filled(row) for other, row in zip(kinds, rows, strict=True) if other == kind)
    first = kinds.index(kind)
    above = [i for i in range(first) if _may_be_header(rows[i], kinds[i], width)]
    if not above:
        return TableLayout(_titles(rows[:first]), [], first, kind)
    header = above[-1]
    if above[-2:] == [header - 1, header] and _is_units(rows[header], kind):
        header -= 1
    names = _names(rows[header])
    if header + 1 < first and _is_units(below := rows[header + 1], kind):
        pairs = zip(names, [*map(_bare, below), *[""] * len(names)], strict=False)
        names = [f"{name} ({unit})" if units.spelled(unit) else name for name, unit in pairs]
        return TableLayout(_titles(rows[:header]), names, header + 2, kind)
    return TableLayout(_titles(rows[:header]), names, header + 1, kind)


def of_records(rows: Sequence[Row]) -> TableLayout:
    """The layout of a list such as the sites, whose rows may be all words."""
    open_rows = [i for i, row in enumerate(rows) if _filled(row) and not row[0].startswith("#")]
    if not open_rows:
        return TableLayout([], [], len(rows), None)
    widest = max(_filled(rows[i]) for i in open_rows)
    named = (i for i in open_rows if "name" in map(key, rows[i]))
    header = next(named, next(i for i in open_rows if 2 * _filled(rows[i]) > widest))
    return TableLayout(_titles(rows[:header]), _names(rows[header]), header + 1, None)


def column_names(file: str, names: list[str], width: int) -> list[str]:
    """Names for `width` columns; a column without one is called by its position."""
    if width > MAX_COLUMNS:
        raise InputError(f"{file}: is past the limit of {MAX_COLUMNS:,} columns. Split it.")
    padded = [*names, *[""] * width][:width]
    full = [name or f"column {position}" for position, name in enumerate(padded, start=1)]
    for name, times in Counter(name.casefold() for name in full).most_common(1):
        if times > 1:
            raise InputError(f'{file}: {times} columns are called "{name}". Rename all but one.')
    return full


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _may_be_header(row: Row, kind: int | None, width: int) -> bool:
    return kind is None and len(row) > 1 and 2 * _filled(row) >= width


def _names(row: Row) -> list[str]:
    names = [" ".join(cell.strip(' "\ufeff').split()) for cell in row]
    return [names[0].lstrip("# "), *names[1:]]


def _bare(cell: str) -> str:
    return cell.strip("[]() ")


def _is_units(row: Row, kind: int) -> bool:
    """Whether a row gives units, with a blank or a date's format over the dates."""
    cells = [_bare(cell) for cell in row]
    over_dates = cells.pop(kind) if 0 <= kind < len(cells) else ""
    if key(over_dates) and not re.search("yy|hh", over_dates, re.IGNORECASE):
        return False
    filled = list(filter(None, cells))
    return 2 * sum(bool(units.spelled(cell)) or not key(cell) for cell in filled) >= len(filled) > 0


def _titles(rows: Sequence[Row]) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in rows if _filled(row)]
