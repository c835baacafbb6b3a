"""A country's tables have a million rows, so the workers write their text."""

import pandas as pd

from dsim.pipeline.engine.task_pool import TaskPool
from dsim.store.codec import csv_bytes

_ROWS_PER_TASK = 20_000


def spread_csv_bytes(pool: TaskPool, table: pd.DataFrame) -> bytes:
    """The same bytes as `csv_bytes` gives."""
    if len(table) <= _ROWS_PER_TASK:
        return csv_bytes(table)
    header = csv_bytes(table[:0])
    starts = range(0, len(table), _ROWS_PER_TASK)
    work = [(table[first : first + _ROWS_PER_TASK], len(header)) for first in starts]
    return b"".join([header, *pool.map("write", _rows, work, is_bulky=True)])


def _rows(part: pd.DataFrame, header_length: int) -> bytes:
    return csv_bytes(part)[header_length:]
