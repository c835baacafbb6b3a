"""NREL's TMY3, and others' files in its layout: standard time, in stamps that end their steps."""

from collections.abc import Sequence

from dsim.io.providers import weather_year
from dsim.io.providers.weather_year import Field
from dsim.io.series.raw_series import Header, RawSeries, Role
from dsim.io.tables import layout
from dsim.io.tables.headings import Row
from dsim.io.tables.layout import TableLayout
from dsim.io.tables.table import Table
from dsim.io.time import dates, steps, timeline
from dsim.io.time.dates import Stamps

NAME = "TMY3"

_DATE, _TIME = "datemmddyyyy", "timehhmm"
_FIELDS = {
    "ghiwh?m2": Field("ghi", Role.HORIZONTAL, "W/m2"),
    "dniwh?m2": Field("dni", Role.BEAM, "W/m2"),
    "dhiwh?m2": Field("dhi", Role.DIFFUSE, "W/m2"),
    "drybulbc": Field("temp_air", Role.TEMPERATURE, "°C"),
    "wspdms": Field("wind_speed", Role.WIND, "m/s"),
}


def locate(rows: Sequence[Row]) -> TableLayout | None:
    header = layout.first_row(rows[:10], lambda keys: {_DATE, _TIME, "ghiwm2"} <= set(keys))
    return None if header is None else layout.with_header(rows, header, 0)


def recognises(table: Table) -> bool:
    return all(map(table.find, (_DATE, _TIME, "ghiwh?m2", "ghisource|etrwm2")))


def read(table: Table) -> list[RawSeries]:
    header, offset = Header(), None
    if site := next((row for row in table.titles if len(row) > 5 and row[5]), None):
        latitude, longitude, offset = weather_year.place(table, [*site[4:6], site[3]], "first")
        header = Header(latitude, longitude)
    date, time = table.require(_DATE, "date"), table.require(_TIME, "time")
    ends = dates.parse(table, date, table.text(date), "mdy").wall
    ends = ends + timeline.seconds_of_day(table, time)[0]
    starts = Stamps(ends - steps.lengths(table, ends, backwards=True))
    fields = {column: f for pattern, f in _FIELDS.items() if (column := table.find(pattern))}
    return weather_year.series(table, starts, offset, header, fields)
