"""The schemes that are installed."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from dsim.schemes.base import Scheme
from dsim.settlement.line import Line
from dsim.settlement.lines import LINES

_GROUP = "dsim.schemes"

BROKEN: dict[str, str] = {}
"""Why a scheme could not be loaded, by its name. That fails only the studies that use it."""


@cache
def schemes() -> dict[str, Scheme[Any]]:
    # dsim's own are also found where they lie, since a checkout's metadata may be out of date.
    own = (path.parent.name for path in Path(__file__).parent.glob("*/scheme.py"))
    points = {
        name: EntryPoint(name, f"{_GROUP}.{name}.scheme:SCHEME", _GROUP) for name in sorted(own)
    }
    points |= {point.name: point for point in sorted(entry_points(group=_GROUP), key=str)}
    found = {}
    for name, point in points.items():
        try:
            found[name] = point.load()
        except Exception as error:  # Another package's code may raise anything.
            if point.module.startswith(_GROUP):
                raise
            BROKEN[name] = f"{type(error).__name__}: {error}"
    return found


def all_lines() -> list[Line]:
    """Those of any meter, and then each scheme's."""
    return [*LINES, *(line for scheme in schemes().values() for line in scheme.lines)]
