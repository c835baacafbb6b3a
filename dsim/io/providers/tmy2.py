"""NREL's TMY2: fields of fixed width, in standard time, with hours from 1."""

import re

import pandas as pd

from dsim.io.providers import weather_year
from dsim.io.providers.weather_year import Field
from dsim.io.series.raw_series import Header, RawSeries, Role
from dsim.io.tables.table import Table
from dsim.io.time import timeline
from dsim.io.time.dates import DAY, HOUR, Stamps

NAME = "TMY2"

SIGNATURE = re.compile(
    r" ?\d{5} .{20,30} (-?\d+) ([NS]) +(\d+) +(\d+) ([EW]) +(\d+) +(\d+) +-?\d+ *$", re.MULTILINE
)

_CALENDAR = {"year": (1, 3), "month": (3, 5), "day": (5, 7), "hour": (7, 9)}
_FIELDS = {
    (17, 21): Field("ghi", Role.HORIZONTAL, "W/m2", missing=9999),
    (23, 27): Field("dni", Role.BEAM, "W/m2", missing=9999),
    (29, 33): Field("dhi", Role.DIFFUSE, "W/m2", missing=9999),
    (67, 71): Field("temp_air", Role.TEMPERATURE, "°C", missing=9999, factor=0.1),
    (95, 98): Field("wind_speed", Role.WIND, "m/s", missing=999, factor=0.1),
}


def laid_out(text: str) -> tuple[list[list[str]], pd.DataFrame]:
    title, *lines = text.rstrip().split("\n")
    rows = pd.Series(lines, pd.RangeIndex(2, len(lines) + 2), dtype="str")
    spans = _CALENDAR | {field.name: span for span, field in _FIELDS.items()}
    cells = pd.DataFrame({name: rows.str[a:b] for name, (a, b) in spans.items()})
    century = cells["year"].lt("50").map({True: "20", False: "19"}).astype("str")
    return [[title]], cells.assign(year=century + cells["year"])


def recognises(table: Table) -> bool:
    return bool(SIGNATURE.match(table.heading)) and table.columns[:4] == list(_CALENDAR)


def read(table: Table) -> list[RawSeries]:
    offset, *position = SIGNATURE.findall(table.heading)[0]
    angles = [
        str((int(degrees) + int(minutes) / 60) * (-1 if side in "SW" else 1))
        for side, degrees, minutes in (position[:3], position[3:])
    ]
    latitude, longitude, hours_ahead = weather_year.place(table, [*angles, offset], "first")
    hour = table.integers("hour")
    table.refuse((hour < 1) | (hour > 24), "hour", "is not an hour from 1 to 24")
    starts = timeline.days_of(table, "year", "month", "day") * DAY + (hour - 1) * HOUR
    fields = {field.name: field for field in _FIELDS.values()}
    header = Header(latitude, longitude)
    return weather_year.series(table, Stamps(starts), hours_ahead, header, fields)
