"""What a variable of a NetCDF file or Zarr store holds, and which step each value covers."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats, Ints
from dsim.errors import InputError, listing
from dsim.io import units
from dsim.io.lazy.bands import Bands
from dsim.io.notes import Notes, setting
from dsim.io.providers.plain import described
from dsim.io.series.raw_series import RawSeries, Role, unreadable
from dsim.io.sources import Source, Stamped
from dsim.io.tables.table import Table
from dsim.io.time import clock
from dsim.io.time.dates import DAY, HOUR, Stamps
from dsim.io.time.intervals import Intervals

if TYPE_CHECKING:
    import xarray as xr

_STAMPED_AT_END = ("ssrd", "avg_sdswrf", "msdwswrf")
"""ECMWF's sums and means of sunlight, which cover the step before their stamp."""

_OTHER_RADIATION = (
    "ssr", "ssrc", "ssrdc", "cdir", "tisr", "tsr", "str", "strd", "ttr", "slhf", "sshf", "uvb",
    "sisc", "swgnt", "swtdn", "swgdnclr", "rsdt", "rsus", "rlds", "influx_toa",
)  # fmt: skip
"""Net, clear-sky, thermal and other fluxes, which their units would let pass for sunshine."""

_ROLES = dict.fromkeys((*_STAMPED_AT_END, "sis", "rsds", "influx"), Role.HORIZONTAL)
_ROLES |= dict.fromkeys(_OTHER_RADIATION, Role.RADIATION)
_ROLES |= dict.fromkeys(("fdir", "sid"), Role.DIRECT)
_ROLES |= {"tas": Role.TEMPERATURE, "si10": Role.WIND, "sfcwind": Role.WIND}

_PACKING_J_M2 = 2000
"""By which a running total may seem to fall, since ECMWF rounds it to 16 bits."""


class Timing(NamedTuple):
    intervals: Intervals
    assumed: bool
    """Whether nothing says that its stamps start their steps."""
    fault: str = ""


@dataclass(frozen=True)
class Variable:
    kind: RawSeries
    """Its name, times, unit and role, but no values."""
    stamps_assumed: bool
    across: tuple[str, ...]
    bands: Bands

    @classmethod
    def of(
        cls, array: "xr.DataArray", timing: Timing, across: tuple[str, ...], bands: Bands
    ) -> "Variable":
        label, unit = str(array.name), units.spelled(str(array.attrs.get("units", "")))
        kind = described(RawSeries(label, timing.intervals, partial(np.empty, 0), unit))
        role = kind.role or _ROLES.get(label.lower())
        # Advice to set `stamps` for the sake of the weather would move the sunshine too.
        is_weather = role in (Role.TEMPERATURE, Role.WIND)
        is_open = timing.assumed and not is_weather
        caveat = clock.ASSUMED_STARTS if is_open else ""
        kind = replace(kind, role=role, inferred=False, caveat=caveat, fault=timing.fault)
        return cls(kind, timing.assumed, across, bands)

    def at(self, column: int, file: str, notes: Notes) -> Floats:
        values = self.bands.column(column)
        is_ssrd = self.kind.name.lower() == "ssrd" and self.kind.unit == "J/m2"
        if is_ssrd and (hourly := _from_daily_totals(values, self.kind.intervals)) is not None:
            notes.add(file, '"ssrd" adds up from midnight UTC, so each hour took its rise.')
            return hourly
        return values

    def require_stamps(self, file: str) -> None:
        """Weather models stamp their sums at the end, so starts are no safe guess for joules."""
        if self.stamps_assumed and self.kind.unit in ("J/m2", "MJ/m2"):
            raise InputError(
                f'{file}: "{self.kind.name}" is a sum over a step, and the file does not say '
                f"whether a stamp starts or ends that. Set {setting('stamps', 'end')}, as for "
                "ERA5, or `stamps: start`."
            )


def timings(
    file: str,
    data: "xr.Dataset",
    labels: list[str],
    times: "xr.DataArray",
    source: Source,
    notes: Notes,
    is_grid: bool,
) -> dict[str, Timing]:
    wall = times.to_numpy().astype("datetime64[s]").astype(np.int64)
    rows = Table(file, pd.DataFrame(index=pd.RangeIndex(1, times.size + 1)), source, notes)
    bounds = _bounds(data, times)
    # By the CF conventions, a time with no zone is UTC.
    utc = clock.Clock("UTC", stamps="start")
    try:
        if (starts := _starts_of_centred(wall, bounds, is_grid)) is not None:
            notes.add(file, "its stamps mark the middle of their steps.")
            centred = clock.from_stamps(rows, Stamps(starts), replace(utc, exact=True))
            return dict.fromkeys(labels, Timing(centred, assumed=False))
        bounded = None if bounds is None else _side_by_bounds(wall, bounds)
        sides = {
            x: source.stamps or ("end" if _is_stamped_at_end(data, x) else bounded) for x in labels
        }
        intervals = {
            side: clock.from_stamps(rows, Stamps(wall), replace(utc, stamps=side or "start"))
            for side in dict.fromkeys(sides.values())
        }
    except InputError as fault:
        if not is_grid:
            raise
        # Told later, since a grid may lack more than the right times.
        stand_in = unreadable("", fault, times.size)
        return dict.fromkeys(labels, Timing(stand_in.intervals, False, stand_in.fault))
    if source.stamps is None and (ending := [f'"{x}"' for x in labels if sides[x] == "end"]):
        notes.add(file, f"each value of {listing(ending)} covers the step that ends at its stamp.")
    # Stamps inside their steps went to the step that holds them, and `stamps` would shift them.
    is_open = None in intervals and bool((intervals[None].start == wall).any())
    if None in intervals and not is_open:
        notes.add(file, clock.STAMPS_INSIDE)
    return {
        label: Timing(intervals[side], side is None and is_open) for label, side in sides.items()
    }


def _is_stamped_at_end(data: "xr.Dataset", label: str) -> bool:
    """atlite keeps the stamps of the ERA5 sums that it turns into its `influx` variables."""
    origin = data[label].attrs.get("module", data.attrs.get("module"))
    return label.lower() in _STAMPED_AT_END or (label.startswith("influx") and origin == "era5")


def _bounds(data: "xr.Dataset", times: "xr.DataArray") -> Ints | None:
    """The CF bounds of the time axis [s], by (time, side)."""
    label = times.attrs.get("bounds") or times.encoding.get("bounds")
    if label not in data.variables or data[label].shape != (times.size, 2):
        return None
    bounds = data[label].to_numpy()
    return bounds.astype("datetime64[s]").astype(np.int64) if bounds.dtype.kind == "M" else None


def _side_by_bounds(wall: Ints, bounds: Ints) -> Stamped | None:
    is_start, is_end = (bounds == wall[:, None]).all(axis=0)
    return None if is_start == is_end else "start" if is_start else "end"


def _starts_of_centred(wall: Ints, bounds: Ints | None, is_grid: bool) -> Ints | None:
    """Where steps start, if they are stamped within, as MERRA-2's hours are at half past."""
    if bounds is not None:
        is_within = ((bounds[:, 0] < wall) & (wall < bounds[:, 1])).all()
        return bounds[:, 0] if is_within else None
    # A site's own steps may well start at half past, where its zone is half an hour off UTC.
    step = int(np.median(np.abs(np.diff(wall))) + 30) // 60 * 60 if is_grid and len(wall) > 1 else 0
    return wall - step // 2 if step and (np.abs(wall % step - step / 2) < step / 60).all() else None


def wind_speed(series: list[RawSeries]) -> list[RawSeries]:
    """From ERA5's eastward and northward wind at one place, if both are there."""
    parts = [raw for raw in series if raw.name in ("u10", "v10") and raw.unit == "m/s"]
    if len(parts) != 2 or any(raw.role is Role.WIND for raw in series):
        return []
    east, north = parts

    def speed() -> Floats:
        return np.asarray(np.hypot(east.values(), north.values()))

    return [replace(east, name="wind speed", values=speed, role=Role.WIND, caveat="")]


def _from_daily_totals(joules: Floats, intervals: Intervals) -> Floats | None:
    """Each hour's own energy, if these are totals since midnight UTC, as in ERA5-Land."""
    rise = np.diff(joules, prepend=np.nan)
    rise[np.r_[True, np.diff(intervals.start) != HOUR]] = np.nan
    opens_day = intervals.start % DAY == 0
    within = rise[~opens_day & ~np.isnan(rise)]
    # An hour's own sunlight falls as often as it rises.
    if (within < -_PACKING_J_M2).sum() >= 0.02 * (within > _PACKING_J_M2).sum():
        return None
    return np.where(opens_day, joules, np.maximum(rise, 0))
