"""Where a table lies among the titles, units and footers of a page of rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from dsim.errors import InputError
from dsim.io import units
from dsim.io.dates import looks_like_date
from dsim.io.files import MAX_COLUMNS
from dsim.io.table import key

Row = Sequence[str]

WINDOW = 150
"""Rows searched for the header at the top, and for a footer at the bottom."""

_NUMBER = re.compile(r"[-+−]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_NO_DATE = -1


@dataclass(frozen=True)
class Layout:
    titles: list[list[str]]
    names: list[str]
    """Empty if the table has no header."""
    first: int
    """The index of the first row of the body."""
    kind: int | None
    """The `kind_of` the body's rows."""

    def footer_length(self, last_rows: Sequence[Row]) -> int:
        for length, row in enumerate(reversed(last_rows)):
            if self.kind is None or kind_of(row) == self.kind:
                return length
        return 0


def kind_of(row: Row) -> int | None:
    """For a row of data, which cell holds its date (-1 if it opens with numbers); else None."""
    cells = [cell.strip() for cell in row[:8]]
    if len(cells) < 2 or cells[0].startswith("#"):
        return None
    for position, cell in enumerate(cells):
        if looks_like_date(cell):
            return position
    return _NO_DATE if _NUMBER.fullmatch(cells[0]) else None


def of_series(rows: Sequence[Row]) -> Layout:
    """The layout of dated or numbered rows. Small tables above them count as titles."""
    kinds = [kind_of(row) for row in rows]
    weight = Counter[int]()
    for kind, row in zip(kinds, rows, strict=True):
        if kind is not None:
            weight[kind] += _filled(row)
    if not weight:
        return of_records(rows)
    kind = weight.most_common(1)[0][0]
    width = max(_filled(row) for other, row in zip(kinds, rows, strict=True) if other == kind)
    first = kinds.index(kind)
    above = [i for i in range(first) if _may_be_header(rows[i], kinds[i], width)]
    if not above:
        return Layout(_titles(rows[:first]), [], first, kind)
    header = above[-1]
    names = _names(rows[header])
    if above[-2:] == [header - 1, header] and _is_units(names):
        pairs = zip(_names(rows[header - 1]), names + [""] * width, strict=False)
        names = [f"{name} ({unit.strip('[]()')})" if unit else name for name, unit in pairs]
        return Layout(_titles(rows[: header - 1]), names, header + 1, kind)
    return Layout(_titles(rows[:header]), names, header + 1, kind)


def of_records(rows: Sequence[Row]) -> Layout:
    """The layout of a list such as the sites, whose rows may be all words."""
    open_rows = [i for i, row in enumerate(rows) if _filled(row) and not row[0].startswith("#")]
    if not open_rows:
        return Layout([], [], len(rows), None)
    widest = max(_filled(rows[i]) for i in open_rows)
    named = (i for i in open_rows if "name" in map(key, rows[i]))
    header = next(named, next(i for i in open_rows if 2 * _filled(rows[i]) > widest))
    return Layout(_titles(rows[:header]), _names(rows[header]), header + 1, None)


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


def _is_units(names: list[str]) -> bool:
    """Whether a row gives the units of the row above, under a blank or a date's format."""
    rest = [name.strip("[]()") for name in names[1:] if name]
    under_time = not key(names[0]) or re.search("yy|hh", names[0], re.IGNORECASE)
    return bool(under_time) and 2 * sum(bool(units.spelled(name)) for name in rest) >= len(rest) > 0


def _titles(rows: Sequence[Row]) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in rows if _filled(row)]
