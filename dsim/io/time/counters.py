"""What a counter of energy shows: whether stamps start or end steps, and which gaps are zeros."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice, permutations

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Floats, Ints
from dsim.errors import InputError
from dsim.io.notes import count
from dsim.io.sources import Stamped
from dsim.io.tables import numbers
from dsim.io.tables.table import Table, key
from dsim.io.time.dates import DAY, HOUR
from dsim.io.time.intervals import Intervals
from dsim.io.units import UNITS, Quantity, Unit

_ROWS, _COLUMNS = 3000, 12
"""As much of a table as is searched."""

_COUNTER = re.compile(r"day|daily|tag|total|count|stand|index|reading|cumul")


def side(table: Table, wall: Ints, used: list[str]) -> Stamped | None:
    """The side that a counter of each day's energy shows, if the table has one.

    A total that never resets decides nothing, for a spreadsheet's running sum of steps that
    start at their stamps rises just as a meter does at the end of them. It earns a note.
    """
    rows = np.argsort(wall[:_ROWS], kind="stable")
    # A mark misread as decimal would only make the counter disagree with the powers.
    head = replace(table, cells=table.cells.iloc[:_ROWS], ungrouped=True)
    series, wall = _energies(head, used), wall[rows]
    if len(series) < 2 or len(wall) < 12:
        return None
    step = int(np.median(np.diff(wall)))
    doubts = []
    for (name, (total, counts)), (_, (values, unit)) in permutations(series.items(), 2):
        if not (counts.per_step and 0 < step <= HOUR):
            continue
        kwh = unit.convert(values[rows], np.array(step)) * step / HOUR
        found = _side(total[rows] * counts.factor, kwh, np.diff(wall) == step)
        if found and _resets_daily(total[rows], wall):
            text = f'its day counter "{name}" shows that stamps {found} their steps.'
            table.notes.add(table.name, text)
            return found
        doubts += [name] if found == "end" else []
    if doubts:
        text = (
            f'"{doubts[0]}" rises as if stamps ended their steps. If it is a meter\'s total, '
            "and not a running sum, set `stamps: end`."
        )
        table.notes.add(table.name, text)
    return None


def _energies(table: Table, used: list[str]) -> dict[str, tuple[Floats, Unit]]:
    """The columns of power or energy that can be read."""
    units = (
        (name, UNITS.get(table.unit_of(name) or ""))
        for name in table.columns[:50]
        if name not in used
    )
    powers = ((name, unit) for name, unit in units if unit and unit.quantity is Quantity.POWER)
    found = {}
    if len(chosen := list(islice(powers, _COLUMNS))) > 1:
        for name, unit in chosen:
            with suppress(InputError):
                found[name] = table.numbers(name), unit
    return found


def _side(total: Floats, kwh: Floats, adjacent: Bools) -> Stamped | None:
    """Whether a total rises by the energy of its own row, or by that of the row before."""
    rise, before, own = np.diff(total), kwh[:-1], kwh[1:]
    known = adjacent & (np.abs(rise) < 1e12) & (np.abs(before) + np.abs(own) < 1e12)
    rising = known & (rise >= 0)
    if rising.sum() < max(10, 0.9 * known.sum()):
        return None
    rise, before, own = rise[rising], before[rising], own[rising]
    energy, change = (before + own).sum() / 2, own - before
    if not (0.9 * energy < rise.sum() < 1.1 * energy and change.any()):
        return None
    # The weight is 1 at ends, 0 at starts, and a half where the powers are instants.
    excess, spread = rise * energy / rise.sum() - before, np.sum(change**2)
    weight = np.sum(excess * change) / spread
    error = np.std(excess - weight * change) / np.sqrt(spread)
    if error > 0.1 or min(abs(weight), abs(weight - 1)) > 0.2:
        return None
    return "end" if weight > 0.5 else "start"


def _resets_daily(total: Floats, wall: Ints) -> bool:
    days = pd.Series(total).groupby(wall // DAY).agg(["min", "max"])
    days = days[days["max"] > days["min"]]
    return bool((days["min"] <= 0.1 * days["max"]).mean() >= 0.8)


def with_zeros(table: Table, column: str, intervals: Intervals) -> Floats:
    """A column's values, with 0 in each empty cell over which a counter beside it stood still."""
    values = table.numbers(column)
    if not np.isnan(values).any():
        return values
    at = table.cells.columns.get_loc(column)
    for name in table.cells.columns[max(at - _COLUMNS // 2, 0) : at + _COLUMNS // 2 + 1]:
        if name == column or not _may_count(table, name):
            continue
        with suppress(InputError):
            rows = np.argsort(intervals.start, kind="stable")
            if len(zeros := rows[_standstills(table.numbers(name)[rows], values[rows])]):
                text = f'{count(len(zeros), "empty cell")} of "{column}" taken as 0, since the '
                text += f'counter "{name}" stood still.'
                table.notes.add(table.name, text, "a counter shows empty cells to be 0")
                values = values.copy()
                values[zeros] = 0
                break
    return values


def _may_count(table: Table, name: str) -> bool:
    """Going by its heading or a sample, which spares a wide table the reading of every column."""
    cells = (numbers.apart(cell) for cell in table.sample(name))
    digits = [re.sub(r"[.,](?=.*[.,])|[^\d.,]", "", cell[0]) for cell in cells if cell]
    rises = np.diff([float(text.replace(",", ".")) for text in digits])
    falls, climbs = sorted(((rises < 0).sum(), (rises > 0).sum()))
    return bool(climbs and (falls <= 1 or _COUNTER.search(key(name))))


def _standstills(total: Floats, values: Floats) -> Bools:
    """The empty rows without a rise, if `total` is the counter of these values."""
    rise = np.diff(total)
    for rises in np.r_[np.nan, rise], np.r_[rise, np.nan]:
        used = (values > 0) & (rises >= 0)
        if used.sum() < 10 or (scale := np.median(rises[used] / values[used])) <= 0:
            continue
        error = np.abs(rises / scale - np.nan_to_num(values))
        agrees = error <= 0.05 * (np.nan_to_num(values) + np.median(values[used]))
        if agrees[used].mean() < 0.9:
            continue
        # A counter that is out of reach stands still too, and then jumps to catch up.
        still = np.isnan(values) & (rises == 0)
        jumps = ~still & ~agrees & (rises > 0)
        then_jumps = pd.Series(jumps, dtype=float).mask(still).bfill().to_numpy() == 1
        return np.asarray(still & ~then_jumps)
    return np.zeros(len(values), bool)
