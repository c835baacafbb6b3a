"""Any table of times and values, such as an inverter's export, known only by its headings."""

import re
from dataclasses import replace
from functools import partial

from dsim.io import units
from dsim.io.series.raw_series import RawSeries, Role
from dsim.io.tables.table import Table, key
from dsim.io.time import day_rows, timeline
from dsim.io.time.clock import Clock

NAME = "table of times and values"

_LOCATION = "site|location|station|plant|zone|area|region|member|meter|cups|pod|name"
_ROLES = {
    Role.PRICE: ".*(price|precio|prezz|preis|prix).*",
    Role.BEAM: "dni.*|directnormal.*",
    Role.DIFFUSE: "dhi.*|diffusehorizontal.*",
    Role.HORIZONTAL: "ghi(wh?m2)?|globalhorizontal.*|horizontalirradia.*|swgdn",
    Role.PLANE: "(poa|gti)(global|irradiance)?(wh?m2)?|gi|.*(inplane|planeofarray|tilted).*",
    Role.TEMPERATURE: "(air|ambient)?temp(erature|air)?(2m)?(c|degc|k|f)?|t2m|tamb",
    Role.WIND: "windspeed(10m)?(ms|kmh)?|ws10m",
    Role.LOAD: "(?!.*(self|auto)).*(consum|load|demand|verbrauch|preliev).*",
    Role.PRODUCTION: (
        ".*(produ[cz]|prodott|generat|erzeug|ertrag|yield|capacityfactor).*"
        "|(pv|solar)(power|energy|output)?(k?wh?|kwkwp)?|cf"
    ),
}


def read(table: Table) -> list[RawSeries]:
    if day_rows.slots(table):
        intervals, values = day_rows.unfold(table, Clock())
        return [RawSeries("value", intervals, lambda: values)]
    found = []
    label = _location_column(table)
    for location, rows in table.split(label).items():
        times = timeline.read(rows, Clock())
        for column in rows.columns:
            is_label = column == label or _counts_rows(rows, column)
            if column not in times.columns and not is_label and rows.holds_numbers(column):
                raw = RawSeries(column, times.intervals, partial(rows.numbers, column))
                found.append(replace(described(raw), location=location))
    if not found:
        raise table.error("has times but no column of numbers. Check that it is the right file.")
    return found


def described(raw: RawSeries) -> RawSeries:
    """A series with the role and unit that its name shows."""
    name = key(raw.name)
    role = next((role for role, words in _ROLES.items() if re.fullmatch(words, name)), None)
    implied = "kW/kWp" if name in ("capacityfactor", "cf") else None
    unit = raw.unit or units.in_heading(raw.name) or implied
    if role is Role.PRICE and unit in ("kWh", "MWh"):
        unit = None  # "Price per MWh" names no currency.
    return replace(raw, role=role, unit=unit, inferred=True)


def _location_column(table: Table) -> str | None:
    """The column that tells apart the sites or meters of a table with a row for each."""
    for column in table.columns:
        if re.fullmatch(_LOCATION, key(column)):
            names = table.text(column)
            numbered = names.str.isdigit().all() and 24 * names.nunique() <= len(names)
            if not table.holds_numbers(column) or (numbered and len(table.columns) > 2):
                return column
    return None


def _counts_rows(table: Table, column: str) -> bool:
    """Whether this is the unnamed index that pandas and R write first."""
    return column == "column 1" and table.text(column).str.isdigit().all()
