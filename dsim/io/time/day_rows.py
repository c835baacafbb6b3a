"""Tables with a row for each day and a column for each time or period of the day."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Floats, Ints
from dsim.io.tables.table import Table, key
from dsim.io.time import changes, columns, dates
from dsim.io.time import clock as clocks
from dsim.io.time.clock import Clock
from dsim.io.time.dates import DAY, Stamps
from dsim.io.time.intervals import Intervals


def slots(table: Table) -> list[str]:
    """The columns named after times of day, if there are enough of them for a day."""
    if len(table.columns) <= 24:
        return []
    names = [name for name in table.columns if columns.time_of_day(name) >= 0]
    return names if len(names) >= 24 else []


def period_number(name: str) -> int | None:
    """The period that a heading such as "7", "H07", "Hour 7" or "H2Q3" stands for."""
    if quarter := re.fullmatch(r"h(\d\d?)q([1-4])", key(name)):
        return 4 * (int(quarter[1]) - 1) + int(quarter[2])
    found = re.fullmatch(r"(?:h|he|hr|hour|hora|ora|stunde|p|q|qh|periodo?)?(\d{1,3})h?", key(name))
    return int(found[1]) if found else None


def periods(table: Table) -> dict[str, int]:
    """The columns that number the periods of a day, in a table whose rows have only a date."""
    numbered = {name: n for name in table.columns[:120] if (n := period_number(name)) is not None}
    first, size = min(numbered.values(), default=0), len(numbered)
    in_order = list(numbered.values()) == list(range(first, first + size))
    if first > 1 or size not in (24, 25, 48, 50, 96, 100) or not in_order:
        return {}
    # Members may be numbered too, but their rows have times.
    when = [name for name in columns.of_time(table) if name not in numbered]
    stamped = when and any(
        re.search(r"\d:\d", x.replace(" 00:00:00", "")) for x in table.sample(when[0])
    )
    return numbered if len(when) <= 1 and not stamped else {}


def with_days_down(table: Table) -> Table:
    """A table with a column for each day and a row for each time, turned round. Else as it is."""
    first, *days = table.columns
    if len(days) < 2 or not all(map(dates.looks_like_date, days)):
        return table
    if any(map(dates.looks_like_date, table.sample(first))):
        return table  # Its rows are dated, so its headings are serial numbers.
    times = list(table.text(first))
    if len(set(times)) < len(times):
        raise table.error(f'has a column for each day, but repeats a time in "{first}". Keep one.')
    values = np.array([table.numbers(day) for day in days])
    cells = pd.DataFrame({"date": days, **dict(zip(times, values.T, strict=True))})
    return replace(table, cells=cells.set_axis([table.lines[0]] * len(days)))


def unfold(table: Table, clock: Clock) -> tuple[Intervals, Floats]:
    """A step and a value for each cell."""
    if not (dated := columns.dated(table)):
        raise table.error("has a column for each time of day, but no column of dates. Add one.")
    clock = columns.with_zone(clock, dated[0])
    days = dates.parse(table, dated[0], table.text(dated[0]), clock.date_order).wall // DAY
    if names := slots(table):
        return _by_time(table, days, names, clock)
    return _by_period(table, days, periods(table), clock)


def _by_period(
    table: Table, days: Ints, numbered: dict[str, int], clock: Clock
) -> tuple[Intervals, Floats]:
    step = clocks.step_of_periods(len(numbered))
    values = np.column_stack([table.numbers(name) for name in numbered])
    period = np.broadcast_to(np.arange(1, len(numbered) + 1), values.shape)
    # The columns that a day of 25 hours needs are empty or zero on all others.
    spare = (period > np.maximum(clocks.lengths_of(days, table, clock), DAY)[:, None] // step) & (
        values == 0
    )
    rows, _ = np.nonzero(kept := ~np.isnan(values) & ~spare)
    if not len(rows):
        raise table.error("has no values. Check that it is the right file.")
    unfolded = replace(table, cells=table.cells.iloc[rows, :0])
    return clocks.from_hour_numbers(unfolded, days[rows], period[kept], step, clock), values[kept]


def _by_time(table: Table, days: Ints, names: list[str], clock: Clock) -> tuple[Intervals, Floats]:
    seconds = np.array([columns.time_of_day(name) for name in names])
    # A 0:00 that stands beside 23:30 ends the day, and so does every column its step.
    ends = seconds.max() >= DAY or abs(int(seconds.argmin()) - int(seconds.argmax())) == 1
    if ends := ends and seconds.any():
        seconds = (seconds - seconds[seconds > 0].min()) % DAY
    names, starts = [names[position] for position in np.argsort(seconds)], np.sort(seconds)
    wall = days[:, None] * DAY + starts
    values = np.column_stack([table.numbers(name) for name in names])
    order = np.lexsort((np.nansum(values[:, len(names) // 2 :], axis=1) != 0, days))
    wall, values = wall[order], values[order]
    kept = ~_filler(table, wall, values, clock)
    cells = table.cells.iloc[np.repeat(order, len(names))[kept.ravel()], :0]
    times = replace(
        clock, stamps="start", padded=True, exact=bool(ends) or columns.is_range(names[0])
    )
    return clocks.from_stamps(replace(table, cells=cells), Stamps(wall[kept]), times), values[kept]


def _filler(table: Table, wall: Ints, values: Floats, clock: Clock) -> Bools:
    """The zeros that pad a day of 25 hours written as two rows, one for each offset."""
    zone = clocks.zone_of(table, clock, wall.ravel())
    early, late, _ = changes.both_readings(wall.ravel(), zone)
    repeated = (early != late).reshape(wall.shape)
    filler = np.zeros(wall.shape, bool)
    for row in np.flatnonzero(repeated[:-1].any(axis=1) & (wall[:-1, 0] == wall[1:, 0])):
        first, last = np.flatnonzero(repeated[row])[[0, -1]]
        filler[row, last + 1 :] = filler[row + 1, :first] = True
    return np.asarray(filler & (np.nan_to_num(values) == 0))
