"""Indicators from Red Eléctrica's ESIOS: a row for each time and territory."""

import re
from functools import partial

from dsim.io.series.raw_series import RawSeries, Role
from dsim.io.tables.table import Table, key
from dsim.io.time import clock, dates

NAME = "ESIOS"

_CLOCK = clock.Clock("Europe/Madrid", stamps="start", date_order="dmy")


def recognises(table: Table) -> bool:
    return all(map(table.find, ("name", "geoname", "value", "datetime")))


def read(table: Table) -> list[RawSeries]:
    time, value = table.require("datetime", "time"), table.require("value", "value")
    indicators = table.split(table.find("name"))
    found = []
    for indicator, of_indicator in indicators.items():
        # The export gives no unit, and not every indicator is a price.
        priced = re.search("precio|price|pvpc|facturacion|spot", key(indicator or ""))
        unit, role = ("EUR/MWh", Role.PRICE) if priced else (None, None)
        name = indicator if indicator and len(indicators) > 1 else value
        for territory, rows in of_indicator.split_series(table.find("geoname")).items():
            stamps = dates.parse(rows, time, rows.text(time), _CLOCK.date_order)
            intervals = clock.from_stamps(rows, stamps, _CLOCK)
            values = partial(rows.numbers, value)
            found.append(RawSeries(name, intervals, values, unit, role, location=territory))
    return found
