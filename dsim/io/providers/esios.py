"""Indicators from Red Eléctrica's ESIOS: a row for each time and territory."""

import re
from functools import partial

from dsim.io.series import parts
from dsim.io.series.raw_series import RawSeries, Role
from dsim.io.tables.table import Table, key
from dsim.io.time import clock, dates

NAME = "ESIOS"

_CLOCK = clock.Clock("Europe/Madrid", stamps="start", date_order="dmy")


def recognises(table: Table) -> bool:
    return all(map(table.find, ("name", "geoname", "value", "datetime")))


def read(table: Table) -> list[RawSeries]:
    value = table.require("value", "value")
    indicators = table.split(table.find("name"))
    found = []
    for indicator, of_indicator in indicators.items():
        # The export gives no unit, and not every indicator is a price.
        priced = re.search("precio|price|pvpc|facturacion|spot", key(indicator or ""))
        unit, role = ("EUR/MWh", Role.PRICE) if priced else (None, None)
        name = indicator if indicator and len(indicators) > 1 else value
        read_rows = partial(_series, name=name, unit=unit, role=role)
        found += parts.by_location(of_indicator, table.find("geoname"), read_rows)
    return found


def _series(rows: Table, name: str, unit: str | None, role: Role | None) -> list[RawSeries]:
    time, value = rows.require("datetime", "time"), rows.require("value", "value")
    stamps = dates.parse(rows, time, rows.text(time), _CLOCK.date_order)
    intervals = clock.from_stamps(rows, stamps, _CLOCK)
    return [RawSeries(name, intervals, partial(rows.numbers, value), unit, role)]
