"""EnergyPlus weather files, among them PVGIS's."""

import numpy as np

from dsim.arrays import Floats
from dsim.io.series.raw_series import Header, RawSeries, Role
from dsim.io.tables.table import Table, key
from dsim.io.time import clock, timeline, zones
from dsim.io.time.clock import Clock
from dsim.io.time.dates import DAY, HOUR, Stamps

NAME = "EPW"

# Name: position, role, unit, and the code for a missing value.
_FIELDS = {
    "temp_air": (6, Role.TEMPERATURE, "°C", 99.9),
    "ghi": (13, Role.HORIZONTAL, "W/m2", 9999),
    "dni": (14, Role.BEAM, "W/m2", 9999),
    "dhi": (15, Role.DIFFUSE, "W/m2", 9999),
    "wind_speed": (21, Role.WIND, "m/s", 999),
}


def recognises(table: Table) -> bool:
    starts = {key(row[0]) for row in table.titles}
    return {"location", "dataperiods"} <= starts and len(table.columns) > 21


def read(table: Table) -> list[RawSeries]:
    place = next(row for row in table.titles if key(row[0]) == "location")
    try:
        latitude, longitude, offset = (float(cell.replace(",", ".")) for cell in place[6:9])
    except ValueError:
        raise table.error("its LOCATION line lacks the position or zone. Correct it.") from None
    instant = 0.5
    if place[4].upper() == "ECMWF/ERA":
        # PVGIS names the local zone, yet writes the same UTC rows as in its CSV.
        stated = table.stated(r"time offset \(h\)")
        offset, instant = 0, 0 if stated is None else stated % 1
        table.notes.add(table.name, "is an EPW file from PVGIS, so its hours were read as UTC.")
    year, month, day, hour = table.columns[:4]
    wall = timeline.days_of(table, year, month, day) * DAY + (table.integers(hour) - 1) * HOUR
    typical = bool((np.abs(np.diff(wall)) > 2 * DAY).any())
    times = Clock(zones.fixed(offset), stamps="start")
    if typical:
        intervals = timeline.in_typical_year(table, wall, times)
    else:
        intervals = clock.from_stamps(table, Stamps(wall), times)
    header = Header(latitude, longitude, typical=typical, instant=instant)

    def field(name: str, position: int, role: Role, unit: str, missing: float) -> RawSeries:
        def values() -> Floats:
            written = table.numbers(table.columns[position])
            return np.where(written >= missing, np.nan, written)

        return RawSeries(name, intervals, values, unit, role, header)

    return [field(name, *about) for name, about in _FIELDS.items()]
