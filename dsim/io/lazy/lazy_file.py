"""What opening a file of many sites gives, before any of its values are read."""

from collections.abc import Callable
from dataclasses import dataclass, field

from dsim.io.series.pv_array import PvArray
from dsim.io.series.raw_series import RawSeries
from dsim.io.sources import Source


@dataclass(frozen=True)
class LazyFile:
    format: str
    title: str = ""
    series: list[RawSeries] = field(default_factory=list)
    """Those of all its sites, if the file lists them."""
    of_site: Callable[[Source, PvArray | None], list[RawSeries]] | None = None
    """Else those of one site, found by its name or its position."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """The error for each variable that cannot be read, should it be asked for."""
    sunless: list[RawSeries] = field(default_factory=list)
    """The variables of a grid, if none is known to be sunshine or production."""
