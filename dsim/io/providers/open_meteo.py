"""Open-Meteo, as CSV, xlsx or JSON. Radiation is the mean of the step before its stamp."""

from dataclasses import replace
from typing import Any

import pandas as pd

from dsim.io.series.raw_series import Header, Known, RawSeries, Role, from_columns, with_global
from dsim.io.tables.table import Table, key
from dsim.io.time import timeline, zones
from dsim.io.time.clock import Clock

NAME = "Open-Meteo"

_RADIATION = {
    "shortwaveradiation": Role.HORIZONTAL,
    "directnormalirradiance": Role.BEAM,
    "diffuseradiation": Role.DIFFUSE,
    "directradiation": Role.DIRECT,
    "globaltiltedirradiance": Role.PLANE,
}
_WEATHER: Known = {
    "temperature2m.*": (Role.TEMPERATURE, None),
    "windspeed10m.*": (Role.WIND, None),
}


def recognises(table: Table) -> bool:
    return bool(table.find("time") and table.find(f"({'|'.join(_RADIATION)}).*"))


def read(table: Table) -> list[RawSeries]:
    if len(table.split(table.find("locationid"))) > 1:
        raise table.error("holds several locations. Download a file for each.")
    # A table of daily values may follow, under a header of its own.
    table = table.where(~(table.text(table.require("time", "time")) == "time").cummax().to_numpy())
    # Its clock keeps one offset all year, whatever zone the header names beside it.
    offset = table.number_below("utcoffsetseconds")
    zone = None if offset is None else zones.fixed(offset / 3600)
    means = table.find(f"({'|'.join(_RADIATION)})(?!instant).*") is not None
    times = timeline.read(table, Clock(zone, certain=True, stamps="end" if means else "start"))
    kind = "(?!instant)" if means else "instant"
    known: Known = {f"{name}{kind}.*": (role, "W/m2") for name, role in _RADIATION.items()}
    position = table.number_below("latitude"), table.number_below("longitude")
    header = Header(*position, instant=0.5 if means else 0)
    skip = [*times.columns, *(name for name in table.columns if means and "instant" in key(name))]
    found = from_columns(table, times.intervals, known | _WEATHER, header, skip)
    found = with_global(found, "shortwave_radiation")
    if any(raw.role is Role.HORIZONTAL for raw in found):
        # The file does not say which tilt was asked for, so the horizontal is the surer.
        return [replace(raw, role=None) if raw.role is Role.PLANE else raw for raw in found]
    return found


def from_json(reply: Any) -> tuple[list[list[str]], pd.DataFrame] | None:
    block = next((name for name in ("hourly", "minutely_15") if name in reply), None)
    if block is None:
        return None
    names = ["latitude", "longitude", "utc_offset_seconds"]
    stated = reply[f"{block}_units"]
    headings = {name: f"{name} ({unit})" for name, unit in stated.items() if name != "time"}
    titles = [names, [str(reply[name]) for name in names]]
    return titles, pd.DataFrame(reply[block]).rename(columns=headings)
