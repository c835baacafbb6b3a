"""A table too large to hold, served a column at a time from bands of columns read together."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Protocol

import numpy as np

from dsim.common.arrays import Floats, Ints

BAND_BYTES = 40 * 2**20
"""Held for each variable of a source: 240 sites for five years."""

BLOCK_VALUES = 4_000_000
"""Decoded at a time, unless a single stored chunk is larger."""

_PASSES = 3
"""Times over that a table is decoded before a copy of it is worth making."""


class Columns(Protocol):
    """Values by (column, row), in which a column is one site or cell and a row is a time."""

    count: int
    rows: int
    dtype: type[np.floating]
    decoded: int
    """Values decoded so far, with those that only share a chunk with the wanted ones."""

    def companions(self, column: int) -> Ints:
        """The columns that are decoded with one anyway, the likeliest to be wanted first."""

    def blocks(self, columns: Ints) -> Iterator[tuple[Ints, slice, Floats]]:
        """Some of the sorted `columns`, some rows and their values, until all are covered."""


class Bands:
    """Holds the last band read: the column asked for, those expected, and their companions.

    If the file is chunked along time only, or its order is not the study's, each band decodes
    much of it. After a few passes it is therefore copied, column by column, to a temporary file.
    """

    def __init__(self, table: Columns, band_bytes: int) -> None:
        self._table, self._band_bytes = table, band_bytes
        self._column_bytes = table.rows * np.dtype(table.dtype).itemsize
        self._held: dict[int, Floats] = {}
        self._expected: dict[int, None] = {}
        self._copy: IO[bytes] | None = None

    def expect(self, column: int) -> None:
        self._expected[column] = None

    def column(self, column: int) -> Floats:
        self._expected.pop(column, None)
        if self._copy is None and column not in self._held:
            self._held = {}
            if self._is_worth_copying():
                self._copy = self._copied()
            else:
                self._held = self._band(column)
        if self._copy is None:
            return self._held[column].copy()
        self._copy.seek(column * self._column_bytes)
        return np.frombuffer(self._copy.read(self._column_bytes), self._table.dtype).copy()

    def _band(self, column: int) -> dict[int, Floats]:
        table, most = self._table, max(self._band_bytes // self._column_bytes, 1)
        wanted = [column, *self._expected]
        wanted += table.companions(wanted[-1])[:most].tolist()
        columns = np.sort(list(dict.fromkeys(wanted))[:most])
        self._expected.clear()
        band = np.empty((len(columns), table.rows), table.dtype)
        for some, rows, values in table.blocks(columns):
            band[np.searchsorted(columns, some), rows] = values
        return dict(zip(columns.tolist(), band, strict=True))

    def _is_worth_copying(self) -> bool:
        table = self._table
        if table.decoded < _PASSES * table.count * table.rows:
            return False
        # Other variables and other workers may want room too.
        return 4 * table.count * self._column_bytes < shutil.disk_usage(tempfile.gettempdir()).free

    def _copied(self) -> IO[bytes]:
        table = self._table
        copy = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, copy.close)
        for columns, rows, values in table.blocks(np.arange(table.count)):
            into = rows.start * np.dtype(table.dtype).itemsize
            for column, part in zip(columns.tolist(), values, strict=True):
                copy.seek(column * self._column_bytes + into)
                if copy.write(content := part.astype(table.dtype).tobytes()) != len(content):
                    raise OSError(f"{tempfile.gettempdir()} is full. Set TMPDIR to a larger disk.")
        return copy
