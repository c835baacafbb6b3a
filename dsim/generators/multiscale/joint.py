"""How sites move together: one correlation matrix for each layer."""

from typing import cast

import numpy as np
import xarray as xr

from dsim.arrays import Floats, Ints
from dsim.dependence import (
    DAILY_RANGE_KM,
    align,
    distance_note,
    distances_km,
    mixing_matrix,
    nearest_psd,
    pairwise_correlation,
    shrink_to_distance,
)
from dsim.generators.base import Context, Spread, serially
from dsim.generators.multiscale.persistence import (
    LAYER_AUTOCORRELATION,
    ORDERS,
    SCALE_DAYS,
    SUM_OF_LAGS,
    score_correlation,
)

SAME_SKY_KM = 10.0
_NOTED_COMMON_DAYS = 0.8


def join(fits: xr.Dataset, context: Context, spread: Spread = serially) -> xr.Dataset:
    distance_km = distances_km(fits.latitude.to_numpy(), fits.longitude.to_numpy())
    first_day = fits.span_start.to_numpy()
    anomalies = align(fits.anomaly.to_numpy(), first_day, fits.span_days.to_numpy())
    daily, shared_days = pairwise_correlation(anomalies)

    correlations = []
    for days in SCALE_DAYS:
        # Overlapping windows and whole years of them count as about 1.5 samples each.
        samples = 1.5 * shared_days / days
        range_km = DAILY_RANGE_KM * min(days, 32) ** 0.2  # Twice as far for a month.
        seen = daily if days == 1 else pairwise_correlation(_moving_means(anomalies, days))[0]
        correlations.append(shrink_to_distance(seen, samples, distance_km, range_km))

    shares = fits.yearly_share.to_numpy()
    covariances = _score_covariances(np.array(correlations), fits.hermite.to_numpy(), shares)
    mixing = [mixing_matrix(layer) for layer in _fit_layers(covariances, shares)]
    names = list(fits.location.to_numpy())
    notes = distance_note(1.5 * shared_days, names) + _sky_note(distance_km, shared_days, names)
    return (
        fits.drop_vars(["anomaly", "span_start", "span_days"])
        .assign(
            mixing=(("layer", "location", "source"), mixing),
            leader=("location", _leaders(distance_km, daily, shared_days)),
        )
        .assign_attrs(notes=notes)
    )


def _moving_means(anomalies: Floats, days: int) -> Floats:
    """Means over windows a quarter of their length apart; NaN where a window is mostly gap."""
    padded = np.pad(anomalies, ((0, 0), (1, 0)), constant_values=np.nan)
    totals, counts = np.nancumsum(padded, 1, np.float64), np.cumsum(np.isfinite(padded), 1)
    starts = np.arange(0, padded.shape[1] - days, max(1, days // 4))
    total, count = (running[:, starts + days] - running[:, starts] for running in (totals, counts))
    return np.where(count >= 0.7 * days, total / np.maximum(count, 1), np.nan)


def _score_covariances(correlations: Floats, hermite: Floats, shares: Floats) -> Floats:
    """(scale, site, site) covariances of sums of scores that give these energy correlations."""
    products = np.array([order @ order.T for order in hermite.transpose(1, 0, 2)])
    own = np.array([np.diag(order) for order in products])
    autocorrelation = LAYER_AUTOCORRELATION @ shares.T
    summed = np.array([SUM_OF_LAGS @ autocorrelation**order for order in ORDERS])
    energy_sd = np.sqrt((summed * own[:, None]).sum(0))

    rho = score_correlation(correlations[0] * np.outer(energy_sd[0], energy_sd[0]), products)
    nonlinear = products[1:] * rho ** ORDERS[1:, None, None]
    covariances = np.empty_like(correlations)
    for scale, sd in enumerate(energy_sd):
        lasting = np.sqrt(summed[1:, scale])
        excess = np.einsum("nij,ni,nj->ij", nonlinear, lasting, lasting)
        linear = correlations[scale] * np.outer(sd, sd) - excess
        # Sites whose variable seasons barely overlap say little about their scores.
        covariances[scale] = linear / np.maximum(products[0], np.sqrt(np.outer(own[0], own[0])) / 4)
    return covariances


def _fit_layers(covariances: Floats, shares: Floats) -> Floats:
    """(layer, site, site): least squares, with each layer positive semi-definite (by ADMM).

    The diagonals are the sites' own shares, so joining sites changes none of them.
    """
    sites = len(shares)
    unit = np.maximum(shares.mean(0), 1e-4)
    design = SUM_OF_LAGS @ LAYER_AUTOCORRELATION * unit
    weight = 1 / (design.sum(1) * np.sqrt(SCALE_DAYS))
    design = design * weight[:, None]
    penalty = 0.2 * (design**2).sum(0)
    solve = np.linalg.inv(design.T @ design + np.diag(penalty))
    pull = np.tensordot(design.T * weight, covariances, 1)

    diagonal = (shares / unit).T
    layers = covariances[0] * np.sqrt(diagonal[:, :, None] * diagonal[:, None])
    debt = np.zeros_like(layers)
    for _ in range(100 if sites <= 200 else 30):
        free = np.tensordot(solve, pull + penalty[:, None, None] * (layers - debt), 1)
        free[:, range(sites), range(sites)] = diagonal
        layers = np.array([nearest_psd(layer) for layer in free + debt])
        debt += free - layers
    return cast(Floats, layers)


def _leaders(distance_km: Floats, daily: Floats, shared_days: Floats) -> Ints:
    """For each site, the one with the longest history under its sky, whose days it plays."""
    own_days = np.diag(shared_days)
    overlapping = shared_days >= 0.5 * np.minimum.outer(own_days, own_days)
    alike = (distance_km <= SAME_SKY_KM) & (daily > 0.8) & overlapping
    leaders = np.arange(len(daily))
    leading: list[int] = []
    for site in np.argsort(-own_days, kind="stable").tolist():
        leaders[site] = next((other for other in leading if alike[site, other]), site)
        if leaders[site] == site:
            leading.append(site)
    return leaders


def _sky_note(distance_km: Floats, shared_days: Floats, names: list[str]) -> list[str]:
    own_days = np.diag(shared_days)
    common = shared_days / np.maximum.outer(own_days, own_days)
    common = np.where(distance_km <= SAME_SKY_KM, common, 1)
    if common.min() >= _NOTED_COMMON_DAYS:
        return []
    one, other = np.unravel_index(common.argmin(), common.shape)
    return [
        f"Neighbours such as {names[one]} and {names[other]} have only {common.min():.0%} of their "
        "days in common. On the others their clouds pass at different hours, which overstates a "
        "community's shared energy by up to a few percent. Give them the same years."
    ]
