"""A Gaussian copula on the hourly noise of several sites, for the hourly generators.

The noise that a fitted chain implies is far less correlated than the weather is, because a front
reaches two sites at different hours. So the copula is set by its effect instead: each pair gets
the noise correlation at which its daily energies correlate as they did in history.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from dsim.analysis.dependence import (
    DAILY_RANGE_KM,
    align,
    distance_note,
    distances_km,
    mixing_matrix,
    pairwise_correlation,
    shrink_to_distance,
)
from dsim.common.arrays import Floats, Ints
from dsim.common.timebase import season_day
from dsim.generators.base import Context, Sampler, SiteHistory
from dsim.pv.sun import solar_days

MOST_COUPLED_SITES = 500
"""Every site's hourly noise is mixed with every other's, so the cost grows as their square."""

_TRIED = np.array([0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 1])
_PROBED_PAIRS = 6
_RECORD = ("anomaly", "span_start", "span_days")


def daily_record(history: SiteHistory) -> xr.Dataset:
    """The part of a site's fit that `couple` needs: daily energy less its seasonal mean."""
    dates, hours = solar_days(history.hours["capacity_factor"], history.longitude)
    energy = np.where(np.isnan(hours[:, 9:15]).any(1), np.nan, np.nansum(hours, 1))
    season, known = season_day(dates), np.isfinite(energy)
    sums = [np.bincount(season[known], weights, 365) for weights in (energy[known], None)]
    total, count = gaussian_filter1d(np.array(sums, float), 10, mode="wrap")
    anomaly = energy - (total / np.maximum(count, 1e-9))[season]
    values = (("span", anomaly.astype(np.float32)), (dates[0] - pd.Timestamp(0)).days, len(dates))
    return xr.Dataset(dict(zip(_RECORD, values, strict=True)))


def couple(
    fits: xr.Dataset, context: Context, sampler: Callable[[xr.Dataset, Context, int], Sampler]
) -> xr.Dataset:
    """Replace the sites' daily records by the `mixing` matrix that joins their noise."""
    model = fits.drop_vars(_RECORD)
    sites, coupling = fits.sizes["location"], context.settings.coupling
    mixing, notes = np.eye(sites, dtype=np.float32), []
    if coupling == "identical":
        mixing = mixing[[0] * sites]
    elif coupling == "fitted" and sites > 1:
        anomalies, starts, lengths = (fits[name].to_numpy() for name in _RECORD)
        daily, days = pairwise_correlation(align(anomalies, starts, lengths))
        distance_km = distances_km(fits.latitude.to_numpy(), fits.longitude.to_numpy())
        daily = shrink_to_distance(daily, days, distance_km, DAILY_RANGE_KM)
        response = _response(model, context, sampler, np.argsort(daily, axis=1)[:, -2])
        noise = np.sign(daily) * np.interp(np.abs(daily), response, _TRIED)
        mixing = mixing_matrix(noise).astype(np.float32)
        notes = distance_note(days, list(fits.location.to_numpy()))
    return model.assign(mixing=(("location", "source"), mixing)).assign_attrs(notes=notes)


def _response(
    model: xr.Dataset,
    context: Context,
    sampler: Callable[[xr.Dataset, Context, int], Sampler],
    neighbours: Ints,
) -> Floats:
    """The correlation of daily energies at each tried noise correlation, on a few pairs."""
    seen = np.zeros(len(_TRIED))
    probed = np.unique(np.linspace(0, len(neighbours) - 1, _PROBED_PAIRS).astype(int))
    for site in probed:
        pair = model.isel(location=[site, neighbours[site]])
        # On one spot, so that the two share their days wherever they really are.
        pair = pair.assign_coords(longitude=("location", pair.longitude.to_numpy()[[0, 0]]))
        for i, rho in enumerate(_TRIED[1:], 1):
            mixing = np.array([[1, 0], [rho, np.sqrt(1 - rho**2)]], np.float32)
            draw = sampler(pair.assign(mixing=(("location", "source"), mixing)), context, 0)(0)
            hours = np.array([draw(one)["capacity_factor"][:, :8760] for one in (0, 1)])
            days = hours.reshape(2, -1, 365, 24).sum(-1, dtype=np.float64)
            anomalies = days - days.mean(axis=1, keepdims=True)
            seen[i] += pairwise_correlation(anomalies.reshape(2, -1))[0][0, 1] / len(probed)
    return np.maximum.accumulate(seen)
