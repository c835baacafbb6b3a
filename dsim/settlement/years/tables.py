"""The tables that the kernel is given, as they are filled: each row is added once, by its key."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dsim.common.arrays import Array, Floats
from dsim.settlement.years.lanes import WIDTH

Row = dict[str, Any]


@dataclass
class Series:
    """Arrays that are stacked along a first axis."""

    _found: dict[Hashable, tuple[int, Array]] = field(default_factory=dict)

    def place(self, key: Hashable, make: Callable[[], Array]) -> int:
        if key not in self._found:
            self._found[key] = len(self._found), make()
        return self._found[key][0]

    def stacked(self, otherwise: Array) -> Array:
        """Read-only and contiguous, since a kernel is compiled anew for each kind of array."""
        series = [own for _, own in self._found.values()] or [otherwise]
        whole = series[0][None] if len(series) == 1 else np.stack(np.broadcast_arrays(*series))
        view = np.ascontiguousarray(whole, otherwise.dtype).view()
        view.flags.writeable = False
        return view


@dataclass
class YearlyRows:
    """Figures with a value for each year. The first two rows are zeros."""

    years: int
    _first: dict[Hashable, int] = field(default_factory=dict)
    _rows: list[Floats] = field(default_factory=lambda: [np.zeros(1)] * 2)

    def place(self, key: Hashable, make: Callable[[], Floats | Sequence[Floats]]) -> int:
        """Of one row, or of the first of several."""
        if key not in self._first:
            self._first[key] = len(self._rows)
            self._rows += [*np.atleast_2d(np.asarray(make()))]
        return self._first[key]

    def table(self) -> Floats:
        table = np.zeros((len(self._rows), self.years + WIDTH), np.float32)
        for row, values in zip(table, self._rows, strict=True):
            row[: self.years] = values
        return table


@dataclass
class Counter:
    """Hands out rows that the kernel will write."""

    count: int

    def take(self, rows: int = 1) -> int:
        self.count += rows
        return self.count - rows


def as_table(rows: Sequence[Row], record: np.dtype[np.void]) -> Array:
    names = record.names or ()
    return np.array([tuple(row.get(name, 0) for name in names) for row in rows], record)
