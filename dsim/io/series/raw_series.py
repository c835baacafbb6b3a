"""What every provider yields: named series, with what the file says about them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial

import numpy as np

from dsim.common.arrays import Floats
from dsim.errors import InputError
from dsim.io.tables.table import Table
from dsim.io.time.intervals import Intervals
from dsim.pv.plane import Tracking

_FILL_VALUES = (-999, -9999, -99999)


class Role(Enum):
    PRODUCTION = "production"
    PLANE = "irradiance in the plane of the array"
    HORIZONTAL = "horizontal irradiance"
    BEAM = "direct normal irradiance"
    DIFFUSE = "diffuse horizontal irradiance"
    DIRECT = "direct horizontal irradiance"
    RADIATION = "radiation other than the sunshine at the ground"
    TEMPERATURE = "air temperature"
    WIND = "wind speed"
    PRICE = "price"
    LOAD = "load"


BY_AXES: dict[float, Tracking] = {1: "horizontal-axis", 2: "two-axis"}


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
    tracking: Tracking | None = None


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
    aliases: tuple[str, ...] = ()
    """Other names that it answers to, such as the heading that a provider has replaced."""
    inferred: bool = False
    """Whether the role was read from the words of a heading, not from a known format."""
    position: int | None = None
    """Of its column, from 1."""
    caveat: str = ""
    """A note for whoever uses it."""
    expect: Callable[[], None] | None = None
    """Tells a lazily read file that the values will soon be asked for."""
    fault: str = ""
    """Why it cannot be read. That is an error only for whoever chooses it."""


WITHOUT_OWN_USE = (
    "its load is what was withdrawn from the grid, so the site's use of its own production "
    "is not in it."
)


Known = dict[str, tuple[Role | None, str | None]]
"""A provider's columns: the pattern of a name's `key`, then its role and usual unit."""


def of_column(table: Table, intervals: Intervals, header: Header, column: str) -> RawSeries:
    return RawSeries(
        column,
        intervals,
        partial(table.numbers, column),
        table.unit_of(column),
        header=header,
        aliases=table.aliases.get(column, ()),
        position=table.cells.columns.get_loc(column) + 1,
    )


def unreadable(name: str, fault: InputError, rows: int) -> RawSeries:
    """A stand-in for a series of so many rows. With no name, it stands for a whole location."""

    def values() -> Floats:
        raise fault

    none = np.zeros(rows, np.int64)
    intervals = Intervals(none, none, none, none, none != 0, none == 0)
    return RawSeries(name, intervals, values, fault=str(fault))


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
            raw = of_column(table, intervals, header, column)
            found.append(replace(raw, role=role, unit=raw.unit or unit))
    return found


def summed(name: str, role: Role | None, parts: list[RawSeries]) -> RawSeries:
    """The sum of series that share their rows and their unit."""
    first = parts[0]

    def values() -> Floats:
        return total(np.array([without_fill_values(part.values()) for part in parts]))

    return RawSeries(
        name,
        first.intervals,
        values,
        first.unit,
        role,
        first.header,
        first.location,
        fault=first.fault,
    )


def with_global(series: list[RawSeries], name: str) -> list[RawSeries]:
    """One place's series, and the sum of its direct and diffuse light if it lacks the whole."""
    halves = [raw for raw in series if raw.role in (Role.DIRECT, Role.DIFFUSE)]
    if len({raw.role for raw in halves}) != 2 or len(halves) != 2:
        return series
    if halves[0].unit != halves[1].unit or any(raw.role is Role.HORIZONTAL for raw in series):
        return series
    caveat = f'its sunshine is the sum of "{halves[0].name}" and "{halves[1].name}".'
    caveat = f"{caveat} It {halves[0].caveat}" if halves[0].caveat else caveat
    return [*series, replace(summed(name, Role.HORIZONTAL, halves), caveat=caveat)]


def total(values: Floats) -> Floats:
    """The sum over (series, row). A gap in one series is a gap in the sum, unless they take turns,
    as registers do that are left empty outside their hours."""
    filled = ~np.isnan(values)
    if filled.all():
        return np.asarray(values.sum(axis=0))
    known = filled.all(axis=0)
    for active in filled, filled & (values != 0):
        alone = active & (active.sum(axis=0) == 1)
        if (2 * alone.sum(axis=1) > active.sum(axis=1)).all():
            known |= active.any(axis=0)
    return np.where(known, np.nansum(values, axis=0), np.nan)


def without_fill_values(values: Floats) -> Floats:
    if not (np.abs(values) >= 999).any():
        return values
    return np.where(np.isin(values, _FILL_VALUES) | np.isinf(values), np.nan, values)
