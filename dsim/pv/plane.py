"""Horizontal irradiance, moved to the plane of the array."""

from typing import Literal, cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats

ALBEDO = 0.2

Tracking = Literal["horizontal-axis", "two-axis"]

# The defaults of NREL's PVWatts, version 8, for rows that turn about a north–south axis.
GROUND_COVER = 0.3
ROTATION_LIMIT_DEG = 45


def in_plane(
    time: pd.DatetimeIndex,
    latitude: float,
    longitude: float,
    tilt: float,
    azimuth: float,
    ghi: Floats,
    dni: Floats | None = None,
    dhi: Floats | None = None,
    tracking: Tracking | None = None,
) -> Floats:
    """Irradiance on the panels [W/m²] by the Hay–Davies sky model; NaN where `ghi` is.

    `time` is the instant at which each value holds: for an hour's mean, its middle. Where
    neither the direct nor the diffuse part is known, the Erbs model splits the global. With
    `tracking`, the tracker sets the angles.
    """
    from pvlib import irradiance, solarposition

    sun = solarposition.ephemeris(time, latitude, longitude)
    zenith, bearing = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    day, height = time.day_of_year.to_numpy(), np.cos(np.radians(zenith))
    top = irradiance.get_extra_radiation(day)
    diffuse = irradiance.erbs(ghi, zenith, day)["dhi"]
    if dni is not None:
        diffuse = np.where(np.isnan(dni), diffuse, ghi - dni * np.maximum(height, 0))
    if dhi is not None:
        diffuse = np.where(np.isnan(dhi), diffuse, dhi)
    # The beam is what the global leaves, so that a flat plane gets the global back. Near the
    # horizon that quotient is mostly noise, and all the light counts as diffuse.
    beam = np.clip((ghi - diffuse) / np.maximum(height, 1e-3), 0, top) * (zenith < 87)
    diffuse = ghi - beam * height
    facing = _tracked(tracking, zenith, bearing) if tracking else (tilt, azimuth)
    parts = irradiance.get_total_irradiance(
        *facing, zenith, bearing, beam, ghi, diffuse, top, albedo=ALBEDO, model="haydavies"
    )
    return cast(Floats, np.maximum(parts["poa_global"], 0))


def _tracked(tracking: Tracking, zenith: Floats, bearing: Floats) -> tuple[Floats, Floats]:
    """The tilt and azimuth of a tracker's panels. They lie flat while the sun is down."""
    from pvlib.tracking import singleaxis

    if tracking == "two-axis":
        return np.where(zenith < 90, zenith, 0), bearing
    turned = singleaxis(
        zenith, bearing, 0, 180, max_angle=ROTATION_LIMIT_DEG, backtrack=True, gcr=GROUND_COVER
    )
    return np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"])
