"""Joining sites pair by pair: one correlation matrix for each layer."""

from typing import cast

import numpy as np

from dsim.analysis.dependence import (
    mixing_matrix,
    nearest_psd,
    pairwise_correlation,
    shrink_to_distance,
)
from dsim.common.arrays import Floats
from dsim.generators.multiscale.persistence import (
    LAYER_AUTOCORRELATION,
    ORDERS,
    SCALE_DAYS,
    SUM_OF_LAGS,
    score_correlation,
)
from dsim.generators.multiscale.records import Records, assumed_range_km, moving_means, samples


def mixing_matrices(records: Records) -> tuple[Floats, Floats]:
    """(layer, site, source) weights on independent noises, and the days that each pair shares."""
    distance_km, anomalies = records.distances_km(), records.anomalies()
    daily, shared_days = pairwise_correlation(anomalies)
    correlations = [
        shrink_to_distance(
            daily if days == 1 else pairwise_correlation(moving_means(anomalies, days))[0],
            samples(shared_days, days),
            distance_km,
            assumed_range_km(days),
        )
        for days in SCALE_DAYS
    ]
    shares = records.yearly_share
    covariances = _score_covariances(np.array(correlations), records.hermite, shares)
    layers = _fit_layers(covariances, shares)
    return np.array([mixing_matrix(layer) for layer in layers]), shared_days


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
