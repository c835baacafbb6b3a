"""Time zones, by name or as a fixed offset such as UTC+1."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from dsim.common.settings import TimeZone

_FIXED = re.compile(r"(?:UTC|GMT)?\s*(?:([+-])(0?\d|1[0-4])(?::?([0-5]\d))?)?", re.IGNORECASE)


def zone(name: str) -> tzinfo:
    if name and (fixed := _FIXED.fullmatch(name)):
        sign, hours, minutes = fixed.groups("0")
        offset = timedelta(hours=int(hours), minutes=int(minutes))
        return timezone(-offset if sign == "-" else offset)
    return ZoneInfo(name)


def fixed(hours: float) -> str:
    """The name of the zone that is always `hours` ahead of UTC."""
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    return f"UTC{'-' if hours < 0 else '+'}{whole}:{minutes:02}"


def checked(name: str) -> str:
    if not (name and _FIXED.fullmatch(name)):
        try:
            TypeAdapter(TimeZone).validate_python(name)
        except ValidationError as error:
            raise error.errors()[0]["ctx"]["error"] from None
    return name
