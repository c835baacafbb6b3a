"""How long each row lasts, and which few rows stray from the rhythm of the rest."""

from typing import cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Ints
from dsim.errors import listing
from dsim.io.notes import count
from dsim.io.tables.table import Table
from dsim.io.time.dates import DAY, HOUR

_SETTLED = 12
"""Rows in a row at one spacing that show a change of step, rather than gaps."""

_FEW = 0.02
"""The share of its times, or else three, that a file may have astray."""


def lengths(table: Table, wall: Ints, backwards: bool) -> Ints:
    """Each row's length [s]. It may change within a file, as when markets go quarter-hourly."""
    times = distinct(wall)
    gaps = np.diff(times)
    if not len(gaps) and len(wall) > 1:
        raise table.error(
            f"all its {len(wall):,} rows have the same time. Check that it has a column of "
            "dates and times, as in 2019-07-20 17:00."
        )
    if not len(gaps):
        raise table.error("has only one time, so its step is unknown. Give a longer series.")
    usual = int(pd.Series(gaps).mode().iloc[0]) if np.ptp(gaps) else int(gaps[0])
    if usual > HOUR:
        raise table.error(
            f"its rows are {usual / HOUR:g} hours apart. Export hourly or finer values instead."
        )
    run = np.cumsum(np.r_[True, gaps[1:] != gaps[:-1]])
    settled = (np.bincount(run)[run] >= _SETTLED) & (gaps <= HOUR)
    if (gaps[settled] == usual).all():
        return np.full(len(wall), usual)
    steps = pd.Series(gaps).where(settled).ffill().bfill().to_numpy(dtype=np.int64)
    return cast(Ints, steps[np.clip(np.searchsorted(times, wall) - backwards, 0, len(steps) - 1)])


def without_strays(table: Table, wall: Ints, step: Ints) -> tuple[Ints, Bools]:
    """The times, with a stamp that only just misses a free step moved onto it; and the strays."""
    stray = _far_away(wall)
    phase = wall % step
    if np.ptp(phase):
        usual = int(np.bincount(phase).argmax())
        off = (phase != usual % step) & (HOUR % step == 0) & ~stray
        if off.any() and _are_accidents(wall, step, off, usual):
            nearest = (wall - usual + step // 2) // step * step + usual
            taken = np.isin(nearest, wall[~off])
            rivals = pd.Series(wall[off]).groupby(nearest[off]).transform("nunique").to_numpy()
            taken[off] |= rivals > 1
            stray |= off & taken
            _note(table, off & ~taken, "a little off the file's steps, moved to the nearest")
            wall = np.where(off & ~taken, nearest, wall)
    _note(table, stray, "astray from the file's steps, left out")
    return wall, stray


def distinct(wall: Ints) -> Ints:
    if (np.diff(wall) > 0).all():
        return wall
    # Rows are nearly in order, which a stable sort uses and `unique` does not.
    times = np.sort(wall, kind="stable")
    return times[np.r_[True, np.diff(times) > 0]]


def _are_few(strays: int, times: int) -> bool:
    return strays <= max(3, _FEW * times) and times >= 8 * strays


def _are_accidents(wall: Ints, step: Ints, off: Bools, phase: int) -> bool:
    """Whether stamps off the grid are few, and not a short spell of finer steps."""
    times = np.unique(wall[off])
    round_times = times[(times - phase) % 300 == 0]
    finer = (np.diff(round_times) <= step[off].max()).any()
    return _are_few(len(times), len(distinct(wall))) and not finer


def _far_away(wall: Ints) -> Bools:
    """A few rows over a year from all others, as a logger writes them before its clock is set."""
    times = distinct(wall)
    group = np.cumsum(np.r_[0, np.diff(times) > 366 * DAY])
    if not group[-1]:
        return np.zeros(len(wall), bool)
    lone = np.bincount(group)[group] < _SETTLED
    return np.isin(wall, times[lone]) & _are_few(int(lone.sum()), len(times))


def _note(table: Table, rows: Bools, what: str) -> None:
    if rows.any():
        lines = f"line{'s' * int(rows.sum() > 1)} {listing(table.lines[rows])}"
        text = f"{count(int(rows.sum()), 'stamp')} {what}: {lines}."
        table.notes.add(table.name, text, f"stamps {what}")
