"""Italian e-distribuzione load curves: a row a day, in kWh for each quarter-hour."""

from dsim.io import day_rows
from dsim.io.channel import Channel, Role
from dsim.io.clock import Clock
from dsim.io.table import Table

NAME = "e-distribuzione"


def recognises(table: Table) -> bool:
    return bool(table.find("giorno") and day_rows.slots(table))


def read(table: Table) -> list[Channel]:
    intervals, values = day_rows.unfold(table, Clock("Europe/Rome", date_order="dmy"))
    return [Channel("consumption", intervals, lambda: values, "kWh", Role.LOAD)]
