"""The clock that a heading or a title names, and a check of it against a column of local time."""

import re
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from dsim.common.arrays import Ints
from dsim.io.tables.table import Table
from dsim.io.time import zones
from dsim.io.time.dates import HOUR, Stamps

_EUROPE = {"CE": ("Europe/Brussels", "UTC+1"), "EE": ("Europe/Athens", "UTC+2")}
_EUROPE |= {"WE": ("Europe/Lisbon", "UTC")}
_OFFSET = r"[+-](?:1[0-4]|0?\d)(?::?[0-5]\d)?(?![.,]?\d)"
_CITY = r"\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}(?:[+-]?\d+)?"
_GLUED = r"(?:date|time|hour|stamp|start|end|zeit|datum)*"
_UTC = re.compile(rf"(?<![a-z])(?:{_GLUED}(?:utc|gmt)|ut)(?:({_OFFSET})|{_GLUED}(?![a-z]|[+-]\d))")
_IN_TITLE = re.compile(
    r"(?:^\W*(?:time[ _]?(?:zone|reference|standard)|zeitzone|fuso orario|zona horaria)"
    r"|\b(?:times|time ?stamps)(?: are)?(?: given)? in)\b[ \t:=,;\"]*(.+)",
    re.IGNORECASE | re.MULTILINE,
)
_OFFSET_LINE = re.compile(rf"^\W*(?:utc|gmt)[ _]offset[ :=]+({_OFFSET})$", re.I | re.M)
_FIRST_TRIED = ("Europe/Paris", "Europe/London", "Europe/Athens", "America/New_York")


@lru_cache(maxsize=1024)
def in_heading(heading: str) -> tuple[str, ...]:
    """The zones that the words may mean. "CET" may or may not follow summer time."""
    for city in re.findall(_CITY, heading):
        with suppress(ValueError):
            return (zones.checked(city),)
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower().replace("−", "-")
    if found := _UTC.search(re.sub(r"\s*([+-])\s*(?=\d)", r"\1", words)):
        return (f"UTC{found[1] or ''}",)
    names = set(re.findall(r"(?<![A-Z])([CEW]E)(S?)T(?![A-Z])", words.upper()))
    for area, (wall, winter) in _EUROPE.items():
        if (area, "") in names:
            return (wall,) if (area, "S") in names else (wall, winter)
    return ()


def in_titles(table: Table) -> tuple[str, ...]:
    """The same for a line such as "Time zone: UTC+1" or "All times are in UTC"."""
    refuse_solar_time(table)
    said = [text.strip(' .,;"') for text in _IN_TITLE.findall(table.heading)]
    said += [f"UTC{offset}" for offset in _OFFSET_LINE.findall(table.heading)]
    # "(UTC+01:00) Amsterdam, Berlin" is how Windows names a wall clock.
    found = {in_heading(text) for text in said if not re.match(r"\(.*\) ?\w", text)} - {()}
    return found.pop() if len(found) == 1 else ()


def refuse_solar_time(table: Table) -> None:
    said = " ".join(_IN_TITLE.findall(table.heading))
    if table.find("tsttime") or re.search(r"\bTST\b|(?i:true solar time)", said):
        raise table.error("is in true solar time. Download it in universal time (UT).")


def check_local(table: Table, column: str, utc: Ints, other: str, local: Stamps) -> None:
    """Refuse a column of UTC that the local time beside it belies."""
    ahead = local.wall - utc
    if local.offset is not None:
        ahead = ahead - np.nan_to_num(local.offset).astype(np.int64)
    order = np.argsort(utc, kind="stable")
    ahead, changes = ahead[order], np.flatnonzero(np.diff(ahead[order])) + 1
    is_offset = (ahead % 900 == 0) & (np.abs(ahead) <= 14 * HOUR)
    # What differs from row to row is another time, such as that of publication.
    if not len(changes) or is_offset.mean() < 0.9 or len(changes) > max(4, len(utc) / 12):
        return
    edges = np.unique(np.r_[0, changes - 1, changes, len(utc) - 1])
    seen = list(zip(utc[order][edges].tolist(), ahead[edges].tolist(), strict=True))

    def fitting(name: str) -> int:
        """How many of the edges, from the first on, the zone explains."""
        zone = ZoneInfo(name)
        offsets = (datetime.fromtimestamp(time, zone).utcoffset() for time, _ in seen)
        fits = (x is not None and x.total_seconds() == y for x, (_, y) in zip(offsets, seen))  # noqa: B905
        return next((n for n, fit in enumerate(fits) if not fit), len(seen))

    if len(seen) in map(fitting, _FIRST_TRIED):
        return
    if (best := max(map(fitting, available_timezones()))) < len(seen):
        row = int(order[edges[best]])
        raise table.error(
            f'"{table.text(column).iloc[row]}" in column "{column}" does not match '
            f'"{table.text(other).iloc[row]}" in "{other}" on any one clock that fits the rows '
            "before. Correct the column that is wrong, or delete it.",
            row,
        )
