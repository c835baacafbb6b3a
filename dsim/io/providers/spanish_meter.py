"""Spanish meter exports: the CNMC layout, e-distribución, i-DE and Datadis."""

from dataclasses import replace
from functools import partial

from dsim.io.series import parts
from dsim.io.series.raw_series import WITHOUT_OWN_USE, Header, Known, RawSeries, Role, from_columns
from dsim.io.series.registers import INJECTION
from dsim.io.tables.table import Table
from dsim.io.time import timeline
from dsim.io.time.clock import Clock

NAME = "Spanish meter export"

_CLOCK = Clock("Europe/Madrid", stamps="end", date_order="dmy")
_CONSUMPTION = "(consumo|ae|energiaconsumida)(k?wh)?|consumptionkwh"
_SURPLUS = "(as|energiavertida|surplusenergy|generacion)k?wh"


def recognises(table: Table) -> bool:
    return bool(table.find("cups") and table.find("fecha.*|date") and table.find(_CONSUMPTION))


def read(table: Table) -> list[RawSeries]:
    consumption, cups = table.require(_CONSUMPTION, "consumption"), table.require("cups", "CUPS")
    if method := table.find("metodo.*|obtainmethod|realestimado"):
        estimated = table.text(method).str.upper().str.startswith("E").mean()
        if estimated:
            text = f"{estimated:.1%} of its readings are the distributor's estimates."
            table.notes.add(table.name, text, "some readings are estimates")
    return parts.by_location(table, cups, partial(_of_meter, consumption=consumption))


def _of_meter(rows: Table, consumption: str) -> list[RawSeries]:
    surplus = rows.find(_SURPLUS)
    injects = surplus and rows.holds_numbers(surplus) and (rows.numbers(surplus) > 0).any()
    caveat = WITHOUT_OWN_USE if injects else ""
    times = timeline.read(rows, _CLOCK)
    known: Known = {_CONSUMPTION: (Role.LOAD, "kWh")}
    return [
        # One name, so that exports in different layouts join.
        replace(
            raw,
            name="consumption" if raw.name == consumption else raw.name,
            aliases=(raw.name, INJECTION) if raw.name == surplus else (raw.name,),
            caveat=caveat * bool(raw.role),
        )
        for raw in from_columns(rows, times.intervals, known, Header(), times.columns)
        if raw.unit
    ]
