"""EnergyPlus weather files, among them PVGIS's."""

from collections.abc import Sequence

import numpy as np

from dsim.common.arrays import Ints
from dsim.io.providers import weather_year
from dsim.io.providers.weather_year import Field
from dsim.io.series.raw_series import Header, RawSeries, Role
from dsim.io.tables import layout
from dsim.io.tables.headings import Row
from dsim.io.tables.layout import TableLayout
from dsim.io.tables.table import Table, key
from dsim.io.time import dates, timeline
from dsim.io.time.dates import DAY, HOUR, Stamps

NAME = "EPW"

_PREAMBLE = {"designconditions", "groundtemperatures", "dataperiods"}
_FIELDS = {
    6: Field("temp_air", Role.TEMPERATURE, "°C", missing=99.9),
    13: Field("ghi", Role.HORIZONTAL, "W/m2", missing=9999),
    14: Field("dni", Role.BEAM, "W/m2", missing=9999),
    15: Field("dhi", Role.DIFFUSE, "W/m2", missing=9999),
    21: Field("wind_speed", Role.WIND, "m/s", missing=999),
}


def locate(rows: Sequence[Row]) -> TableLayout | None:
    openings = [key(row[0]) if row else "" for row in rows[:30]]
    if "location" not in openings or not _PREAMBLE & set(openings):
        return None
    after = max(i for i, opening in enumerate(openings) if opening in _PREAMBLE) + 1
    first = next(
        (i for i in range(after, len(rows)) if rows[i] and key(rows[i][0]).isdigit()), after
    )
    return layout.without_header(rows, first, layout.NO_DATE)


def recognises(table: Table) -> bool:
    openings = {key(row[0]) for row in table.titles}
    return "location" in openings and bool(_PREAMBLE & openings)


def read(table: Table) -> list[RawSeries]:
    if len(table.columns) <= 15:
        raise table.error("is an EPW file whose rows end before the irradiance. Download it again.")
    place = next(row for row in table.titles if key(row[0]) == "location")
    # A comma in the town's name moves the rest along, so a full line is counted from its end.
    filled = max(i for i, cell in enumerate(place, start=1) if cell)
    start = filled - 4 if filled > 10 else 6
    latitude, longitude, offset = weather_year.place(table, place[start : start + 3], "LOCATION")
    instant = 0.5
    if "ECMWF/ERA" in place:
        # PVGIS names the local zone, yet writes the same UTC rows as in its CSV.
        stated = table.stated(r"time offset \(h\)")
        offset, instant = 0, 0 if stated is None else stated % 1
        table.notes.add(table.name, "is an EPW file from PVGIS, so its hours were read as UTC.")
    fields = {table.columns[i]: field for i, field in _FIELDS.items() if i < len(table.columns)}
    header = Header(latitude, longitude, instant=instant)
    return weather_year.series(table, _starts(table), offset, header, fields)


def _starts(table: Table) -> Stamps:
    year, month, day, hour, minute = table.columns[:5]
    years, hours = table.integers(year), table.integers(hour)
    table.refuse((hours < 1) | (hours > 24), hour, "is not an hour from 1 to 24")
    # Generated years are often numbered 0, 1 or 9999.
    yearless = bool(((years <= 1) | (years > dates.LAST_YEAR)).all())
    days = timeline.days_of(table, None if yearless else year, month, day)
    wall = days * DAY + (hours - 1) * HOUR
    return Stamps(wall + _into_hour(table, minute, wall), yearless=yearless)


def _into_hour(table: Table, column: str, hours: Ints) -> Ints:
    """Seconds from the start of its hour to that of each row. Hourly files vary in their minute."""
    rows = np.unique(hours, return_counts=True)[1]
    if np.median(rows) < 2:
        return np.zeros_like(hours)
    minutes = table.integers(column)
    table.refuse((minutes < 0) | (minutes > 60), column, "is not a minute of the hour")
    # Minutes end their steps, as 15 to 60 or 15 to 0; some tools write 0 to 45 instead.
    step = 0 if minutes[0] == 0 else 60 // len(np.unique(minutes % 60))
    return (minutes - step) % 60 * 60
