"""NREL's National Solar Radiation Database: instants, on a clock without summer time."""

from dataclasses import replace

import numpy as np

from dsim.io.series.raw_series import Header, Known, RawSeries, Role, from_columns
from dsim.io.tables.table import Table
from dsim.io.time import timeline, zones
from dsim.io.time.clock import UTC
from dsim.io.time.dates import DAY, HOUR

NAME = "NSRDB"

_KNOWN: Known = {
    "ghi": (Role.HORIZONTAL, "W/m2"),
    "dni": (Role.BEAM, "W/m2"),
    "dhi": (Role.DIFFUSE, "W/m2"),
    "clearskyghi": (None, "W/m2"),
    "temperature": (Role.TEMPERATURE, "°C"),
    "windspeed": (Role.WIND, "m/s at 2 m"),
}


def recognises(table: Table) -> bool:
    return bool(table.stated_below("locationid") and table.stated_below("timezone"))


def read(table: Table) -> list[RawSeries]:
    # "Time Zone" is that of the rows; "Local Time Zone" is the site's, even in a UTC download.
    latitude, longitude, offset = map(table.number_below, ("latitude", "longitude", "timezone"))
    clock = replace(UTC, zone=None if offset is None else zones.fixed(offset))
    times = timeline.read(table, clock)
    intervals, header = times.intervals, Header(latitude, longitude)
    if times.stamps is not None:
        wall = times.stamps.wall
        # Months from many years, and none of them twice.
        typical = np.ptp(wall) > 400 * DAY and intervals.step.sum() <= 366 * DAY
        instant = 0.5 if (offset or 0) % 1 else float(np.mean(wall % HOUR)) / HOUR
        header = replace(header, typical=bool(typical), instant=instant)
        if typical:
            intervals = timeline.in_typical_year(table, wall, clock)
    return from_columns(table, intervals, _KNOWN, header, times.columns)
