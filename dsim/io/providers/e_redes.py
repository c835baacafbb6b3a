"""E-REDES, in Portugal: mean powers of quarter-hours, in stamps that end them."""

from dataclasses import replace

from dsim.io.series.raw_series import WITHOUT_OWN_USE, Header, Known, RawSeries, Role, from_columns
from dsim.io.tables.table import Table
from dsim.io.time import timeline
from dsim.io.time.clock import Clock

NAME = "E-REDES"

_CLOCK = Clock("Europe/Lisbon", stamps="end", date_order="dmy")
_KNOWN: Known = {
    "consumoregistado(ativa)?kwh?": (Role.LOAD, None),
    "consumomedidonaic(ativa)?kwh?": (Role.LOAD, None),
}


def recognises(table: Table) -> bool:
    return all(map(table.find, ("data", "hora", "|".join(_KNOWN))))


def read(table: Table) -> list[RawSeries]:
    times = timeline.read(table, _CLOCK)
    caveat = WITHOUT_OWN_USE if table.find("injecao.*") else ""
    found = from_columns(table, times.intervals, _KNOWN, Header(), times.columns)
    return [replace(raw, caveat=caveat) if raw.role else raw for raw in found if raw.unit]
