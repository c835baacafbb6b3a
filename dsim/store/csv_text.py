"""The CSV that pandas writes, several times as fast: a country's summary has ten million cells."""

import csv
import io
from collections.abc import Iterable

import numpy as np
import pandas as pd

_FLOAT = "%.10g"
_ROWS_AT_ONCE = 20_000


def as_csv(table: pd.DataFrame) -> bytes:
    """Without the index, with ten digits, and with nothing for a missing value."""
    columns = [column for _, column in table.items()]
    if len(columns) < 2 or not all(map(_is_plain, columns)):
        text: str = table.to_csv(index=False, float_format=_FLOAT, lineterminator="\n")
        return text.encode()
    pieces = [_line(table.columns).encode()]
    for first in range(0, len(table), _ROWS_AT_ONCE):
        cells = [_cells(column.iloc[first : first + _ROWS_AT_ONCE]) for column in columns]
        pieces += ["\n".join(map(",".join, zip(*cells, strict=True))).encode(), b"\n"]
    return b"".join(pieces)


def _is_plain(column: pd.Series) -> bool:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return True
    return bool(pd.api.types.infer_dtype(column) == "string")


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        # One call formats them all, where pandas makes several for each.
        text = f"{_FLOAT}," * len(column) % tuple(column.tolist())
        return text.replace("nan", "").split(",")[:-1]
    codes, distinct = pd.factorize(column)
    quoted = [_line([value, ""]).removesuffix(",\n") for value in distinct]
    cells: list[str] = np.array([*quoted, ""], object)[codes].tolist()  # Missing is code -1.
    return cells


def _line(cells: Iterable[object]) -> str:
    csv.writer(buffer := io.StringIO(), lineterminator="\n").writerow(cells)
    return buffer.getvalue()
