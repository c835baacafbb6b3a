"""MERRA-2 weather from the SoDa service, whose stamps end their steps."""

import re

from dsim.io.series.raw_series import Header, Known, RawSeries, Role, from_columns
from dsim.io.tables.table import Table
from dsim.io.time import timeline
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
    if table.find("tsttime") or re.search(r"time reference.*\bTST\b", table.heading, re.I):
        raise table.error("is in true solar time. Download it in universal time (UT).")
    header = Header(table.stated("means north"), table.stated("means east"))
    times = timeline.read(table, Clock("UTC", certain=True, stamps="end"))
    return from_columns(table, times.intervals, _KNOWN, header, times.columns)
