"""Tables with a row for each day and a column for each time of day."""

from dataclasses import replace

import numpy as np

from dsim.arrays import Bools, Floats, Ints
from dsim.io.tables.table import Table
from dsim.io.time import clock as clocks
from dsim.io.time import dates, timeline
from dsim.io.time.clock import Clock
from dsim.io.time.dates import DAY, Stamps
from dsim.io.time.intervals import Intervals


def slots(table: Table) -> list[str]:
    """The columns named after times of day, if there are enough of them for a day."""
    names = [name for name in table.columns if timeline.time_of_day(name) >= 0]
    return names if len(names) >= 24 else []


def unfold(table: Table, clock: Clock) -> tuple[Intervals, Floats]:
    """A step and a value for each cell."""
    names = slots(table)
    if not (dated := timeline.date_columns(table)):
        raise table.error("has a column for each time of day, but no column of dates. Add one.")
    days = dates.parse(table, dated[0], table.text(dated[0]), clock.date_order).wall // DAY
    seconds = np.array([timeline.time_of_day(name) for name in names])
    # A 0:00 that stands beside 23:30 ends the day, and so does every column its step.
    ends = seconds.max() >= DAY or abs(int(seconds.argmin()) - int(seconds.argmax())) == 1
    if ends:
        seconds = (seconds - seconds[seconds > 0].min()) % DAY
    names, starts = [names[position] for position in np.argsort(seconds)], np.sort(seconds)
    wall = days[:, None] * DAY + starts
    values = np.column_stack([table.numbers(name) for name in names])
    order = np.lexsort((np.nansum(values[:, len(names) // 2 :], axis=1) != 0, days))
    wall, values = wall[order], values[order]
    kept = ~_filler(table, wall, values, clock)
    cells = table.cells.iloc[np.repeat(order, len(names))[kept.ravel()], :0]
    source = table.source.model_copy(update={"stamps": None} if ends else {})
    unfolded = replace(table, cells=cells, source=source)
    times = replace(clock, stamps="start", padded=True)
    return clocks.from_stamps(unfolded, Stamps(wall[kept]), times), values[kept]


def _filler(table: Table, wall: Ints, values: Floats, clock: Clock) -> Bools:
    """The zeros that pad a day of 25 hours written as two rows, one for each offset."""
    early, late, _ = clocks.both_readings(wall.ravel(), clocks.zone_of(table, clock))
    repeated = (early != late).reshape(wall.shape)
    filler = np.zeros(wall.shape, bool)
    for row in np.flatnonzero(repeated[:-1].any(axis=1) & (wall[:-1, 0] == wall[1:, 0])):
        first, last = np.flatnonzero(repeated[row])[[0, -1]]
        filler[row, last + 1 :] = filler[row + 1, :first] = True
    return np.asarray(filler & (np.nan_to_num(values) == 0))
