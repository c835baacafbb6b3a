"""What every provider yields: named series, with what the file says about them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import partial

import numpy as np

from dsim.arrays import Floats
from dsim.io import units
from dsim.io.tables.table import Table
from dsim.io.time.intervals import Intervals


class Role(Enum):
    PRODUCTION = "production"
    PLANE = "irradiance in the plane of the array"
    HORIZONTAL = "horizontal irradiance"
    BEAM = "direct normal irradiance"
    DIFFUSE = "diffuse horizontal irradiance"
    TEMPERATURE = "air temperature"
    WIND = "wind speed"
    PRICE = "price"
    LOAD = "load"


@dataclass(frozen=True)
class Header:
    """What a file states about its plant. The azimuth is pvlib's: 180 is south."""

    latitude: float | None = None
    longitude: float | None = None
    tilt: float | None = None
    azimuth: float | None = None
    kwp: float | None = None
    typical: bool = False
    """Whether the months are a typical year's rather than a real one's."""
    modelled: bool = False
    """Whether production was computed, and so has no outages."""
    instant: float = 0.5
    """When within each UTC hour its irradiance holds [h]."""


@dataclass(frozen=True)
class RawSeries:
    """One series of one file. Its values are converted only if they are asked for."""

    name: str
    intervals: Intervals
    values: Callable[[], Floats]
    unit: str | None = None
    role: Role | None = None
    header: Header = field(default_factory=Header)
    location: str | None = None
    """The site, meter or zone, in a file that holds the same series for several."""
    alias: str = ""
    """The column's heading, where the provider has put a name of its own in its place."""
    inferred: bool = False
    """Whether the role was read from the words of a heading, not from a known format."""


Known = dict[str, tuple[Role | None, str | None]]
"""A provider's columns: the pattern of a name's `key`, then its role and usual unit."""


def from_columns(
    table: Table, intervals: Intervals, known: Known, header: Header, skip: list[str]
) -> list[RawSeries]:
    """A series for each column not in `skip`. Of two with one role, the first known has it."""
    meaning: Known = {}
    for pattern, (role, unit) in known.items():
        if column := table.find(pattern):
            taken = any(role is other for other, _ in meaning.values())
            meaning[column] = None if taken else role, unit
    found = []
    for column in table.columns:
        if column not in skip:
            role, unit = meaning.get(column, (None, None))
            unit = units.in_heading(column) or unit
            values = partial(table.numbers, column)
            found.append(RawSeries(column, intervals, values, unit, role, header))
    return found


def summed(name: str, role: Role, parts: list[RawSeries]) -> RawSeries:
    """The sum of series that share their rows and their unit."""
    first = parts[0]

    def values() -> Floats:
        return np.asarray(np.sum([part.values() for part in parts], axis=0))

    return RawSeries(name, first.intervals, values, first.unit, role, first.header, first.location)
