"""Dates and times as files spell them.

A column holds few *shapes*, such as `99/99/9999 9:99`. Each shape is matched once and its
digits are then read by position, which is quick and lets spellings vary from row to row.
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dsim.common.arrays import Array, Bools, Floats, Ints
from dsim.io.notes import setting
from dsim.io.sources import DateOrder
from dsim.io.tables.table import Table, key

HOUR, DAY = 3600, 86_400
FIRST_YEAR, LAST_YEAR = 1900, 2100
TYPICAL_YEAR = 2001

_WORD = r"[^\W\d_]{3,10}\.?"
# Only words that say nothing of the time: "PM", "UTC" or "until" before it would.
AT = r"(?:kl(?:o|okk[ae]n?)?|at|[uo]m|[aà]s?|a las|(?:alle )?ore|alle|godz|from|v[ao]n)\.?"
O_CLOCK = r"(?:uhr|uur|hrs?|hs?|hod)\b\.?"
UNTIL = r"(?:to|until|bis|tot|till?|a[lu]?|à|hasta)"
_BEFORE_TIME = r"(?=[,\s]+99?:99)"
_DATES = (
    rf"(?P<a>99?)[-/.](?P<b>99?)\.?{_BEFORE_TIME}",
    rf"(?P<day>99?)[-/. ]*(?P<name>{_WORD}){_BEFORE_TIME}",
    rf"(?P<name>{_WORD}) +(?P<day>99?){_BEFORE_TIME}",
    r"(?P<year>9999)[-/.](?P<month>99?)[-/.](?P<day>99?)",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)",
    r"(?P<a>99?)(?P<mark>[-/.]) ?(?P<b>99?)(?P=mark) ?(?P<c>9999|99)",
    rf"(?P<day>99?)[-/. ]*(?:de )?(?P<name>{_WORD})[-/, ]*(?:de )?(?P<year>9999|99)",
    rf"(?P<name>{_WORD}) (?P<day>99?),? (?P<year>9999)",
)
_TIME = (
    rf"(?:(?:[T_:,\s]+|,?\s+{AT}\s*|(?<=9{{8}}))(?P<hour>99?)(?:[:.h]?(?P<minute>99))?"
    rf"(?:[:.]?(?P<second>99)(?:[.,]9+)?)?\s*(?P<half>[ap]\.? ?m\.?)?(?:{O_CLOCK})?)?"
)
_ZONE = (
    r"\s*\(?(?P<zone>Z|UTC|GMT|[CEW]ES?T)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>99?)(?::?(?P<zone_minute>99))?)?\)?(?: ?DST)?"
)
_PERIOD_END = rf"(?P<to>(?:\s+(?:[-–]|{UNTIL})\s+|/(?=9999-))9.*)?"
_PATTERNS = [
    re.compile(rf"(?:{_WORD},? )??{date}{_TIME}{_ZONE}(?: {O_CLOCK})?{_PERIOD_END}", re.IGNORECASE)
    for date in _DATES
]
_DIGITS = ("year", "month", "day", "a", "b", "c", "hour", "minute", "second")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1}
_ZONE_HOURS |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3}
_MONTHS = (
    "jan gen ene", "feb fev", "mar mrz", "apr abr avr", "may mag mai", "jun giu juin",
    "jul lug juil", "aug ago aou", "sep set", "oct ott okt out", "nov", "dec dic dez",
)  # fmt: skip
_NINES = str.maketrans("012345678", "9" * 9)
_LONGEST = 80


@dataclass(frozen=True)
class Stamps:
    """Times as written, before any zone is applied."""

    wall: Ints
    """Seconds since 1970 on the file's own clock."""
    offset: Floats | None = None
    """Seconds ahead of UTC where a stamp says so, else NaN."""
    ends_day: bool = False
    """Whether 24:00 occurs, which shows that stamps end their steps."""
    ranged: bool = False
    """Whether each is the start of a range, as in 07:00 - 08:00."""
    yearless: bool = False


@lru_cache(maxsize=1024)
def _match(shape: str) -> re.Match[str] | None:
    matches = (pattern.fullmatch(shape) for pattern in _PATTERNS)
    return next((m for m in matches if m and month_named(m.groupdict().get("name", "jan"))), None)


def month_named(name: str) -> int:
    months = enumerate(_MONTHS, start=1)
    return next((n for n, starts in months if key(name).startswith(tuple(starts.split()))), 0)


def looks_like_date(cell: str) -> bool:
    if not 6 <= len(cell) <= _LONGEST or not _match(" ".join(cell.translate(_NINES).split())):
        return False
    # A run of digits, such as a meter's number, is a date only if it could be one.
    is_run = re.match(r"\D*\d{8}", cell)
    return not is_run or bool(re.match(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(?![.,])", cell))


def typed(cells: pd.Series) -> Stamps | None:
    """The stamps of a column that Parquet has typed as such, if none is missing or far off."""
    if cells.dtype.kind != "M" or cells.isna().any():
        return None
    stamps = pd.DatetimeIndex(cells)
    if not FIRST_YEAR < stamps.min().year <= stamps.max().year < LAST_YEAR:
        return None
    wall = stamps.tz_localize(None).as_unit("s").asi8
    return Stamps(wall, (wall - stamps.as_unit("s").asi8).astype(float) if stamps.tz else None)


def parse(table: Table, column: str, text: pd.Series, usual: DateOrder | None = None) -> Stamps:
    """Read `text`, which comes from `column`. `usual` is the provider's order of day and month."""
    cure = "Write it as in 2019-07-20 17:00, or delete the row."
    lengths = pc.binary_length(pa.array(text)).to_numpy()
    table.refuse((lengths == 0) | (lengths > _LONGEST), column, "is not a date", cure)
    codes = _characters(text)
    fields: dict[str, Ints] = {name: np.zeros(len(text), np.int32) for name in _DIGITS}
    offset, unordered = np.full(len(text), np.nan), np.zeros(len(text), bool)
    yearless, unread = np.zeros(len(text), bool), np.zeros(len(text), bool)
    zone_names, ranged = set(), True
    for shape, rows in _shapes(codes):
        if (match := _match(shape)) is None:
            unread[rows] = True
            continue
        at = slice(None) if len(rows) == len(codes) else rows
        found = _fields(match, codes[at])
        for name in found.keys() & fields.keys():
            fields[name][at] = found[name]
        offset[at], unordered[at] = _offset(match, found), "a" in found
        zone_names.add((match["zone"] or "").upper())
        yearless[at], ranged = not found.keys() & {"year", "c"}, ranged and bool(match["to"])
    table.refuse(unread, column, "is not a date", cure)
    if yearless.all():
        pair = (fields["a"], fields["b"]) if unordered.any() else (fields["month"], fields["day"])
        fields["year"] = fields["c"] = stand_in_year(np.minimum(*pair), np.maximum(*pair))
    else:
        table.ask(yearless, column, "has no year, unlike other rows", cure)
    days = _days(table, column, fields, unordered, usual)
    hour, minute, second = fields["hour"], fields["minute"], fields["second"]
    seconds = hour * HOUR + minute * 60 + second
    table.refuse((seconds > DAY) | (minute > 59) | (second > 60), column, "has no valid time")
    # In 07:00-07:15 the end of a range passes for an offset, but one that changes on every row.
    if (offset <= 0).all() and np.ptp(offset) and _are_steps((-offset - seconds) % DAY):
        offset, ranged = np.full(len(text), np.nan), True
    table.refuse(np.abs(offset) > 14 * HOUR, column, "has no valid offset from UTC")
    # "CET" on summer days, with never a "CEST", may mean either.
    vague = zone_names in ({"CET"}, {"EET"}, {"WET"}) and bool((fields["month"] == 7).any())
    stated = None if vague or np.isnan(offset).all() else offset
    return Stamps(
        days * DAY + seconds, stated, bool((hour == 24).any()), ranged, bool(yearless.all())
    )


def _are_steps(lengths: Floats) -> bool:
    """Whether ranges last an hour at most, but for a few that span a change of the clocks."""
    usual = lengths <= HOUR
    return bool(usual.mean() > 0.9 and ((lengths[~usual] + HOUR) % DAY <= 3 * HOUR).all())


def _characters(text: pd.Series) -> Array:
    """ASCII codes by (row, position), padded with spaces."""
    cells = pa.array(text)
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        plain = text.str.normalize("NFKD").str.replace("–", "-")
        cells = pa.array(plain.str.replace("[\u0300-\u036f]", "", regex=True))
        cells = pc.replace_substring_regex(cells, r"[^\x00-\x7f]", "?")
    lengths = pc.binary_length(cells).to_numpy()
    width = max(int(lengths.max()), 1)
    cells = pc.ascii_rpad(cells, width) if lengths.min() < width else cells
    padded = pa.chunked_array(cells.cast(pa.binary(width))).combine_chunks()
    return np.frombuffer(padded.buffers()[1], np.uint8, len(text) * width).reshape(-1, width)


def _shapes(codes: Array) -> list[tuple[str, Ints]]:
    """Each shape with its rows, in order of first appearance."""
    shapes = np.where(codes - np.uint8(ord("0")) < 10, np.uint8(ord("9")), codes)
    words = shapes.view(f"S{codes.shape[1]}").ravel()
    if shapes[1:].tobytes() == shapes[:-1].tobytes():
        return [(words[0].decode().rstrip(), np.arange(len(words)))]
    which, distinct = pd.factorize(words.astype(object))
    groups = pd.Series(which).groupby(which).indices
    return [(shape.decode().rstrip(), groups[number]) for number, shape in enumerate(distinct)]


def _fields(match: re.Match[str], codes: Array) -> dict[str, Ints]:
    found: dict[str, Ints] = {}
    for name, text in match.groupdict().items():
        if text and text.isdigit():
            found[name] = np.zeros(len(codes), np.int32)
            for position in range(*match.span(name)):
                found[name] = found[name] * 10 + (codes[:, position] - ord("0"))
    if name := match.groupdict().get("name") or "":
        found["month"] = np.full(len(codes), month_named(name))
    if match["half"]:
        found["hour"] = found["hour"] % 12 + 12 * (match["half"][0] in "pP")
    return found


def _offset(match: re.Match[str], found: dict[str, Ints]) -> Floats | float:
    if match["sign"]:
        seconds = found["zone_hour"] * HOUR + found.get("zone_minute", 0) * 60
        return cast(Floats, seconds * (-1.0 if match["sign"] == "-" else 1.0))
    return _ZONE_HOURS[match["zone"].lower()] * HOUR if match["zone"] else np.nan


def stand_in_year(month: Ints, day: Ints) -> Ints:
    """A year for dates that name none: a leap year only if they need one."""
    return np.full(len(month), TYPICAL_YEAR - int(((month == 2) & (day == 29)).any()))


def day_numbers(year: Ints, month: Ints, day: Ints) -> tuple[Ints, Bools]:
    """Days since 1970, and which of the dates exist."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    firsts = months.astype("datetime64[D]").astype(np.int64)
    index = np.where(valid, (year - FIRST_YEAR) * 12 + month - 1, 0)
    days = firsts[index] + day - 1
    return days, valid & (days < firsts[index + 1])


def _days(
    table: Table, column: str, fields: dict[str, Ints], unordered: Bools, usual: DateOrder | None
) -> Ints:
    def read(order: str) -> tuple[Ints, Bools]:
        written = dict(zip(order, "abc", strict=True))
        names = ("year", "month", "day")
        return day_numbers(*(np.where(unordered, fields[written[n[0]]], fields[n]) for n in names))

    given = table.source.date_order
    orders = [given or "dmy"] if given or not unordered.any() else ["dmy", "mdy", "ymd"]
    readings = {order: read(order) for order in orders}
    valid = {order: days for order, (days, exists) in readings.items() if exists.all()}
    if not valid:
        order = max(readings, key=lambda order: readings[order][1].sum())
        problem = f"is not a date{f' in the order {order}' if unordered.any() else ''}"
        if given and any(read(other)[1].all() for other in ("dmy", "mdy", "ymd")):
            table.ask(
                ~readings[order][1], column, problem, f"Check {setting('date_order', given)}."
            )
        table.refuse(~readings[order][1], column, problem)
    # Hourly rows run day after day; a wrong order scatters them over months or years.
    best = min(valid, key=lambda order: (np.ptp(valid[order]), order != usual))
    rivals = [
        order
        for order, days in valid.items()
        if not np.array_equal(days, valid[best])
        and ("ymd" not in (order, best) or np.ptp(days) <= 3 * np.ptp(valid[best]))
    ]
    if rivals and usual is None and best == "dmy" and _are_dotted_days(table, column, valid[best]):
        text = f'"{column}" was read with the day first, as its dots and its run of days suggest.'
        table.notes.add(table.name, text, "dotted dates were read with the day first")
    elif rivals and usual is None:
        cure = f"Set {setting('date_order', best)} or {setting('date_order', rivals[0])}."
        doubtful = valid[rivals[0]] != valid[best]
        table.ask(doubtful, column, "may have the day or the month first", cure)
    return valid[best]


def _are_dotted_days(table: Table, column: str, days: Ints) -> bool:
    """Whether dates as in 01.06.2024 follow each other. With the month first, they would be
    months apart, and spelt as no country does."""
    is_dotted = all(re.match(r"\d\d?\.\d\d?\.\d{4}", cell) for cell in table.sample(column))
    return is_dotted and 2 < len(np.unique(days)) == np.ptp(days) + 1


def shown(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s").astype("datetime64[m]")).replace("T", " ")
