"""The names of a table's columns, from a header of one row or of several."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from dsim.errors import InputError
from dsim.io import units
from dsim.io.tables.files import MAX_COLUMNS
from dsim.io.tables.table import key

Row = Sequence[str]

_DATE_FORMAT = re.compile(r"(?=.*(yy|hh))[dmyhst\W]+", re.IGNORECASE)
TIME_WORD = re.compile(r"date|time|datum|zeit|fecha|hora|heure|tijd|^(data|ora|utc)$")
_STATISTICS = {"analog", "counter", "status", "avg", "mean", "smp", "tot", "sum", "min", "max"}


@dataclass(frozen=True)
class Heading:
    name: str
    parts: tuple[str, ...] = ()
    """The cells that the name was made of. Each may stand for it, where that is unambiguous."""


def cleaned(row: Row) -> list[str]:
    names = [" ".join(cell.strip(' "\ufeff').split()) for cell in row]
    return [names[0].lstrip("# "), *names[1:]]


def combined(rows: list[list[str]], dates: int) -> tuple[list[Heading], int]:
    """The headings in the rows above a body whose dates are at `dates`, and the rows they took.

    Rows are taken from the bottom up, for as long as those so far cannot be the names.
    """
    width, dates = max(map(len, rows)), max(dates, 0)
    rows = [[*row, *[""] * (max(width, dates + 1) - len(row))] for row in rows]
    main = len(rows) - 1
    while main > 0 and _qualifies(rows[main], rows[main - 1], dates):
        main -= 1
    top = main
    while top > 0 and _repeats(rows[top:], dates) and _is_aligned(rows[top - 1], rows[main], dates):
        top -= 1
    upper = [_spread(row, rows[main], dates) for row in rows[top:main]]
    # A row that says the same over every column, such as the inverter's model, names none.
    upper = [row for row in upper if len(set(_values(row, dates))) > 1]
    lower = [row for row in rows[main + 1 :] if not _is_statistics(row, dates)]
    names = _spread(rows[main], lower[0], dates) if lower else rows[main]
    columns = zip(*upper, names, *lower, strict=True)
    found = [_heading(cells, len(upper), i == dates) for i, cells in enumerate(columns)]
    return found, len(rows) - top


def distinct(file: str, found: list[Heading], width: int, may_repeat: bool) -> list[Heading]:
    """Headings for `width` columns. One that is missing or repeated is given its position."""
    if width > MAX_COLUMNS:
        raise InputError(f"{file}: is past the limit of {MAX_COLUMNS:,} columns. Split it.")
    padded = zip_longest(range(1, width + 1), found[:width])
    full = [h if h and h.name else Heading(f"column {position}") for position, h in padded]
    times = Counter(heading.name.casefold() for heading in full)
    for name, most in times.most_common(1):
        if most > 1 and not may_repeat:
            raise InputError(f'{file}: {most} columns are called "{name}". Rename all but one.')
    return [
        Heading(f"#{position} {h.name}", (h.name, *h.parts)) if times[h.name.casefold()] > 1 else h
        for position, h in enumerate(full, start=1)
    ]


def _heading(cells: tuple[str, ...], main: int, is_dates: bool) -> Heading:
    if len(cells) == 1:
        return Heading(cells[0])
    words = list(cells[: main + 1])
    for cell in cells[main + 1 :]:
        if units.spelled(bare := _bare(cell)):
            words.append(f"({bare})")
        elif is_dates or not _is_symbol(cell):
            words.append(cell)
    name = " ".join(dict.fromkeys(filter(None, words)))
    return Heading(name, tuple(filter(None, (*cells, " ".join(words[main:]).strip()))))


def _bare(cell: str) -> str:
    return cell.strip("[]() ")


def _is_symbol(cell: str) -> bool:
    """Whether a cell below a name is a unit that dsim has no use for, such as [V]."""
    return len(cell) <= 3 or cell[0] in "[(" or not key(cell)


def _values(row: list[str], dates: int) -> list[str]:
    return [cell for position, cell in enumerate(row) if cell and position != dates]


def _is_statistics(row: list[str], dates: int) -> bool:
    return not row[dates] and {key(cell) for cell in _values(row, dates)} <= _STATISTICS


def _qualifies(row: list[str], above: list[str], dates: int) -> bool:
    """Whether a row only adds units or the like to the names above it."""
    over_dates, cells = row[dates], _values(row, dates)
    if not cells or _is_statistics(row, dates):
        return bool(_values(above, dates))
    if _DATE_FORMAT.fullmatch(over_dates):
        known = any(units.spelled(_bare(cell)) for cell in cells)
        return known and len(_values(above, dates)) >= len(cells) and not _is_title(above, dates)
    under_time = bool(TIME_WORD.search(key(above[dates])))
    mostly_units = 2 * sum(bool(units.spelled(_bare(x))) or not key(x) for x in cells) >= len(cells)
    if not key(over_dates):
        return mostly_units or (under_time and not _is_title(above, dates))
    return under_time and mostly_units and key(over_dates) in ("ts", "utc", "unit", "units")


def _is_title(row: list[str], dates: int) -> bool:
    """Whether a row is a label with its value, as in "Time zone: | Europe/Rome"."""
    return bool(re.search(r":$|zone", row[dates], re.IGNORECASE))


def _repeats(rows: list[list[str]], dates: int) -> bool:
    spread = [_spread(row, rows[-1], dates) for row in rows]
    names = [cells for cells in zip(*spread, strict=True) if any(cells)]
    return len(set(names)) < len(names)


def _is_aligned(row: list[str], names: list[str], dates: int) -> bool:
    """Whether a row lies over the columns of values, as a title at the left does not."""
    over = [bool(cell) for cell, name in zip(row, names, strict=True) if name]
    return sum(over) > 1 and not _is_title(row, dates) and (not row[dates] or any(over[2:]))


def _spread(row: list[str], below: list[str], dates: int) -> list[str]:
    """A row with each cell carried on over the blanks that a merged cell leaves."""
    spread, last = [], ""
    for position, (cell, under) in enumerate(zip(row, below, strict=True)):
        last = "" if position == dates else cell or last
        spread.append(cell or (last if under else ""))
    return spread
