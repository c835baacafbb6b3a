"""Italian e-distribuzione load curves: a row a day, in kWh for each quarter-hour."""

from dsim.io.series.raw_series import RawSeries, Role
from dsim.io.tables.table import Table
from dsim.io.time import day_rows
from dsim.io.time.clock import Clock

NAME = "e-distribuzione"


def recognises(table: Table) -> bool:
    return bool(table.find("giorno") and day_rows.slots(table))


def read(table: Table) -> list[RawSeries]:
    intervals, values = day_rows.unfold(table, Clock("Europe/Rome", date_order="dmy"))
    return [RawSeries("consumption", intervals, lambda: values, "kWh", Role.LOAD)]
