"""PVGIS hourly series and typical years, as CSV or JSON, with or without their header."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from dsim.io.series.raw_series import BY_AXES, Header, Known, RawSeries, Role, from_columns, summed
from dsim.io.tables.table import Table, key
from dsim.io.time import clock, dates, typical

NAME = "PVGIS"

_KNOWN: Known = {
    "pw?|epv": (Role.PRODUCTION, "W"),
    "gi": (Role.PLANE, "W/m2"),
    "g[bdr]i": (None, "W/m2"),
    "gh": (Role.HORIZONTAL, "W/m2"),
    "gbn": (Role.BEAM, "W/m2"),
    "gdh": (Role.DIFFUSE, "W/m2"),
    "t2m|tamb": (Role.TEMPERATURE, "°C"),
    "ws?10m?": (Role.WIND, "m/s"),
}
_COMPONENTS = ("gbi", "gdi", "gri")


def recognises(table: Table) -> bool:
    if any(re.fullmatch(r"\d{8}:\d{4}", cell) for cell in table.sample(table.columns[0])):
        return True
    # A spreadsheet may have rewritten the stamps, and its user may have moved them.
    return bool(table.find("time(utc)?") and table.find("hsun|g[bd]i|gbn"))


def read(table: Table) -> list[RawSeries]:
    column = table.find("time(utc)?") or table.columns[0]
    text = table.text(column)
    own = ":" in text.iloc[0][8:9] or key(column) == "timeutc" or bool(table.titles)
    times = clock.UTC if own else replace(clock.UTC, zone=None, certain=False)
    stamps = dates.parse(table, column, text)
    header = _header(table, minute=int(stamps.wall[0] % dates.HOUR // 60))
    if header.typical:
        intervals = typical.from_stamps(table, stamps, times)
    else:
        intervals = clock.from_stamps(table, stamps, times)
    found = from_columns(table, intervals, _KNOWN, header, skip=[column])
    parts = [replace(raw, unit="W/m2") for raw in found if key(raw.name) in _COMPONENTS]
    if len(parts) == len(_COMPONENTS) and not table.find("gi"):
        found.append(summed("G(i)", Role.PLANE, parts))
    return found


def _header(table: Table, minute: int) -> Header:
    aspect = table.stated("azimuth")
    offset = table.stated(r"time offset \(h\)")
    return Header(
        latitude=table.stated(r"latitude \(decimal degrees\)"),
        longitude=table.stated(r"longitude \(decimal degrees\)"),
        tilt=table.stated("slope"),
        azimuth=None if aspect is None else (aspect + 180) % 360,
        kwp=table.stated(r"\(kWp\)") or None,
        typical=bool(table.find("gh") and table.find("timeutc")),
        modelled=True,
        instant=minute / 60 + (offset or 0),
        tracking=BY_AXES.get(table.stated("axes of tracking") or 0),
    )


def from_json(reply: Any) -> tuple[list[list[str]], pd.DataFrame] | None:
    outputs = reply.get("outputs", {})
    if not (rows := outputs.get("hourly") or outputs.get("tmy_hourly")):
        return None
    inputs = reply.get("inputs", {})
    place, mounts = inputs.get("location", {}), inputs.get("mounting_system", {})
    mount = mounts.get("fixed", {})
    is_level = mounts.get("inclined_axis", {}).get("slope", {}).get("value") == 0
    stated = {
        "Latitude (decimal degrees)": place.get("latitude"),
        "Longitude (decimal degrees)": place.get("longitude"),
        "Irradiance Time Offset (h)": place.get("irradiance_time_offset"),
        "Slope": mount.get("slope", {}).get("value"),
        "Azimuth": mount.get("azimuth", {}).get("value"),
        "Axes of tracking": 2 if "two_axis" in mounts else int(is_level),
        "Nominal power (kWp)": inputs.get("pv_module", {}).get("peak_power"),
    }
    return [[label, str(value)] for label, value in stated.items()], pd.DataFrame(rows)
