"""The study's fixed hourly series, which are too large to travel with each task."""

from typing import Protocol

from dsim.common.arrays import Floats


class ProfileTable(Protocol):
    """(row, hour). An array will do, and so will anything that fetches the rows asked for."""

    def __getitem__(self, rows: slice, /) -> Floats: ...
