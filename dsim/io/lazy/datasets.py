"""NetCDF files and Zarr stores, whose variables run over time and either sites or a grid."""

import io
import weakref
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dsim.common.arrays import Floats
from dsim.errors import InputError, listing
from dsim.io import units
from dsim.io.addresses import FRESH, SMALL_BYTES, Stored, reaching
from dsim.io.lazy import variables
from dsim.io.lazy.arrays import ArrayColumns
from dsim.io.lazy.bands import Bands
from dsim.io.lazy.cells import LATITUDES, LONGITUDES, Grid
from dsim.io.lazy.lazy_file import LazyFile
from dsim.io.lazy.variables import Variable
from dsim.io.notes import Notes
from dsim.io.series import solar
from dsim.io.series.pv_array import PvArray
from dsim.io.series.raw_series import Header, RawSeries, Role, with_global
from dsim.io.sources import Source
from dsim.io.units import Quantity

if TYPE_CHECKING:
    import xarray as xr

NAME = "NetCDF or Zarr"

_HDF5 = b"\x89HDF"
_SUM = "direct + diffuse"
_SOLAR = (Quantity.YIELD, Quantity.POWER, Quantity.IRRADIANCE)


def recognises(stored: Stored) -> bool:
    return stored.is_zarr or stored.opening in (_HDF5, b"CDF\x01", b"CDF\x02")


def open_file(stored: Stored, source: Source, notes: Notes, band_bytes: int) -> LazyFile:
    name, (whole, release) = stored.name, _open(stored)
    try:
        with reaching(name):
            data, times = _squeezed(name, whole)
            time, grid = str(times.dims[0]), Grid.of(data)
            across, unreadable = _readable(name, data, time, grid)
            is_grid = grid is not None and next(iter(across.values())) == grid.dims
            timings = variables.timings(name, data, list(across), times, source, notes, is_grid)
            found = []
            for label, dims in across.items():
                columns = ArrayColumns(stored, data[label].variable, time, dims, release)
                read = Bands(columns, band_bytes)
                found.append(Variable.of(data[label], timings[label], dims, read))
            title = " ".join(str(data.attrs.get(key, "")) for key in ("title", "comment"))
            for text in unreadable.values():
                notes.add(name, f"left out: {text}")
            if grid is not None and is_grid:
                of_site = partial(_in_cell, name, grid, found, notes)
                kinds = [variable.kind for variable in found]
                return LazyFile(NAME, title, [], of_site, unreadable, _sunless(kinds))
            return LazyFile(NAME, title, _of_all(name, data, found, notes), unreadable=unreadable)
    finally:
        release()


def _sunless(kinds: list[RawSeries]) -> list[RawSeries]:
    unnamed = [units.named(raw.unit) for raw in kinds if raw.role is None]
    may_be = any(unit.quantity in _SOLAR if unit else len(kinds) == 1 for unit in unnamed)
    is_sunny = any(raw.role in solar.ROLES for raw in with_global(kinds, _SUM))
    return [] if may_be or is_sunny else kinds


def no_sunshine(file: str, kinds: list[RawSeries]) -> InputError:
    """The error for grids that hold only these variables."""
    unknown = [raw.name for raw in kinds if raw.role is None and raw.unit is None]
    choice = f" Or, if one of {listing(unknown)} is that or a plant's output, set `column`."
    faults = [f" Besides, {raw.fault}" for raw in kinds if raw.fault]
    return InputError(
        f"{file}: holds {listing(dict.fromkeys(raw.name for raw in kinds), 12)}, but not the whole "
        'sunshine at the ground. Download that too: ERA5 calls it "ssrd", surface solar radiation '
        f"downwards.{choice if unknown else ''}{''.join(faults[:1])}"
    )


def _open(stored: Stored) -> tuple["xr.Dataset", Callable[[], None]]:
    """The data, and what closes a local file between reads, lest it stay locked."""
    import xarray as xr
    from xarray.backends import H5NetCDFStore, ScipyDataStore

    class RealDates(xr.coders.CFDatetimeCoder):
        """Leaves a model's calendar as numbers, to be named whether cftime is there or not."""

        def decode(self, variable: "xr.Variable", name: Any = None) -> "xr.Variable":
            return variable if _model_calendar(variable) else super().decode(variable, name)

    opened = partial(xr.open_dataset, cache=False, decode_timedelta=False, decode_times=RealDates())
    with reaching(stored.name):
        if stored.is_folder:
            remote: dict[str, Any] = {} if stored.is_local else {"storage_options": FRESH}
            address = stored.path if stored.is_local else stored.name
            return opened(address, engine="zarr", consolidated=False, **remote), lambda: None
        backend: Any = H5NetCDFStore.open if stored.opening == _HDF5 else ScipyDataStore
        if stored.is_local:
            file = backend(stored.path)
            return opened(file), file.close
        in_parts = stored.opening == _HDF5 and stored.size > SMALL_BYTES
        content = stored.stream() if in_parts else io.BytesIO(stored.read())
        file = backend(content)
        # HDF5 crashes the interpreter if a Python stream is still open in it at exit.
        weakref.finalize(stored, file.close)
        return opened(file), lambda: None


def _model_calendar(variable: "xr.Variable") -> str | None:
    calendar = str(variable.attrs.get("calendar", "standard")).lower()
    return None if calendar in ("standard", "gregorian", "proleptic_gregorian") else calendar


def _squeezed(name: str, data: "xr.Dataset") -> tuple["xr.Dataset", "xr.DataArray"]:
    """The data without extra dimensions of length one, and their times."""
    placing = {
        dim
        for label in (*LATITUDES, *LONGITUDES, "name")
        if label in data.variables
        for dim in data[label].dims
    }
    extra = {dim for variable in data.values() if variable.ndim > 2 for dim in variable.dims}
    data = data.isel({dim: 0 for dim in extra - placing if data.sizes[dim] == 1})
    axes = [axis for axis in data.coords.values() if axis.dtype.kind == "M" and axis.ndim == 1]
    # In ECMWF's files `time` may be when a forecast began.
    times = max(axes, key=lambda axis: (axis.size, axis.name == "valid_time"), default=None)
    if times is None and (calendars := set(map(_model_calendar, data.variables.values())) - {None}):
        raise InputError(
            f'{name}: its times are in the "{calendars.pop()}" calendar of a climate model, not in '
            "real dates. Convert it to the standard one, as xarray's `convert_calendar` does."
        )
    if times is None or times.isnull().any():
        raise InputError(
            f"{name}: has no time dimension with a date of the standard calendar at every step. "
            "Save it with one."
        )
    return data, times


def _readable(
    name: str, data: "xr.Dataset", time: str, grid: Grid | None
) -> tuple[dict[str, tuple[str, ...]], dict[str, str]]:
    """Each readable variable's dimensions beside time, and what is wrong with each other one."""
    bounds = {axis.attrs.get("bounds") for axis in data.coords.values()}
    across = {
        str(label): tuple(str(dim) for dim in variable.dims if dim != time)
        for label, variable in data.data_vars.items()
        if time in variable.dims and variable.dtype.kind in "fiu" and label not in bounds
    }
    cells = grid.dims if grid else ()
    gridded = {label: cells for label, dims in across.items() if cells and {*dims} == {*cells}}
    listed = {label: dims for label, dims in across.items() if len(dims) < 2}
    if (gridded or len(listed) < len(across)) and all({*x} <= {*cells} for x in listed.values()):
        listed = {}  # Such as SARAH's flag for each time, which is no site's series.
    unreadable = {}
    for label, dims in across.items():
        if len(dims) > 1 and label not in gridded:
            placing = [
                dim for axis in LATITUDES if axis in data.variables for dim in data[axis].dims
            ]
            extra = [f'"{d}" ({data.sizes[d]})' for d in dims if d not in (*cells, *placing)]
            unreadable[label] = (
                f'"{label}" runs over {listing(extra)}, but only time and either sites or a grid '
                "of `lat` and `lon` can be read. Select one of each other dimension, and save that."
            )
    if not (readable := listed or gridded):
        problem = "has no variable of numbers over time. Check that it is the right file."
        raise InputError(f"{name}: {next(iter(unreadable.values()), problem)}")
    return readable, unreadable


def _in_cell(
    name: str, grid: Grid, found: list[Variable], notes: Notes, _: Source, site: PvArray | None
) -> list[RawSeries]:
    if site is None or site.latitude is None or site.longitude is None:
        asking = [replace(x.kind, values=partial(_ask_for_position, name)) for x in found]
        return with_global(asking, _SUM)
    if (cell := grid.cell(site.latitude, site.longitude)) is None:
        raise InputError(
            f"{name}: {site.latitude:g}, {site.longitude:g} is outside the grid, which spans "
            f"{grid.extent}. Check the position, or give the site a history of its own."
        )
    text = (
        f"is read at each site's nearest cell; the furthest is {cell.distance_km:.1f} km "
        f"from {site.name or 'the position given'}."
    )
    notes.add_worst(name, text, "grids are read at the nearest cell", cell.distance_km)

    def values(variable: Variable) -> Floats:
        variable.require_stamps(name)
        if np.isnan(read := variable.at(cell.column, name, notes)).all():
            raise InputError(
                f'{name}: has no "{variable.kind.name}" in the cell at {cell.latitude:g}, '
                f"{cell.longitude:g}, which may be sea. Move the site into a cell with values, "
                "or give it a history of its own."
            )
        return read

    series = [replace(variable.kind, values=partial(values, variable)) for variable in found]
    return with_global(series, _SUM) + variables.wind_speed(series)


def _ask_for_position(name: str) -> Floats:
    raise InputError(
        f"{name}: is a grid, which is read at a site's position and only for its sunshine. "
        "Give the site a `latitude` and a `longitude` (--latitude, --longitude)."
    )


def _of_all(name: str, data: "xr.Dataset", found: list[Variable], notes: Notes) -> list[RawSeries]:
    places = {dims: _locations(name, data, dims) for dims in dict.fromkeys(v.across for v in found)}
    series = [
        replace(
            variable.kind,
            values=partial(variable.at, column, name, notes),
            expect=partial(variable.bands.expect, column),
            header=header,
            location=location,
        )
        for variable in found
        for column, (location, header) in enumerate(places[variable.across])
    ]
    if not any(variable.kind.role is Role.DIRECT for variable in found):
        return series
    by_place = defaultdict(list)
    for raw in series:
        by_place[raw.location].append(raw)
    return [raw for own in by_place.values() for raw in with_global(own, _SUM)]


def _locations(
    name: str, data: "xr.Dataset", along: tuple[str, ...]
) -> list[tuple[str | None, Header]]:
    size = data.sizes[along[0]] if along else 1

    def stated(*labels: str) -> list[object]:
        found = (data[label] for label in labels if label in data.variables)
        values = next((v.to_numpy().ravel().tolist() for v in found if v.dims == along), None)
        return values or [None] * size

    names = [n.decode() if isinstance(n, bytes) else n for n in stated("name", *along)]
    if size > 1 and (None in names or len(set(names)) < size):
        raise InputError(f'{name}: "{along[0]}" needs a coordinate of distinct names. Add one.')
    facts = (LATITUDES, LONGITUDES, ("tilt",), ("azimuth",), ("kwp",))
    columns = [[_number(value) for value in stated(*labels)] for labels in facts]
    return [
        (None if label is None else str(label), Header(lat, _west_negative(lon), tilt, azim, kwp))
        for label, lat, lon, tilt, azim, kwp in zip(names, *columns, strict=True)
    ]


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and np.isfinite(value) else None


def _west_negative(longitude: float | None) -> float | None:
    return longitude - 360 if longitude and longitude > 180 else longitude
