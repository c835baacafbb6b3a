"""Nord Pool's day-ahead prices, from its old archive or its portal, in Central European time."""

import re
from dataclasses import replace

from dsim.io import units
from dsim.io.series.raw_series import Header, RawSeries, Role, of_column
from dsim.io.tables.table import Table
from dsim.io.time import timeline
from dsim.io.time.clock import Clock

NAME = "Nord Pool"

_CLOCK = Clock("Europe/Oslo", certain=True, stamps="start", date_order="dmy", exact=True)
_TITLE = re.compile(r"Elspot Prices in (\w{3})/MWh", re.IGNORECASE)
_PRICE = re.compile(r"(.+?) Price \((\w{3})(?:/MWh)?\)", re.IGNORECASE)


def recognises(table: Table) -> bool:
    from_portal = table.find("deliverystartcet") and any(map(_PRICE.fullmatch, table.columns))
    return bool(from_portal or _TITLE.search(table.heading))


def read(table: Table) -> list[RawSeries]:
    times, title = timeline.read(table, _CLOCK), _TITLE.search(table.heading)
    found = []
    for column in table.columns:
        priced = _PRICE.fullmatch(column)
        named = priced.groups() if priced else (column, title[1]) if title else None
        if named and column not in times.columns and table.holds_numbers(column):
            raw = of_column(table, times.intervals, Header(), column)
            unit = units.in_heading(f"{named[1].upper()}/MWh")
            found.append(replace(raw, name=named[0], unit=unit, role=Role.PRICE, aliases=(column,)))
    return found
