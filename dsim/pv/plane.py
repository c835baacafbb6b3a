"""Horizontal irradiance, moved to the plane of the array."""

from typing import cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats

ALBEDO = 0.2


def in_plane(
    time: pd.DatetimeIndex,
    latitude: float,
    longitude: float,
    tilt: float,
    azimuth: float,
    ghi: Floats,
    dni: Floats | None = None,
    dhi: Floats | None = None,
) -> Floats:
    """Irradiance on a fixed plane [W/m²] by the Hay–Davies sky model; NaN where `ghi` is.

    `time` is the instant at which each value holds: for an hour's mean, its middle. Where
    neither the direct nor the diffuse part is known, the Erbs model splits the global.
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
    parts = irradiance.get_total_irradiance(
        tilt, azimuth, zenith, bearing, beam, ghi, diffuse, top, albedo=ALBEDO, model="haydavies"
    )
    return cast(Floats, np.maximum(parts["poa_global"], 0))
