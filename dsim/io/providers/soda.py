"""MERRA-2 weather from the SoDa service, whose stamps end their steps."""

from dsim.io.series.raw_series import Header, Known, RawSeries, Role, from_columns
from dsim.io.tables.table import Table
from dsim.io.time import stated, timeline
from dsim.io.time.clock import Clock

NAME = "SoDa MERRA-2"

_KNOWN: Known = {
    "shortwaveirradiation": (Role.HORIZONTAL, "Wh/m2"),
    "temperature": (Role.TEMPERATURE, "K"),
    "windspeed": (Role.WIND, "m/s"),
}


def recognises(table: Table) -> bool:
    return bool(table.find("shortwaveirradiation") and table.find("(ut|tst)?time"))


def read(table: Table) -> list[RawSeries]:
    stated.refuse_solar_time(table)
    header = Header(table.stated("means north"), table.stated("means east"))
    times = timeline.read(table, Clock("UTC", certain=True, stamps="end"))
    return from_columns(table, times.intervals, _KNOWN, header, times.columns)
