"""What a counter of energy shows of whether the stamps beside it start or end their steps."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice, permutations

import numpy as np
import pandas as pd

from dsim.arrays import Bools, Floats, Ints
from dsim.errors import InputError
from dsim.io.sources import Stamped
from dsim.io.tables.table import Table
from dsim.io.time.dates import DAY, HOUR
from dsim.io.units import UNITS, Quantity, Unit

_ROWS, _COLUMNS = 3000, 12
"""As much of a table as is searched."""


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
