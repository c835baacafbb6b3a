"""Renewables.ninja: a point's PV output or weather, or a country's capacity factors."""

import json
import re
from dataclasses import replace
from typing import Any

import pandas as pd

from dsim.io.series.raw_series import Header, Known, RawSeries, Role, from_columns, summed
from dsim.io.tables.table import Table, key
from dsim.io.time import clock, timeline

NAME = "Renewables.ninja"

_KNOWN: Known = {
    "electricity|output": (Role.PRODUCTION, "kW"),
    "irradiancedirect": (None, "kW/m2"),
    "irradiancediffuse": (None, "kW/m2"),
    "swgdn|(ir)?radia(nce|tion)surface": (Role.HORIZONTAL, "W/m2"),
    "temperature|t2m": (Role.TEMPERATURE, "°C"),
}


def recognises(table: Table) -> bool:
    titled = re.search(r"^\W*renewables\.ninja", table.heading, re.IGNORECASE | re.MULTILINE)
    untitled = table.find("localtime") and table.find("electricity")
    return bool(table.find("time|utc") and (titled or untitled))


def read(table: Table) -> list[RawSeries]:
    if re.search(r"ninja wind", table.heading, re.IGNORECASE):
        raise table.error("holds wind power. Download the solar PV series instead.")
    column = table.require("time|utc", "time")
    stamps = timeline.stamps_of(table, column)
    intervals = clock.from_stamps(table, stamps, clock.UTC)
    skip = [column, table.find("localtime") or column]
    found = from_columns(table, intervals, _KNOWN, _header(table), skip)
    if "capacity factor" in table.heading.lower():
        return [replace(raw, unit="kW/kWp") for raw in found]
    parts = [raw for raw in found if key(raw.name) in ("irradiancedirect", "irradiancediffuse")]
    return [*found, summed("irradiance", Role.PLANE, parts)] if len(parts) == 2 else found


def _header(table: Table) -> Header:
    latitude = table.stated(r"\blat")
    fixed = not table.stated(r"\btracking")
    # South of the equator its azimuth is not a compass bearing, so it is left to the study.
    northern = latitude is not None and latitude >= 0
    return Header(
        latitude=latitude,
        longitude=table.stated(r"\blon"),
        tilt=table.stated(r"\btilt") if fixed else None,
        azimuth=table.stated(r"\bazim") if fixed and northern else None,
        kwp=table.stated(r'\bcapacity(?=")') or None,
        # Its tracker of one axis need not be a horizontal one.
        tracking="two-axis" if table.stated(r"\btracking") == 2 else None,
    )


def from_json(reply: Any) -> tuple[list[list[str]], pd.DataFrame] | None:
    if "params" not in reply.get("metadata", {}):
        return None
    rows = pd.DataFrame.from_dict(reply["data"], orient="index").reset_index(names="time")
    return [["Renewables.ninja"], [json.dumps(reply["metadata"]["params"])]], rows
