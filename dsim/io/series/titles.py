"""The position and the units that the titles above a plain table state."""

import re
from dataclasses import replace

from dsim.io import units
from dsim.io.series.raw_series import Header, RawSeries
from dsim.io.tables.table import Table

_UNIT_LINE = re.compile(
    r"^\W*(?:units?|uom|einheit|unit[éà]|unidad|eenheid)\b[\s:=]*(.+)", re.I | re.M
)


def header(table: Table) -> Header:
    if not table.titles:
        return Header()
    latitude = _degrees(table, "lat(?:itude)?", "latitude", "south")
    longitude = _degrees(table, "lon(?:g|gitude)?", "longitude", "west")
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
        return Header()
    # Loggers that were never told their position write zeros.
    return Header(latitude, longitude) if latitude or longitude else Header()


def _degrees(table: Table, label: str, name: str, negative: str) -> float | None:
    """As in "Latitude (positive North): 55.79" or "Lon 3.7° W", but not with minutes."""
    found = re.search(
        rf"\b{label} ?(\([^()\n]*\))?[ :=]+([-+]?\d+(?:[.,]\d+)?)(?![.,]?\d) ?°? ?([NSEW]\b)?"
        r"(?! ?°? ?\d)",
        table.heading.replace("−", "-"),
        re.IGNORECASE,
    )
    if not found:
        return table.number_below(name)
    remark, number, side = (text.lower() for text in found.groups(""))
    turned = (
        rf"positive {negative}|{negative} positive|(deg\w*|°) ?{negative[0]}({negative[1:]})?\)"
    )
    value = float(number.replace(",", "."))
    if side == negative[0]:
        return -abs(value)
    return -value if re.search(turned, remark) else value


def with_units(table: Table, series: list[RawSeries]) -> list[RawSeries]:
    """The units of a legend, as in "7. GHI. Global irradiation (Wh/m2)", or of one for all."""
    if not table.titles or all(raw.unit for raw in series):
        return series
    legend = {}
    for line in table.heading.splitlines():
        if entry := re.fullmatch(r"\W*(?:\d+\. )?([^.:=]+?) ?[.:=] .*([(\[].+[)\]])\W*", line):
            legend[entry[1]] = units.in_heading(entry[2])
    said = {
        units.spelled(re.sub(r'\[unit\]|["\[\]]', "", x)) for x in _UNIT_LINE.findall(table.heading)
    }
    # One unit for all holds only where no column has another.
    others = {legend.get(raw.name) or raw.unit for raw in series} - {None}
    is_for_all = len(said) == 1 and not others
    usual = said.pop() if is_for_all else None
    return [replace(raw, unit=raw.unit or legend.get(raw.name) or usual) for raw in series]
