"""NREL's National Solar Radiation Database: instants, on a clock without summer time."""

from dataclasses import replace

import numpy as np

from dsim.io.series.raw_series import Header, Known, RawSeries, Role, from_columns
from dsim.io.tables.table import Table
from dsim.io.time import timeline, zones
from dsim.io.time.clock import UTC
from dsim.io.time.dates import HOUR

NAME = "NSRDB"

_KNOWN: Known = {
    "ghi": (Role.HORIZONTAL, "W/m2"),
    "dni": (Role.BEAM, "W/m2"),
    "dhi": (Role.DIFFUSE, "W/m2"),
    "clearskyghi": (None, "W/m2"),
    "temperature|tdry": (Role.TEMPERATURE, "°C"),
    "windspeed": (Role.WIND, "m/s at 2 m"),
    "wspd": (Role.WIND, "m/s"),
}


def recognises(table: Table) -> bool:
    return bool(table.stated_below("locationid") and table.stated_below("timezone"))


def read(table: Table) -> list[RawSeries]:
    # "Time Zone" is that of the rows; "Local Time Zone" is the site's, even in a UTC download.
    latitude, longitude, offset = map(table.number_below, ("latitude", "longitude", "timezone"))
    clock = replace(UTC, zone=None if offset is None else zones.fixed(offset))
    times = timeline.read(table, clock)
    header = Header(latitude, longitude, typical=times.typical)
    # SAM writes hourly means in this layout too, without minutes.
    if times.stamps is not None and table.find("minute") and not (offset or 0) % 1:
        header = replace(header, instant=float(np.mean(times.stamps.wall % HOUR)) / HOUR)
    return from_columns(table, times.intervals, _KNOWN, header, times.columns)
