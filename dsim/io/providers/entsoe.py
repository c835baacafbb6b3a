"""Day-ahead prices from the ENTSO-E Transparency Platform, in its old and its new export."""

import re
from dataclasses import replace
from functools import partial

from dsim.io import units
from dsim.io.series import parts
from dsim.io.series.raw_series import RawSeries, Role
from dsim.io.tables.table import Table
from dsim.io.time import clock, dates

NAME = "ENTSO-E"

_ZONES = {"UTC": "UTC", "CET": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
_PRICE = "(dayahead)?price.*|dayahead.*mwh"


def recognises(table: Table) -> bool:
    return bool(table.find("mtu.*") and table.find(_PRICE))


def read(table: Table) -> list[RawSeries]:
    time, price = table.require("mtu.*", "time"), table.require(_PRICE, "price")
    zone = next((zone for name, zone in _ZONES.items() if name in time.upper()), None)
    times = clock.Clock(zone, certain=True, stamps="start", date_order="dmy", exact=True)
    if sequence := table.find("sequence"):
        second = table.text(sequence).str.contains("[2-9]$").to_numpy()
        if second.any() and not second.all():
            table.notes.add(table.name, "holds more than one auction; sequence 1 was read.")
            table = table.where(~second)
    # The oldest exports write the currency after each price.
    labelled = any(cell.endswith("EUR") for cell in table.sample(price))
    usual = units.in_heading(price) or ("EUR/MWh" if table.find("currency") or labelled else None)
    in_header = next((name for name in table.columns if name.upper().startswith("BZN|")), "")

    def prices(rows: Table) -> list[RawSeries]:
        stamps = dates.parse(rows, time, rows.text(time), times.date_order)
        intervals = clock.from_stamps(rows, stamps, times)
        unit = _in_own_currency(rows) or usual
        return [RawSeries("price", intervals, partial(rows.numbers, price), unit, Role.PRICE)]

    return [
        replace(raw, location=re.sub(r"^\w+\|", "", raw.location or in_header) or None)
        for raw in parts.by_location(table, table.find("area"), prices)
    ]


def _in_own_currency(rows: Table) -> str | None:
    if not (column := rows.find("currency")):
        return None
    codes = rows.text(column).str.upper()
    first = next(filter(None, codes.unique()), "EUR")
    rows.ask(~codes.isin([first, ""]).to_numpy(), column, f"is not {first}", "Keep one currency.")
    unit = units.spelled(f"{first}/MWh")
    rows.ask((codes == first).to_numpy() & (unit is None), column, "is no currency", "Correct it.")
    return unit
