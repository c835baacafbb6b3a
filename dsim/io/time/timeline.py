"""Which columns of a table say when, in whichever of the usual ways."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.arrays import Ints
from dsim.errors import listing
from dsim.io.notes import setting
from dsim.io.tables import layout
from dsim.io.tables.table import Table, key
from dsim.io.time import clock as clocks
from dsim.io.time import dates
from dsim.io.time.clock import Clock
from dsim.io.time.dates import DAY, HOUR, Stamps
from dsim.io.time.intervals import Intervals

TYPICAL_YEAR = 2001

_YEAR, _MONTH = "year|yr|anno|ano|jahr", "month|mo|mese|mes|monat"
_DAY, _MINUTE = "day|dy|giorno|dia|tag", "minutes?|min|minuto"
_HOUR = r"(hours?|hr|he|ora|hora|stunde|heure|periodo?)(hour|ending|ofday|utc|\d+)?"
_SERIAL = r"(unix|epoch|date|time|stamp|datetime|data|fecha|utc|ts|s|ms)+"
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?( ?[-–] ?\d\d?:\d\d)?", re.IGNORECASE)
_START_WORDS = {"start", "begin", "from", "von", "inizio", "inicio"}
_END_WORDS = {"end", "ending", "to", "bis", "ende", "fine", "fin"}
_EXCEL_1970 = 25_569


@dataclass(frozen=True)
class Timeline:
    intervals: Intervals
    columns: list[str]
    """The columns that hold times, and so hold no values."""
    stamps: Stamps | None = None


def read(table: Table, clock: Clock) -> Timeline:
    dated = date_columns(table)
    if not dated and all(parts := [table.find(part) for part in (_YEAR, _MONTH, _DAY)]):
        used = [part for part in parts if part]
        stamps = Stamps(days_of(table, *used) * DAY)
    elif dated:
        # Of a UTC and a local column, the first is the one that is never ambiguous.
        column = next((name for name in dated if _says_utc(name)), dated[0])
        used, clock = dated, _with_heading(clock, column)
        stamps = dates.parse(table, column, table.text(column), clock.date_order)
    else:
        column = table.require(_SERIAL, "date or time")
        used, stamps = [column], stamps_of(table, column)
    if not stamps.ends_day and not (stamps.wall % DAY).any():
        return _with_time_of_day(table, stamps.wall // DAY, used, clock)
    calendar = [table.find(part) for part in (_YEAR, _MONTH, _DAY, _HOUR, _MINUTE)]
    used = [*used, *filter(None, calendar)]
    return Timeline(clocks.from_stamps(table, stamps, clock), used, stamps)


def date_columns(table: Table) -> list[str]:
    def is_dated(column: str) -> bool:
        typed = table.is_typed(column)
        cells = [cell.removesuffix(".0") if typed else cell for cell in table.sample(column)]
        return 2 * sum(map(dates.looks_like_date, cells)) > len(cells)

    return list(filter(is_dated, _outer_columns(table)))


def _outer_columns(table: Table) -> list[str]:
    names = table.columns
    return [names[position] for position in layout.outer(len(names))]


def days_of(table: Table, year: str, month: str, day: str) -> Ints:
    days, valid = dates.day_numbers(*(table.integers(part) for part in (year, month, day)))
    table.refuse(~valid, day, "makes no date with its year and month")
    return days


def in_typical_year(table: Table, wall: Ints, clock: Clock) -> Intervals:
    """Steps that start at `wall`, in months from different years, as one year."""
    local = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    year = np.full(len(wall), TYPICAL_YEAR)
    days, exists = dates.day_numbers(year, local.month.to_numpy(), local.day.to_numpy())
    intervals = clocks.from_stamps(table, Stamps(days * DAY + wall % DAY), clock)
    return replace(intervals, skipped=~exists, padded=True)


def _says_utc(heading: str) -> bool:
    return bool(re.search(r"(?<![a-z])(utc|gmt|ut)(?![a-z]|\s*[+-]\s*\d)", heading.lower()))


def _with_heading(clock: Clock, heading: str) -> Clock:
    """The clock, with what a heading such as "Period end (UTC+1)" adds to it."""
    if clock.zone is None:
        if fixed := re.search(r"(?:UTC|GMT)[+-](?:1[0-4]|0?\d)(?::[0-5]\d)?", heading.upper()):
            clock = replace(clock, zone=fixed[0])
        elif _says_utc(heading):
            clock = replace(clock, zone="UTC", certain=True)
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))
    if clock.stamps is None and words & _END_WORDS and not words & _START_WORDS:
        clock = replace(clock, stamps="end")
    return clock


def stamps_of(table: Table, column: str) -> Stamps:
    """A column of dates, of Unix seconds or milliseconds (UTC), or of a spreadsheet's days."""
    if table.holds_numbers(column):
        values = replace(table, ungrouped=True).numbers(column)
        for per_second in 1, 1000:
            if ((values > 1e8 * per_second) & (values < 4e9 * per_second)).all():
                return Stamps((values // per_second).astype(np.int64), np.zeros(len(values)))
        if ((values > _EXCEL_1970) & (values < 73_000)).all():
            return Stamps(np.rint((values - _EXCEL_1970) * DAY).astype(np.int64))
    return dates.parse(table, column, table.text(column))


def _with_time_of_day(table: Table, days: Ints, used: list[str], clock: Clock) -> Timeline:
    others = [name for name in _outer_columns(table) if name not in used]
    clocked = [name for name in others if _holds_time_of_day(table, name)]
    column = clocked[0] if clocked else table.find(_HOUR)
    if column is None:
        raise table.error(
            f"has dates but no time of day among {listing(table.columns, 8)}. "
            "Export hourly or finer values."
        )
    clock = _with_heading(clock, column)
    used = [*used, *clocked, column]
    if clocked:
        seconds = _seconds_of_day(table, column)
        numbered = seconds.max() >= DAY and not (seconds % HOUR).any()
        hour = seconds // HOUR
    else:
        hour = table.integers(column)
        table.refuse((hour < 0) | (hour > 100), column, "is not an hour of the day")
        minute = table.find(_MINUTE)
        seconds = hour * HOUR + (table.integers(minute) * 60 if minute else 0)
        used += [minute] if minute else []
        numbered = minute is None and hour.min() > 0 and _counts_from_one(table, hour, clock)
    if numbered and hour.min() > 0:
        step = HOUR if hour.max() <= 25 else HOUR // 2 if hour.max() <= 50 else HOUR // 4
        if step != HOUR and hour.max() < 23 * HOUR // step:
            table.refuse(hour > 25, column, "is not an hour of the day")
        return Timeline(clocks.from_hour_numbers(table, days, hour, step, clock), used)
    if seconds.min() == 0 and not clocked and minute is None:
        # Hours from 0 start their steps, and reach 24 only on a day of 25 hours.
        if hour.max() >= 24:
            step = HOUR if hour.max() == 24 else HOUR // 4
            periods = clocks.from_periods(table, days, hour + 1, np.full(len(days), step), clock)
            return Timeline(periods, used)
        clock = replace(clock, stamps="start")
    stamps = Stamps(days * DAY + seconds, ends_day=bool((seconds >= DAY).any()))
    return Timeline(clocks.from_stamps(table, stamps, clock), used, stamps)


def _counts_from_one(table: Table, hour: Ints, clock: Clock) -> bool:
    side = "end" if hour.max() >= 24 else table.source.stamps or clock.stamps
    if side is None:
        raise table.error(
            f"its hours run from {hour.min()} to {hour.max()}, so they may count from 0 or from "
            f"1. Set {setting('stamps', 'start')} or {setting('stamps', 'end')}."
        )
    return side == "end"


def _holds_time_of_day(table: Table, column: str) -> bool:
    cells = table.sample(column)
    if re.fullmatch(_HOUR, key(column)):
        cells = [re.sub(r"^(\d\d)\.(\d\d)", r"\1:\2", cell) for cell in cells]
    return 2 * sum(bool(_TIME_OF_DAY.fullmatch(cell)) for cell in cells) > len(cells)


def _seconds_of_day(table: Table, column: str) -> Ints:
    codes, spellings = pd.factorize(table.text(column))
    seconds = np.array([time_of_day(spelling) for spelling in spellings])[codes]
    table.refuse(seconds < 0, column, "is not a time of day")
    return np.asarray(seconds, np.int64)


def time_of_day(text: str) -> int:
    """Seconds since midnight at "7:30", "7:30 pm" or the start of "07:30-07:45"; else -1."""
    text = text.replace(".", ":")
    if not _TIME_OF_DAY.fullmatch(text):
        return -1
    start = re.split("[-–]", text)[0]
    hour, minute, second = [*map(int, re.findall(r"\d+", start)), 0][:3]
    if half := re.search("[ap]", start.lower()):
        hour = hour % 12 + 12 * (half[0] == "p")
    return hour * HOUR + minute * 60 + second if hour <= 25 and minute < 60 else -1
