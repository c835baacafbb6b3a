"""Rows as steps in UTC, and their means over whole hours."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from dsim.common.arrays import Array, Bools, Floats, Ints
from dsim.errors import InputError
from dsim.io.notes import Notes, count, setting
from dsim.io.tables.table import Table
from dsim.io.time.dates import HOUR, shown

MIN_COVER = 0.9
"""The share of an hour that its rows must cover for the hour to have a value."""

ASSUMED, SHOWN = "assumed", "shown"
"""That stamps were assumed to start their steps, or were shown by the clocks to end them."""

_QUARTER = HOUR // 4

_MANY = 12
"""Hours with one fault that show a misunderstood layout, rather than bad rows."""


@dataclass(frozen=True, eq=False)
class Intervals:
    """When each row starts [s since 1970, UTC], how long it lasts [s] and where it is written."""

    start: Ints
    step: Ints
    files: Array
    lines: Ints
    skipped: Bools
    """Rows at a time that the clock skips in spring."""
    unused: Bools
    """Rows that are left out, of which a note has told."""
    padded: bool = False
    """Whether the format has rows in the skipped hour as a matter of course."""
    to_wall_clock: str = ""
    """The settings that would read as a wall clock what was read as a fixed one."""
    if_skipped: str = ""
    """What the file's rows suggest for a value in the skipped hour."""
    basis: str = ""
    """ASSUMED or SHOWN, if the file's words and the settings left the stamps open."""

    @classmethod
    def of(cls, table: Table, start: Ints, step: Ints) -> Self:
        files = np.broadcast_to(np.array(table.name, dtype=object), start.shape)
        none = np.zeros(len(start), bool)
        return cls(start, step, files, table.lines, none, none)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        start, step, files, lines, skipped, unused = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("start", "step", "files", "lines", "skipped", "unused")
        )
        file_by_basis = {part.basis: part.files[0] for part in parts if part.basis}
        if len(file_by_basis) > 1:
            raise InputError(
                f"{file_by_basis[SHOWN]}: its rows around the changes of the clocks show that "
                f"stamps end their steps, but those of {file_by_basis[ASSUMED]} cannot show it. "
                f"Set {setting('stamps', 'end')}."
            )
        padded = all(part.padded for part in parts)
        cures = parts[0].to_wall_clock, next((x.if_skipped for x in parts if x.if_skipped), "")
        return cls(start, step, files, lines, skipped, unused, padded, *cures)

    @cached_property
    def hours(self) -> pd.DatetimeIndex:
        """Every UTC hour from the first row to the last. Series of one file share it."""
        if not (real := ~self.skipped & ~self.unused).any():
            raise InputError(f"{self.files[0]}: none of its times exist. Check `timezone`.")
        first = self.start[real].min() // HOUR
        end = -(-(self.start + self.step)[real].max() // HOUR)
        origin = pd.Timestamp(first * HOUR, unit="s", tz="UTC")
        return pd.date_range(origin, periods=end - first, freq="h", unit="ns", name="time")

    @cached_property
    def _slots(self) -> Ints | None:
        """Each row's hour, if the rows are whole hours in order."""
        whole = (self.step == HOUR).all() and not (self.start % HOUR).any()
        if whole and not (self.skipped | self.unused).any() and (np.diff(self.start) > 0).all():
            return np.asarray((self.start - self.start[0]) // HOUR)
        return None

    def hourly(self, rates: Floats, file: str, notes: Notes) -> pd.Series:
        """The mean of `rates` over each hour; NaN where rows do not cover it."""
        if self._slots is None:
            means = self._means(rates, file, notes)
        elif len(rates) == len(self.hours):
            means = rates
        else:
            means = np.full(len(self.hours), np.nan, rates.dtype)
            means[self._slots] = rates
        return pd.Series(means, index=self.hours, copy=False)

    def quarter_hourly(self, rates: Floats, file: str, notes: Notes) -> pd.Series:
        """The same for each quarter of an hour. A longer step gives its value to all of its own."""
        quarters = pd.date_range(
            self.hours[0], periods=4 * len(self.hours), freq="15min", unit="ns"
        )
        if not len(rows := self._distinct_rows(rates, file, notes)):
            return pd.Series(np.nan, quarters)
        start = self.start[rows] - int(self.hours[0].timestamp())
        step = np.minimum(self.step[rows], np.diff(start, append=start[-1] + HOUR))
        edges = np.arange(len(quarters) + 1) * _QUARTER
        row = np.maximum(np.searchsorted(start, edges, side="right") - 1, 0)
        into = np.clip(edges - start[row], 0, step[row])

        def integral(values: Floats) -> Floats:
            until: Floats = np.r_[0, np.cumsum(values * step)][row] + values[row] * into
            return np.diff(until)

        cover, total = integral(np.ones(len(rows))), integral(rates[rows].astype(np.float64))
        means = np.where(cover >= MIN_COVER * _QUARTER, total / np.maximum(cover, 1), np.nan)
        return pd.Series(means, quarters)

    def _means(self, rates: Floats, file: str, notes: Notes) -> Floats:
        rows = self._distinct_rows(rates, file, notes)
        step, size = self.step[rows], len(self.hours)
        hour, into = np.divmod(self.start[rows] - int(self.hours[0].timestamp()), HOUR)
        # In a zone half an hour off UTC, a step is shared between two hours.
        spill = np.maximum(into + step - HOUR, 0)
        slots, weights = np.r_[hour, hour + 1], np.r_[step - spill, spill] / HOUR
        cover = np.bincount(slots, weights, size + 1)[:size]
        total = np.bincount(slots, weights * np.tile(rates[rows], 2), size + 1)[:size]
        if (crowded := cover[hour] > 1.25).any():
            raise self._overlap(rows, crowded, file)
        if partial := int(((cover > 0) & (cover < 0.999)).sum()):
            text = (
                f"rows cover only part of {count(partial, 'hour')}; an hour takes their mean "
                f"if they cover {MIN_COVER:.0%} of it and is otherwise missing."
            )
            notes.add(file, text, "some hours are only partly covered")
        return np.where(cover >= MIN_COVER, total / np.maximum(cover, MIN_COVER), np.nan)

    def _distinct_rows(self, rates: Floats, file: str, notes: Notes) -> Ints:
        """The rows that have a value, in order of time and with repeats dropped."""
        if (impossible := self.skipped & ~self.unused & (np.nan_to_num(rates) != 0)).any():
            if not self.padded:
                raise InputError(
                    f"{self._place(int(impossible.argmax()))}: has a value in the hour that "
                    f"clocks skip in spring. {self.if_skipped}"
                )
            notes.add(file, "values in the hour that clocks skip in spring were left out.")
        rows = np.flatnonzero(~self.skipped & ~self.unused & ~np.isnan(rates))
        rows = rows[np.argsort(self.start[rows], kind="stable")]
        again = np.flatnonzero(np.diff(self.start[rows]) == 0) + 1
        differ = ~np.isclose(rates[rows[again]], rates[rows[again - 1]], rtol=1e-6, atol=1e-9)
        if differ.any():
            raise self._clash(rows, again[differ], file)
        if len(again):
            text = f"{count(len(again), 'repeated row')} counted once."
            notes.add(file, text, "repeated rows counted once")
        return np.delete(rows, again)

    def _overlap(self, rows: Ints, crowded: Bools, file: str) -> InputError:
        cure = "Keep one series at one step."
        if crowded.mean() > 0.5 and len(rows) > _MANY:
            return InputError(
                f"{file}: most of its rows overlap in time, as if two series were mixed. {cure}"
            )
        early = np.r_[False, self.start[rows[1:]] < (self.start + self.step)[rows[:-1]]]
        row = rows[(early & crowded).argmax()]
        return InputError(
            f"{self._place(row)}: overlaps the row before it, as if the step changed. {cure}"
        )

    def _clash(self, rows: Ints, clashes: Ints, file: str) -> InputError:
        """Why rows of one time have different values. `clashes` are positions in `rows`."""
        second, first = rows[clashes[0]], rows[clashes[0] - 1]
        when = f"{shown(self.start[second])} UTC"
        if len(np.unique(self.start[rows[clashes]] // HOUR)) > _MANY:
            several = self.files[second] != self.files[first]
            cause = (
                "as if the files held different series. Name the files of one"
                if several
                else "as if several series shared a column, or the rows came at irregular times. "
                "Give each series a column of its own, at a regular step"
            )
            return InputError(
                f"{file}: {count(len(clashes), 'row')}, from {when} on, repeat the time of "
                f"another with a different value, {cause}."
            )
        cure = (
            f" or, if clocks went back then, set {self.to_wall_clock}" if self.to_wall_clock else ""
        )
        return InputError(
            f"{self._place(second)}: {when} appears twice with different values "
            f"(see {self._place(first)}). Keep one of the rows{cure}."
        )

    def _place(self, row: int) -> str:
        return f"{self.files[row]}, line {self.lines[row]}"
