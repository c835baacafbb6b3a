"""PVWatts's hourly results: a typical year in standard time, whose zone the file leaves out."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from dsim.io.series.raw_series import BY_AXES, Header, Known, RawSeries, Role, from_columns
from dsim.io.tables import layout
from dsim.io.tables.headings import Row
from dsim.io.tables.layout import TableLayout
from dsim.io.tables.table import Table
from dsim.io.time import timeline, zones
from dsim.io.time.clock import Clock

NAME = "PVWatts"

_OUTPUT, _PLANE = "acsystemoutputw", "planeofarrayirradiance.*"
_KNOWN: Known = {
    _OUTPUT: (Role.PRODUCTION, "W"),
    _PLANE: (Role.PLANE, "W/m2"),
    "ambienttemperaturec": (Role.TEMPERATURE, "°C"),
    "windspeedms": (Role.WIND, "m/s"),
}


def locate(rows: Sequence[Row]) -> TableLayout | None:
    if layout.first_row(rows[:3], lambda keys: "".join(keys).startswith("pvwatts")) is None:
        return None
    header = layout.first_row(rows, lambda keys: keys[:3] == ["month", "day", "hour"])
    return None if header is None else layout.with_header(rows, header, layout.NO_DATE)


def recognises(table: Table) -> bool:
    return all(map(table.find, ("month", "day", "hour", _OUTPUT)))


def read(table: Table) -> list[RawSeries]:
    header = _header(table)
    zone = _standard_time(table) or _zone_by_the_sun(table, header.longitude)
    table = replace(table, source=table.source.model_copy(update={"timezone": zone}))
    times = timeline.read(table, Clock(stamps="start", exact=True))
    header = replace(header, typical=times.typical)
    found = from_columns(table, times.intervals, _KNOWN, header, times.columns)
    # Some versions head this column kW/m2, over values in W/m2.
    return [
        replace(raw, unit="W/m2") if raw.role is Role.PLANE and (raw.values() > 5).any() else raw
        for raw in found
    ]


def _header(table: Table) -> Header:
    tracks = "axis" in table.heading.lower()
    axes = re.search(r"\b([12])[- ]axis", table.heading, re.IGNORECASE)
    return Header(
        latitude=_angle(table, r"lat(?:itude)?", "N", "S"),
        longitude=_angle(table, r"long(?:itude)?", "E", "W"),
        tilt=None if tracks else table.stated(r"array tilt \(deg\)"),
        azimuth=None if tracks else table.stated(r"array azimuth \(deg\)"),
        kwp=table.stated(r"dc system size \(kW\)") or None,
        modelled=True,
        tracking=BY_AXES[int(axes[1])] if axes else None,
    )


def _angle(table: Table, name: str, positive: str, negative: str) -> float | None:
    """Newer files give signed degrees; older ones name the side, as in "Long (deg W)"."""
    if (opposite := table.stated(rf"\b{name} \(deg {negative}\)")) is not None:
        return -opposite
    return table.stated(rf"\b{name} \((?:DD|deg {positive})\)")


def _standard_time(table: Table) -> str | None:
    """The zone given, without its summer time."""
    if not (given := table.source.timezone):
        return None
    zone = zones.zone(given)
    if zone.utcoffset(None) is not None:
        return given
    offset = min(zone.utcoffset(datetime(2020, month, 15)) or timedelta() for month in (1, 7))
    standard = zones.fixed(offset / timedelta(hours=1))
    table.notes.add(table.name, f"PVWatts keeps standard time, so {given} was read as {standard}.")
    return standard


def _zone_by_the_sun(table: Table, longitude: float | None) -> str | None:
    """The offset that puts the middle of the lit hours at solar noon."""
    lit = table.numbers(table.find("diffuseirradiance.*") or table.require(_OUTPUT, "output")) > 0
    if longitude is None or len(lit) < 8000 or lit.mean() < 0.2:
        return None
    middles = table.integers(table.require("hour", "hour"))[lit] + 0.5
    noon = np.angle(np.exp(2j * np.pi * middles / 24).sum()) * 12 / np.pi % 24
    ahead = noon - 12 + longitude / 15
    # Whole hours are far more common than halves, and get the benefit of the doubt.
    zone = zones.fixed(round(ahead) if abs(ahead - round(ahead)) < 0.3 else round(2 * ahead) / 2)
    text = f"names no zone; its hours of daylight show {zone}. If that is wrong, set `timezone`."
    table.notes.add(table.name, text, "the zone was found from the daylight")
    return zone
