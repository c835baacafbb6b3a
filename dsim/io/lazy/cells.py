"""The cell of a latitude–longitude grid that holds a site."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dsim.common.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

LATITUDES, LONGITUDES = ("latitude", "lat"), ("longitude", "lon")

_EARTH_RADIUS_KM = 6371.0
_LONE_CELL_DEG = 0.25
"""The size assumed for the cell of a grid that has only one, which is ERA5's."""
_ROUNDING = 1.001


@dataclass(frozen=True)
class Cell:
    column: int
    latitude: float
    longitude: float
    distance_km: float


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centres [degrees], as two axes or, on a projected grid, as two (y, x) arrays."""

    dims: tuple[str, ...]
    latitude: Floats
    longitude: Floats

    @classmethod
    def of(cls, data: "xr.Dataset") -> "Grid | None":
        latitude, longitude = (
            next((data[name] for name in names if name in data.variables), None)
            for names in (LATITUDES, LONGITUDES)
        )
        if latitude is None or longitude is None:
            return None
        dims = tuple(dict.fromkeys(map(str, (*latitude.dims, *longitude.dims))))
        if len(dims) != 2 or latitude.ndim != longitude.ndim:
            return None
        centres = [x.transpose(*dims, missing_dims="ignore") for x in (latitude, longitude)]
        degrees = [x.to_numpy().astype(np.float64) for x in centres]
        return cls(dims, *degrees) if all(np.isfinite(x).all() for x in degrees) else None

    @property
    def extent(self) -> str:
        north, east = self.latitude, self.longitude
        return (
            f"latitudes {north.min():g} to {north.max():g} and "
            f"longitudes {east.min():g} to {east.max():g}"
        )

    def cell(self, latitude: float, longitude: float) -> Cell | None:
        """None if the position is outside the grid."""
        point = _on_sphere(latitude, longitude)
        if self.latitude.ndim == 1:
            row = _along(self.latitude, latitude, self.longitude)
            column = _along(self.longitude, longitude, self.latitude)
            if row is None or column is None:
                return None
            north, east = self.latitude[row], self.longitude[column]
            index = row * len(self.longitude) + column
        else:
            if (nearest := self._nearest(point)) is None:
                return None
            index, north, east = nearest, self.latitude.flat[nearest], self.longitude.flat[nearest]
        chord = np.linalg.norm(_on_sphere(north, east) - point)
        distance_km = 2 * _EARTH_RADIUS_KM * float(np.arcsin(chord / 2))
        return Cell(index, float(north), float(_wrapped(east)), distance_km)

    def _nearest(self, point: Floats) -> int | None:
        """The nearest centre, if the point is within half a step of it along both directions."""
        index = int(self._tree.query(point)[1])
        centres = self._tree.data.reshape(*self.latitude.shape, 3)
        y, x = np.unravel_index(index, self.latitude.shape)
        if min(self.latitude.shape) < 2:
            is_near = np.linalg.norm(point - centres[y, x]) <= np.radians(_LONE_CELL_DEG / 2)
            return index if is_near else None
        steps = centres[[y - 1 if y else 1, y], [x, x - 1 if x else 1]] - centres[y, x]
        moves = np.linalg.lstsq(steps.T, point - centres[y, x])[0]
        # Only a move away from the grid, at its edge, can leave it.
        at_edge = [n in (0, size - 1) for n, size in zip((y, x), centres.shape, strict=False)]
        is_far = np.linalg.norm(point - centres[y, x]) > np.linalg.norm(steps, axis=1).sum()
        return None if is_far or (moves[at_edge] < -0.5 * _ROUNDING).any() else index

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(_on_sphere(self.latitude.ravel(), self.longitude.ravel()))


def _along(axis: Floats, degrees: float, other_axis: Floats) -> int | None:
    """The nearest place on an axis, unless that is over half a step away."""
    away = np.abs(_wrapped(axis - degrees))
    index = int(away.argmin())
    steps = np.abs(_wrapped(np.diff(axis if len(axis) > 1 else other_axis[:2])))
    step = _LONE_CELL_DEG
    if len(steps):
        # A stretched grid has uneven steps, but one far longer than the next is a hole in it.
        beside = steps[max(index - 1, 0) : index + 1]
        step = min(beside[beside <= 1.5 * beside.min()].max(), 2 * np.median(steps))
    return index if away[index] <= _ROUNDING * step / 2 else None


def _wrapped(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180


def _on_sphere(latitude: Floats | float, longitude: Floats | float) -> Floats:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)
