"""When each row of a table is, in whichever of the usual ways the table says so."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.common.arrays import Ints
from dsim.errors import InputError, listing
from dsim.io.notes import setting
from dsim.io.tables.table import Table, key
from dsim.io.time import clock as clocks
from dsim.io.time import columns, counters, dates, stated, typical
from dsim.io.time.clock import Clock
from dsim.io.time.dates import DAY, HOUR, Stamps
from dsim.io.time.intervals import Intervals

_EXCEL_1970 = 25_569


@dataclass(frozen=True)
class Timeline:
    intervals: Intervals
    columns: list[str]
    """The columns that hold times, and so hold no values."""
    stamps: Stamps | None = None
    typical: bool = False
    """Whether the rows had no year, or mixed years, and were dated 2001."""


def read(table: Table, clock: Clock) -> Timeline:
    stamps, used, clock = _dates(table, clock)
    if not stamps.ends_day and not (stamps.wall % DAY).any():
        return _with_time_of_day(table, stamps, used, clock)
    calendar = (
        columns.YEAR,
        columns.MONTH,
        columns.DAY_OF_MONTH,
        columns.HOUR_OF_DAY,
        columns.MINUTE,
    )
    return _stamped(table, stamps, [*used, *filter(None, map(table.find, calendar))], clock)


def days_of(table: Table, year: str | None, month: str, day: str) -> Ints:
    months, days = table.integers(month), table.integers(day)
    years = table.integers(year) if year else dates.stand_in_year(months, days)
    numbers, valid = dates.day_numbers(years, months, days)
    table.refuse(~valid, day, "makes no date with its year and month")
    return numbers


def stamps_of(table: Table, column: str) -> Stamps:
    """A column of dates, of Unix seconds or milliseconds (UTC), or of a spreadsheet's days."""
    return _serial(table, column) or dates.parse(table, column, table.text(column))


def _serial(table: Table, column: str) -> Stamps | None:
    if table.holds_numbers(column):
        values = replace(table, ungrouped=True).numbers(column)
        for per_second in 1, 1000:
            if ((values > 1e8 * per_second) & (values < 4e9 * per_second)).all():
                return Stamps((values // per_second).astype(np.int64), np.zeros(len(values)))
        if ((values > _EXCEL_1970) & (values < 73_000)).all():
            return Stamps(np.rint((values - _EXCEL_1970) * DAY).astype(np.int64))
    return None


def _dates(table: Table, clock: Clock) -> tuple[Stamps, list[str], Clock]:
    """Each row's date, with its time if that is in the same cell; and the columns used."""
    if dated := columns.dated(table):
        clock = columns.with_headings(clock, dated[0], dated)
        stamps = _parsed(table, dated[0], clock)
        if (stamps.wall % DAY).any() and not table.source.offsets:
            _compare_with_local(table, stamps, dated, clock)
        return stamps, dated, clock
    year, month, day = map(table.find, (columns.YEAR, columns.MONTH, columns.DAY_OF_MONTH))
    if month and day:
        stamps = Stamps(days_of(table, year, month, day) * DAY, yearless=year is None)
        return stamps, list(filter(None, (year, month, day))), clock
    clocked = columns.clocked(table, [])
    names = (name for name in table.columns if name not in clocked)
    serials = [name for name in names if re.fullmatch(columns.SERIAL, key(name))]
    if clocked and not serials:
        return _dates(columns.with_title_date(table), clock)
    if not (serials := serials or [name for name in table.columns[:1] if _serial(table, name)]):
        raise table.error(
            f"has no date or time column among {listing(table.columns, 8)}. Add one, with times "
            "as in 2019-07-20 17:00."
        )
    column = min(serials, key=lambda name: "end" in key(name))
    used = [column, *(name for name in serials if "end" in key(name))]
    return stamps_of(table, column), used, columns.with_headings(clock, column, used)


def _parsed(table: Table, column: str, clock: Clock) -> Stamps:
    typed = dates.typed(table.cells[column])
    return typed or dates.parse(table, column, table.text(column), clock.date_order)


def _compare_with_local(table: Table, utc: Stamps, dated: list[str], clock: Clock) -> None:
    for name in columns.local_twins(dated):
        try:
            local = _parsed(table, name, clock)
        except InputError:
            table.notes.add(table.name, f'"{name}" cannot be read, so it was not used as a check.')
            continue
        stated.check_local(table, dated[0], utc.wall, name, local)


def _stamped(table: Table, stamps: Stamps, used: list[str], clock: Clock) -> Timeline:
    stamps = _midnights_ending(stamps)
    if stamps.ranged:
        clock = replace(clock, stamps="start", exact=True)
    if not (table.source.stamps or stamps.ends_day or clock.stamps):
        ends = re.search(r"end of (the )?(period|interval)", table.heading, re.IGNORECASE)
        clock = replace(clock, stamps="end" if ends else counters.side(table, stamps.wall, used))
    if typical.is_typical(stamps):
        return Timeline(typical.from_stamps(table, stamps, clock), used, stamps, typical=True)
    return Timeline(clocks.from_stamps(table, stamps, clock), used, stamps)


def _midnights_ending(stamps: Stamps) -> Stamps:
    """Some meters write 00:00, under the same date, where they mean 24:00."""
    wall, steps = stamps.wall, np.diff(stamps.wall)
    midnight = wall % DAY == 0
    if midnight[0] or not midnight.any() or len(wall) < 4 or np.mean(steps > 0) < 0.6:
        return stamps
    back = -steps[midnight[1:]]
    if not ((back >= DAY - HOUR) & (back < DAY)).all():
        return stamps
    return replace(stamps, wall=wall + DAY * midnight, ends_day=True)


def _with_time_of_day(table: Table, dated: Stamps, used: list[str], clock: Clock) -> Timeline:
    clocked = columns.clocked(table, used)
    column = clocked[0] if clocked else table.find(columns.HOUR_OF_DAY)
    if column is None:
        raise table.error(
            f"has dates but no time of day among {listing(table.columns, 8)}. "
            "Export hourly or finer values."
        )
    clock = columns.with_headings(clock, column, clocked)
    used = [*used, *clocked, column]
    minute = None if clocked else table.find(columns.MINUTE)
    if clocked:
        seconds, ranged = seconds_of_day(table, column)
        dated, hour = replace(dated, ranged=ranged), seconds // HOUR
        numbered = seconds.max() >= DAY and not (seconds % HOUR).any() and hour.min() > 0
    else:
        hour = table.integers(column)
        table.refuse((hour < 0) | (hour > 100), column, "is not an hour of the day")
        seconds = hour * HOUR + (_minutes(table, minute) * 60 if minute else 0)
        used += [minute] if minute else []
        # Hours from 0 start their steps, and reach 24 only on a day of 25 hours.
        from_one = minute is None and hour.min() > 0 and _counts_from_one(table, hour, clock)
        from_zero = minute is None and hour.min() == 0
        numbered = from_one or (from_zero and hour.max() >= 24)
        clock = replace(clock, stamps="start") if from_zero and clock.stamps else clock
    if numbered:
        return _numbered(table, dated, hour, used, clock)
    stamps = replace(dated, wall=dated.wall + seconds, ends_day=bool((seconds >= DAY).any()))
    return _stamped(table, replace(stamps, offset=None), used, clock)


def _numbered(table: Table, dated: Stamps, number: Ints, used: list[str], clock: Clock) -> Timeline:
    """Rows that are numbered through each day, from 0 or from 1."""
    period = number + (number.min() == 0)
    step = clocks.step_of_periods(int(period.max()))
    if step != HOUR and period.max() < 23 * HOUR // step:
        table.refuse(period > 25, used[-1], "is not an hour of the day")
    if typical.is_typical(dated):
        starts = replace(dated, wall=dated.wall + (period - 1) * step)
        intervals = typical.from_stamps(table, starts, replace(clock, stamps="start", exact=True))
        return Timeline(intervals, used, typical=True)
    days = dated.wall // DAY
    if number.min() == 0:
        return Timeline(
            clocks.from_periods(table, days, period, np.full(len(days), step), clock), used
        )
    return Timeline(clocks.from_hour_numbers(table, days, period, step, clock), used)


def _counts_from_one(table: Table, hour: Ints, clock: Clock) -> bool:
    side = "end" if hour.max() >= 24 else table.source.stamps or clock.stamps
    if side is None:
        raise table.error(
            f"its hours run from {hour.min()} to {hour.max()}, so they may count from 0 or from "
            f"1. Set {setting('stamps', 'start')} or {setting('stamps', 'end')}."
        )
    return side == "end"


def _minutes(table: Table, column: str) -> Ints:
    minutes = table.integers(column)
    table.refuse((minutes < 0) | (minutes > 60), column, "is not a minute of the hour")
    return minutes


def seconds_of_day(table: Table, column: str) -> tuple[Ints, bool]:
    """Each row's time of day, and whether the cells are ranges, as in 07:00-08:00."""
    codes, spellings = pd.factorize(table.text(column))
    seconds = np.array([columns.time_of_day(spelling) for spelling in spellings])[codes]
    table.refuse(seconds < 0, column, "is not a time of day")
    return np.asarray(seconds, np.int64), all(map(columns.is_range, spellings))
