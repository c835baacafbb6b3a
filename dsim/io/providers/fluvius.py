"""Fluvius, in Flanders: a row for each quarter-hour and register, in Dutch, French or English."""

from dataclasses import replace
from functools import partial

import numpy as np

from dsim.errors import InputError
from dsim.io.notes import count
from dsim.io.series import parts, registers
from dsim.io.series.raw_series import Header, RawSeries, of_column, unreadable
from dsim.io.tables.table import Table
from dsim.io.time import timeline
from dsim.io.time.clock import Clock

NAME = "Fluvius"

_CLOCK = Clock("Europe/Brussels", stamps="start", date_order="dmy", exact=True)
_EAN = "(code)?ean(code)?"
_NOTHING_USED = "geen verbruik|no consumption|(pas de|aucune) consommation"


def recognises(table: Table) -> bool:
    return all(map(table.find, (_EAN, "regist(er|re)", "volume")))


def read(table: Table) -> list[RawSeries]:
    volume = table.require("volume", "volume")
    values = table.numbers(volume)
    if status := table.find(".*stat(us|ut).*"):
        unused = table.text(status).str.fullmatch(_NOTHING_USED, case=False).to_numpy()
        if (zeros := unused & np.isnan(values)).any():
            text = f"{count(int(zeros.sum()), 'empty volume')} marked as no consumption, read as 0."
            table.notes.add(
                table.name, text, "empty volumes marked as no consumption were read as 0"
            )
            values = np.where(zeros, 0, values)
    table = replace(table, cells=table.cells.assign(**{volume: values}))
    # By connection and not by meter, which may have been replaced along the way.
    found = parts.by_location(table, table.find(_EAN), partial(_registers, volume=volume))
    return [replace(raw, location=(raw.location or "").strip('="') or None) for raw in found]


def _registers(rows: Table, volume: str) -> list[RawSeries]:
    found = []
    for register in registers.of(rows):
        try:
            if register.fault:
                raise register.fault
            intervals = timeline.read(register.table, _CLOCK).intervals
            column = of_column(register.table, intervals, Header(), volume)
        except InputError as fault:
            column = unreadable(volume, fault, len(register.table.cells))
        raw = replace(column, name=register.name or volume, unit=register.unit)
        found.append(register.marked(raw, column))
    return found
