"""Which columns of a table say when, and what their headings add."""

import re
from dataclasses import replace
from typing import cast

from dsim.errors import listing
from dsim.io.sources import DateOrder, Stamped
from dsim.io.tables import layout
from dsim.io.tables.table import Table, key
from dsim.io.time import dates, stated
from dsim.io.time.clock import Clock
from dsim.io.time.dates import HOUR

YEAR, MONTH = "year|yr|anno|ano|jahr|annee", "month|mo|mese|mes|monat|mois"
DAY_OF_MONTH, MINUTE = "day|dy|giorno|dia|tag|jour", "minutes?|min|minuto"
HOUR_OF_DAY = r"(hours?|hr|he|ora|hora|stunde|heures?|uur|periodo?)(hour|ending|ofday|utc|\d+)?"
SERIAL = r"(unix|epoch|date|time|stamp|datetime|data|fecha|utc|ts|seconds|s|ms|start|end|at)+"

TITLE_DATE = "date in the title"

_CLOCK_TIME = r"(\d\d?)[:h](\d\d)(?::(\d\d))?(?: ?([ap])m)?"
_TIME_OF_DAY = re.compile(rf"{_CLOCK_TIME}(?P<to> ?- ?{_CLOCK_TIME})?")
_HOUR_RANGE = re.compile(r"(\d\d?) ?h? ?- ?(\d\d?) ?h?")
_WORDS = re.compile(rf"^{dates.AT}:? ?| {dates.O_CLOCK}|(?P<until> {dates.UNTIL} )")
_STARTS = "start(ing)?|begin(ning|n)?|from|von|ab|anfang|inizio|dalle|inicio|desde|debut|van|fran?"
_ENDS = "end(ing|e)?|to|until|bis|fine?|alle|fim|hasta|tot|einde?|till?"


def dated(table: Table) -> list[str]:
    """The columns of dates, the one to read first."""

    def is_dated(cells: list[str]) -> bool:
        return 2 * sum(map(dates.looks_like_date, cells)) > len(cells)

    samples = {name: [x.removesuffix(".0") for x in table.sample(name)] for name in _outer(table)}
    names = [name for name, cells in samples.items() if is_dated(cells)]

    def rank(name: str) -> tuple[bool, bool, bool]:
        # The first day of the export may be repeated on every row, beside the row's own stamp.
        # Of a UTC and a local column, the first is the one that is never ambiguous.
        outdone = any(len(set(samples[x])) >= 2 * len(set(samples[name])) + 2 for x in names)
        return outdone, not _says_utc(name), _side(name) == "end"

    return sorted(names, key=rank)


def with_title_date(table: Table) -> Table:
    """A table of one day, with a first column for the date that its titles name."""
    written = sorted(set(re.findall(r"\b\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b", table.heading)))
    if len(written := [text for text in written if dates.looks_like_date(text)]) != 1:
        named = f"several dates, {listing(written)}" if written else "none"
        raise table.error(
            f"its rows have no date, and its titles name {named}. Add a column of dates."
        )
    text = f"its rows were dated {written[0]}, as in its title."
    table.notes.add(table.name, text, "the date was taken from the title")
    cells = table.cells.copy()
    cells.insert(0, TITLE_DATE, written[0], allow_duplicates=True)
    return replace(table, cells=cells)


def clocked(table: Table, used: list[str]) -> list[str]:
    """The columns of times of day, the one to read first."""

    def holds_times(name: str) -> bool:
        cells = table.sample(name)
        # 10.30 is a time, and 1-2 a range of hours, only under a heading that says so.
        named = re.fullmatch(f"{HOUR_OF_DAY}|time|(uhr)?zeit|interval.*|.*hours?", key(name))
        varied = len(set(cells)) > 2
        times = (x for x in cells if named or ":" in x or (varied and is_range(x)))
        return 2 * sum(time_of_day(cell) >= 0 for cell in times) > len(cells)

    names = [name for name in _outer(table) if name not in used and holds_times(name)]
    # Where UTC and local time each have a date and a time, the two must not be crossed.
    zone = stated.in_heading(used[0]) if used else ()
    names.sort(key=lambda name: _side(name) == "end")
    return sorted(names, key=lambda name: bool(zone) and stated.in_heading(name) != zone)


def of_time(table: Table) -> list[str]:
    """Every column that may be part of a row's time."""
    names = dated(table)
    parts = map(table.find, (YEAR, MONTH, DAY_OF_MONTH, HOUR_OF_DAY, MINUTE, SERIAL))
    return list(dict.fromkeys([*names, *clocked(table, names), *filter(None, parts)]))


def time_of_day(text: str) -> int:
    """Seconds since midnight at "7:30", "7:30 pm" or the start of "07 - 08"; else -1."""
    text = _plain(text)
    if hours := _HOUR_RANGE.fullmatch(text):
        first, last = map(int, hours.groups())
        return first * HOUR if first < 24 and (last - first) % 24 == 1 else -1
    if not (found := _TIME_OF_DAY.fullmatch(text)):
        return -1
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if half := found[4]:
        hour = hour % 12 + 12 * (half == "p")
    return hour * HOUR + minute * 60 + second if hour <= 25 and minute < 60 else -1


def is_range(text: str) -> bool:
    return "-" in _plain(text)


def with_zone(clock: Clock, column: str) -> Clock:
    """The clock, with the zone that a heading such as "HourUTC" names."""
    if clock.zone or clock.named:
        return clock
    return replace(clock, named=stated.in_heading(column))


def local_twins(dated: list[str]) -> list[str]:
    """The columns that may give, in local time, the same moments as a first one in UTC."""
    first, *others = dated
    alike = (name for name in others if _side(name) == _side(first) and not _says_utc(name))
    return list(alike) if _says_utc(first) else []


def with_headings(clock: Clock, column: str, among: list[str]) -> Clock:
    """The clock, with what a heading such as "Period end (UTC+1)" or "From" adds to it."""
    clock = with_zone(clock, column)
    if spelt := re.search(r"([dmy])\1+\W([dm])\2\W([dmy])\3", column.lower()):
        order = "".join(spelt.groups())
        if clock.date_order is None and order in ("dmy", "mdy", "ymd"):
            clock = replace(clock, date_order=cast(DateOrder, order))
    if _side(column) == "start" and any(_side(other) == "end" for other in among):
        return replace(clock, stamps="start", exact=True)
    return replace(clock, stamps=clock.stamps or _side(column))


def _plain(text: str) -> str:
    """Without the non-breaking spaces around a dash, whatever an encoding has made of them."""
    text = re.sub(r"[^\x00-\x7f]|\?", " ", text.replace("–", "-").replace(".", ":"))
    text = " ".join(text.lower().split())
    return _WORDS.sub(lambda word: "-" if word["until"] else "", text)


def _outer(table: Table) -> list[str]:
    names = table.columns
    return [names[position] for position in layout.outer(len(names))]


def _says_utc(heading: str) -> bool:
    return stated.in_heading(heading) == ("UTC",)


def _side(heading: str) -> Stamped | None:
    words = {key(word) for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", heading)}
    words |= {re.sub("(?<=...)(datum|(uhr)?zeit|date|time|tijd)$", "", word) for word in words}
    starts, ends = (any(re.fullmatch(side, x) for x in words) for side in (_STARTS, _ENDS))
    return None if starts == ends else "start" if starts else "end"
