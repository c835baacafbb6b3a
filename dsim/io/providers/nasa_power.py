"""NASA POWER hourly point data, as CSV or JSON, in UTC or local solar time."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from dsim.io import units
from dsim.io.series.raw_series import Header, Known, RawSeries, Role, from_columns
from dsim.io.tables.table import Table
from dsim.io.time import timeline, zones
from dsim.io.time.clock import UTC, Clock
from dsim.pv.sun import solar_offset

NAME = "NASA POWER"

# The unit of irradiance depends on the "community" asked for, so only the header can give it.
_KNOWN: Known = {
    "allskysfcswdwn": (Role.HORIZONTAL, None),
    "allskysfcswdni": (Role.BEAM, None),
    "allskysfcswdiff": (Role.DIFFUSE, None),
    "t2m": (Role.TEMPERATURE, "°C"),
    "ws10m": (Role.WIND, "m/s"),
    "ws2m": (Role.WIND, "m/s at 2 m"),
}


def recognises(table: Table) -> bool:
    return "NASA/POWER" in table.heading.upper() or bool(table.find("allskysfcsw.*"))


def read(table: Table) -> list[RawSeries]:
    header = Header(table.stated("latitude"), table.stated("longitude"))
    times = timeline.read(table, _clock(table, header.longitude))
    found = from_columns(table, times.intervals, _KNOWN, header, times.columns)
    return [replace(raw, unit=raw.unit or _stated_unit(table, raw.name)) for raw in found]


def _clock(table: Table, longitude: float | None) -> Clock:
    if re.search(r"\bin UTC\b", table.heading, re.IGNORECASE):
        return UTC
    if re.search(r"\bin LST\b", table.heading, re.IGNORECASE) and longitude is not None:
        zone = zones.fixed(solar_offset(longitude))
        text = f"is in local solar time, which at its longitude is {zone}."
        table.notes.add(table.name, text, "local solar time was moved to UTC")
        return replace(UTC, zone=zone)
    return Clock(stamps="start")


def _stated_unit(table: Table, column: str) -> str | None:
    pattern = rf"^{re.escape(column)}\s.*\(([^()]+)\)\s*$"
    stated = re.search(pattern, table.heading, re.IGNORECASE | re.MULTILINE)
    return units.spelled(re.sub(r"MJ(/m\^2)?/hr", "MJ/m2", stated[1])) if stated else None


def from_json(reply: Any) -> tuple[list[list[str]], pd.DataFrame] | None:
    if not (series := reply.get("properties", {}).get("parameter")):
        return None
    longitude, latitude = reply["geometry"]["coordinates"][:2]
    titles = [
        [f"NASA/POWER in {reply['header'].get('time_standard')}"],
        [f"Latitude {latitude} Longitude {longitude}"],
        *([f"{name} ({about['units']})"] for name, about in reply["parameters"].items()),
    ]
    return titles, pd.DataFrame(series).reset_index(names="time")
