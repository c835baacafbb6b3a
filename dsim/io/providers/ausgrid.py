"""Ausgrid's solar homes: a row for each customer, day and meter, in kWh for each half-hour."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dsim.io.series.raw_series import Header, RawSeries, Role
from dsim.io.tables.table import Table
from dsim.io.time import day_rows
from dsim.io.time.clock import Clock

NAME = "Ausgrid solar home data"

_CLOCK = Clock("Australia/Sydney", date_order="dmy")
_ROLES = {"GG": Role.PRODUCTION, "GC": Role.LOAD}


def recognises(table: Table) -> bool:
    return bool(table.find("consumptioncategory") and day_rows.slots(table))


def read(table: Table) -> list[RawSeries]:
    # Converted once here, not again for each of some 900 customers and meters.
    numbers = {slot: table.numbers(slot) for slot in day_rows.slots(table)}
    table = replace(table, cells=table.cells.assign(**numbers))
    found: list[RawSeries] = []
    for customer, rows in table.split(table.find("customer")).items():
        capacity = rows.find("generatorcapacity")
        header = Header(kwp=float(rows.numbers(capacity)[0]) if capacity else None)
        meters = {}
        for category, days in rows.split(rows.find("consumptioncategory")).items():
            name = (category or "").upper()
            intervals, values = day_rows.unfold(days, _CLOCK)
            read_values = partial(np.asarray, values)
            role = _ROLES.get(name)
            meters[name] = RawSeries(name, intervals, read_values, "kWh", role, header, customer)
        if "GC" in meters and "CL" in meters:
            meters["GC+CL"] = _with_controlled_load(meters["GC"], meters["CL"])
            meters["GC"] = replace(meters["GC"], role=None)
        found += meters.values()
    return found


def _with_controlled_load(general: RawSeries, controlled: RawSeries) -> RawSeries:
    """All that a home consumes. A day with no controlled-load row has none."""
    extra = pd.Series(controlled.values()).groupby(controlled.intervals.start).first()
    total = general.values() + extra.reindex(general.intervals.start, fill_value=0).to_numpy()
    return replace(general, name="GC+CL", values=lambda: total)
