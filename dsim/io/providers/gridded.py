"""NetCDF files and Zarr stores with a time and a location dimension, for many sites at once."""

from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dsim.arrays import Floats
from dsim.errors import InputError
from dsim.io import units
from dsim.io.notes import Notes
from dsim.io.providers.plain import described
from dsim.io.series.raw_series import Header, RawSeries
from dsim.io.sources import Source
from dsim.io.tables.table import Table
from dsim.io.time import clock
from dsim.io.time.dates import Stamps

if TYPE_CHECKING:
    import xarray as xr

NAME = "NetCDF or Zarr"

MAX_VALUES = 1_000_000_000
"""In one variable: 4 GB once read, or 5,000 sites for 22 years."""

_BLOCK = 8_000_000


def recognises(path: Path) -> bool:
    if path.is_dir():
        return any((path / name).exists() for name in ("zarr.json", ".zgroup"))
    try:
        with path.open("rb") as stream:
            return stream.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02")
    except OSError:
        return False


def read(name: str, path: Path, source: Source, notes: Notes) -> tuple[list[RawSeries], str]:
    """A series for each variable and location, and the file's title."""
    with _open(name, path) as data:
        times = [axis for axis in data.coords.values() if axis.dtype.kind == "M" and axis.ndim == 1]
        time = str(times[0].dims[0]) if times else None
        variables = [v for v in data.data_vars.values() if time in v.dims and v.ndim <= 2]
        variables = [variable for variable in variables if variable.dtype.kind in "fiu"]
        if time is None or not variables or times[0].isnull().any():
            raise InputError(
                f"{name}: has no variable over just time and location, with dates in the standard "
                "calendar. Select the sites from the grid, and save them as (location, time)."
            )
        wall = times[0].to_numpy().astype("datetime64[s]").astype(np.int64)
        rows = Table(name, pd.DataFrame(index=pd.RangeIndex(1, len(wall) + 1)), source, notes)
        # By the CF conventions, a time with no zone is UTC.
        intervals = clock.from_stamps(rows, Stamps(wall), clock.Clock("UTC", stamps="start"))
        if source.stamps is None:
            clock.note_assumed_starts(rows)
        found = []
        for variable in variables:
            if variable.size > MAX_VALUES:
                raise InputError(f"{name}: is past the limit of {MAX_VALUES:,} values. Split it.")
            label, unit = str(variable.name), units.spelled(str(variable.attrs.get("units", "")))
            load = cache(partial(_load, name, path, label, time))
            kind = described(RawSeries(label, intervals, load, unit))
            for row, (location, header) in enumerate(_locations(name, data, variable, time)):
                values = partial(lambda load, row: load()[row], load, row)
                found.append(
                    RawSeries(label, intervals, values, kind.unit, kind.role, header, location)
                )
        return found, " ".join(str(data.attrs.get(key, "")) for key in ("title", "comment"))


def _open(name: str, path: Path) -> "xr.Dataset":
    import xarray as xr

    try:
        if path.is_dir():
            return xr.open_dataset(path, engine="zarr", consolidated=False, cache=False)
        return xr.open_dataset(path, cache=False)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{name}: cannot be opened ({error}). Save it again.") from None


def _load(name: str, path: Path, label: str, time: str) -> Floats:
    """A variable as float32 (location, time), read in blocks so that it is never held twice."""
    with _open(name, path) as data:
        variable = data[label].variable
        outer = variable.dims[0]
        stored = (variable.encoding.get("chunksizes") or variable.encoding.get("chunks") or [1])[0]
        rows = max(_BLOCK * variable.shape[0] // variable.size // stored, 1) * stored
        values = np.empty((variable.size // data.sizes[time], data.sizes[time]), np.float32)
        target = (values.T if outer == time else values).reshape(variable.shape)
        for start in range(0, len(target), rows):
            target[start : start + rows] = variable[start : start + rows].to_numpy()
    return values


def _locations(
    name: str, data: "xr.Dataset", variable: "xr.DataArray", time: str
) -> list[tuple[str | None, Header]]:
    along = tuple(dim for dim in variable.dims if dim != time)
    size = variable.size // data.sizes[time]

    def stated(*labels: str) -> list[object]:
        found = (data[label] for label in labels if label in data.variables)
        values = next((v.to_numpy().ravel().tolist() for v in found if v.dims == along), None)
        return values or [None] * size

    names = [n.decode() if isinstance(n, bytes) else n for n in stated("name", *map(str, along))]
    if along and (None in names or len(set(names)) < size):
        raise InputError(f'{name}: "{along[0]}" needs a coordinate of distinct names. Add one.')
    facts = (("latitude", "lat"), ("longitude", "lon"), ("tilt",), ("azimuth",), ("kwp",))
    columns = [[_number(value) for value in stated(*labels)] for labels in facts]
    return [
        (None if label is None else str(label), Header(lat, _west_negative(lon), tilt, azim, kwp))
        for label, lat, lon, tilt, azim, kwp in zip(names, *columns, strict=True)
    ]


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and np.isfinite(value) else None


def _west_negative(longitude: float | None) -> float | None:
    return longitude - 360 if longitude and longitude > 180 else longitude
