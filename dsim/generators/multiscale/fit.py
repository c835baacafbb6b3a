"""One site's part of the model."""

import numpy as np
import pandas as pd
import xarray as xr

from dsim.common.timebase import season_day
from dsim.generators.base import WEATHER, Context, SiteHistory
from dsim.generators.multiscale.library import TWILIGHT, build_library, gain
from dsim.generators.multiscale.persistence import (
    MEMORY_DAYS,
    energy_anomalies,
    hermite_coefficients,
    layer_shares,
)
from dsim.pv.sun import solar_days

_BY_DAY = ("ratio", "day_number", "clearness", "leeway", *WEATHER)
SITE_ONLY = (*_BY_DAY, "pool", "pool_size", "mean_day", "ceiling")


def fit_site(history: SiteHistory, context: Context) -> xr.Dataset:
    library = build_library(history)
    hermite = hermite_coefficients(library)
    anomalies = energy_anomalies(library)
    yearly_share, seasonal_share = layer_shares(library, anomalies, hermite)

    sizes = np.array([len(pool) for pool in library.pools], np.int32)
    pools = np.array([np.pad(pool, (0, sizes.max() - len(pool))) for pool in library.pools])
    by_season, power = ("season_day", "solar_hour"), {"units": "kW/kWp"}
    fit = xr.Dataset(
        {
            "ratio": (("day", "solar_hour"), library.ratios, {"units": "1/4096"}),
            "day_number": ("day", (library.dates - pd.Timestamp(0)).days.to_numpy(np.int32)),
            "clearness": ("day", library.clearness.astype(np.float32)),
            "leeway": ("day", library.leeway.astype(np.float32)),
            "day_count": len(library.dates),
            "pool": (("node", "rank"), pools.astype(np.int32)),
            "pool_size": ("node", sizes),
            "mean_day": (by_season, library.mean_day.astype(np.float32), power),
            "ceiling": (by_season, library.ceiling.astype(np.float32), power),
            "gain": gain(library),
            "hermite": (("order", "node"), hermite, {"units": "kWh/kWp"}),
            "yearly_share": ("layer", yearly_share),
            "seasonal_share": (("season", "layer"), seasonal_share),
            "anomaly": ("span", anomalies.astype(np.float32)),
            "span_start": (library.dates[0] - pd.Timestamp(0)).days,
            "span_days": len(anomalies),
        },
        coords={"memory": ("layer", MEMORY_DAYS, {"units": "d"})},
    )
    for name in history.hours.columns.intersection(WEATHER):
        series = history.hours[name].interpolate(limit_direction="both")
        dates, values = solar_days(series, history.longitude)
        values = pd.DataFrame(values, dates).bfill().ffill().loc[library.dates].to_numpy()
        if name == "irradiance":
            values = values / (library.mean_day[season_day(library.dates)] + TWILIGHT)
        fit[name] = (("day", "solar_hour"), values.astype(np.float32))
    note = "under five years of history leave the yearly spread, and so P90, poorly known."
    return fit.assign_attrs(notes=[note] if library.years < 4.9 else [])
