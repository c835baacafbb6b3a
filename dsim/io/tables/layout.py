"""Where a table lies among the titles, headings and footers of a page of rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from dsim.io.tables import headings
from dsim.io.tables.headings import Heading, Row
from dsim.io.tables.table import key
from dsim.io.time.dates import looks_like_date

WINDOW = 150
"""Rows searched for the header at the top, and for a footer at the bottom."""

NO_DATE = -1

_NUMBER = re.compile(r"[-+−]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d[\d:\s–-]*(?:[ap]m)?", re.IGNORECASE)
_UNIX_TIME = re.compile(r"1\d{9}(\d{3})?")
_TALLEST_HEADER = 8
_TITLE_ROWS = 12


@dataclass(frozen=True)
class TableLayout:
    titles: list[list[str]]
    headings: list[Heading]
    """Empty if the table has no header."""
    first: int
    """The index of the first row of the body."""
    kind: int | None
    """The `kind_of` the body's rows."""
    header: list[list[str]] = field(default_factory=list)
    """The rows that the headings were made of."""

    def footer_length(self, last_rows: Sequence[Row]) -> int:
        for length, row in enumerate(reversed(last_rows)):
            # A row that opens with a digit is data, however garbled, and must not vanish.
            if self.kind in (None, kind_of(row)) or (_filled(row) > 1 and row[0][:1].isdigit()):
                return length
        return 0


Locate = Callable[[Sequence[Row]], TableLayout]


def kind_of(row: Row) -> int | None:
    """For a row of data, which cell holds its date (NO_DATE if it opens with a number)."""
    if len(row) < 2 or (opening := row[0].strip()).startswith("#"):
        return None
    for position in outer(len(row)):
        if looks_like_date(row[position].strip()):
            return position
    if _UNIX_TIME.fullmatch(opening):
        return 0
    return NO_DATE if _NUMBER.fullmatch(opening) or _TIME_OF_DAY.fullmatch(opening) else None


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
    body = _below_titles(rows, [i for i, other in enumerate(kinds) if other == kind])
    width = max(_filled(rows[i]) for i in body)
    above = [i for i in range(body[0]) if _may_be_header(rows[i], kinds[i], width)]
    if not above:
        return without_header(rows, body[0], kind)
    top, bottom = above[-1], above[-1] + 1
    while (
        top > max(bottom - _TALLEST_HEADER, 0)
        and kinds[top - 1] is None
        and _may_head(rows[top - 1], width)
    ):
        top -= 1
    # Sparse rows, such as a few units, may lie between the header and the body.
    while bottom < body[0] and _is_wordy(rows[bottom]):
        bottom += 1
    names, used = headings.combined([headings.cleaned(row) for row in rows[top:bottom]], kind)
    header = [headings.cleaned(row) for row in rows[bottom - used : bottom]]
    return TableLayout(_titles(rows[: bottom - used]), names, bottom, kind, header)


def of_records(rows: Sequence[Row]) -> TableLayout:
    """The layout of a list such as the sites, whose rows may be all words."""
    open_rows = [i for i, row in enumerate(rows) if _filled(row) and not row[0].startswith("#")]
    if not open_rows:
        return TableLayout([], [], len(rows), None)
    widest = max(_filled(rows[i]) for i in open_rows)
    named = (i for i in open_rows if "name" in map(key, rows[i]))
    header = next(named, next(i for i in open_rows if 2 * _filled(rows[i]) > widest))
    return with_header(rows, header, None)


def with_header(rows: Sequence[Row], header: int, kind: int | None) -> TableLayout:
    names = headings.cleaned(rows[header])
    return TableLayout(_titles(rows[:header]), list(map(Heading, names)), header + 1, kind, [names])


def without_header(rows: Sequence[Row], first: int, kind: int | None) -> TableLayout:
    return TableLayout(_titles(rows[:first]), [], first, kind)


def first_row(rows: Sequence[Row], test: Callable[[list[str]], bool]) -> int | None:
    """The index of the first row whose cells, as keys, pass the test."""
    return next((i for i, row in enumerate(rows) if test([key(cell) for cell in row[:12]])), None)


def _below_titles(rows: Sequence[Row], alike: list[int]) -> list[int]:
    """Rows of one kind, less those above the header that only happen to hold a date."""
    for count, (before, after) in enumerate(pairwise(alike), start=1):
        if 2 * count > len(alike):
            break
        between = [row for row in rows[before + 1 : after] if _is_wordy(row) and _filled(row) > 1]
        # Files that were joined repeat their header, and what lies above it is data.
        if between and between[-1] not in rows[:before]:
            if count > _TITLE_ROWS and any(row[:1] == between[-1][:1] for row in rows[:before]):
                break  # A block under a header of its own.
            shapes = {_shape(rows[i]) for i in alike[count:]}
            if not any(_shape(rows[i]) in shapes for i in alike[:count]):
                return _below_titles(rows, alike[count:])
    return alike


def _shape(row: Row) -> tuple[int, ...]:
    """How many cells a row fills, and where it has numbers."""
    cells = enumerate(cell.strip() for cell in row)
    return _filled(row), *(i for i, x in cells if _NUMBER.fullmatch(x) and not looks_like_date(x))


def _is_wordy(row: Row) -> bool:
    """Whether a row holds words and nothing that could be data."""
    cells = [cell.strip() for cell in row]
    if not any(cells) or cells[0][:1].isdigit() or cells[0].startswith("#"):
        return False
    return not any(_NUMBER.fullmatch(cell) or looks_like_date(cell) for cell in cells)


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _may_head(row: Row, width: int) -> bool:
    """Whether a row is full enough for the top of a header, where cells may be merged."""
    return len(row) > 1 and (2 * _filled(row) >= width or (_filled(row) > 1 and not row[0].strip()))


def _may_be_header(row: Row, kind: int | None, width: int) -> bool:
    days_across = kind == 1 and len(row) > 2 and all(looks_like_date(x) for x in row[1:] if x)
    # A serial number such as 20120315 passes for a date, but not beside a word such as "time".
    is_named = bool(kind) and bool(headings.TIME_WORD.search(key(row[0])))
    serials = is_named and len(row) > 2 and all(x.isdigit() for x in row if looks_like_date(x))
    return (kind is None or days_across or serials) and len(row) > 1 and 2 * _filled(row) >= width


def _titles(rows: Sequence[Row]) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in rows if _filled(row)]
