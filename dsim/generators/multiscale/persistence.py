"""How long a site's weather lasts: the share of each AR(1) layer in its daily normal score.

Energy is a skewed function of the score, which weakens every correlation. The function is
expanded in Hermite polynomials, so that scores correlated by ρ give energies with covariance
Σ aₙ bₙ ρⁿ (Mehler's formula), and that relation is inverted before anything is fitted.
"""

from typing import cast

import numpy as np
from scipy.special import ndtri

from dsim.common.arrays import Floats
from dsim.common.timebase import season_day
from dsim.generators.multiscale.library import NODE_DAYS, NODES, Library

MEMORY_DAYS = np.array([0.0, 1.5, 12.0, 150.0])
DECAY = np.exp(-1 / np.maximum(MEMORY_DAYS, 1e-9))
SCALE_DAYS = np.array([1, 2, 4, 8, 16, 32, 64, 128, 256, 365])
ORDERS = np.array([1, 2, 3, 5])
"""Powers of ρ. The last stands for all that are higher."""

SEASONS = 4
_SEASONAL_SCALES = SCALE_DAYS <= 32

# A weak prior, which decides only the layers that a history is too short to show.
_USUAL_SHARES = np.array([0.55, 0.37, 0.07, 0.006])
_USUAL_SD = np.array([0.4, 0.4, 0.07, 0.01])

_LAGS = np.arange(365)
LAYER_AUTOCORRELATION = DECAY ** _LAGS[:, None]
SUM_OF_LAGS = np.maximum(1 - _LAGS / SCALE_DAYS[:, None], 0) * np.where(_LAGS, 2, 1)
"""(scale, lag): from autocovariances to the variance of a sum of days, per day."""


def season_weights() -> Floats:
    """(season, season day): smooth windows that sum to 1 on every date."""
    centres = 15 + np.arange(SEASONS) * 365 / SEASONS
    apart = np.abs((np.arange(365) - centres[:, None] + 182.5) % 365 - 182.5)
    return cast(Floats, np.cos(np.pi / 2 * np.minimum(apart * SEASONS / 365, 1)) ** 2)


def hermite_coefficients(library: Library) -> Floats:
    """(order, node): daily energy [kWh/kWp] as a series in the normal score."""
    coefficients = np.zeros((len(ORDERS), NODES))
    for node, pool in enumerate(library.pools):
        clearness = library.clearness[pool]
        edges = ndtri(np.arange(1, len(pool)) / len(pool))
        jumps = np.diff(clearness) * np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
        low = np.array([jumps.sum(), jumps @ edges / 2**0.5, jumps @ (edges**2 - 1) / 6**0.5])
        coefficients[:, node] = *low, np.sqrt(max(clearness.var() - low @ low, 0))
    return cast(Floats, coefficients * library.mean_energy.reshape(NODES, -1).mean(axis=1))


def energy_anomalies(library: Library) -> Floats:
    """Daily energy less its seasonal mean [kWh/kWp], on consecutive dates with NaN in gaps."""
    season = season_day(library.dates)
    usual = np.array([library.clearness[pool].mean() for pool in library.pools])
    day = (library.dates - library.dates[0]).days
    anomalies = np.full(day[-1] + 1, np.nan)
    anomalies[day] = (library.clearness - usual[season // NODE_DAYS]) * library.mean_energy[season]
    return anomalies


def score_correlation(covariance: Floats, products: Floats) -> Floats:
    """Solve Σ productsₙ ρⁿ = covariance for ρ. `products` is (order, ...)."""
    orders = ORDERS.reshape(-1, *[1] * covariance.ndim)
    rho = np.clip(covariance / np.maximum(products.sum(0), 1e-12), -0.99, 1)
    for _ in range(6):
        powers = np.stack([np.ones_like(rho), rho, rho * rho, (rho * rho) ** 2])
        slope = np.maximum((products * orders * powers).sum(0), products[0] / 2 + 1e-12)
        rho = np.clip(rho - (rho * (products * powers).sum(0) - covariance) / slope, -0.99, 1)
    return cast(Floats, rho)


def layer_shares(library: Library, anomalies: Floats, hermite: Floats) -> tuple[Floats, Floats]:
    """Each layer's share of the score's variance: over the year, and by (season, layer)."""
    known = np.isfinite(anomalies)
    season = np.zeros(len(anomalies), int)
    season[known] = season_day(library.dates)
    amplitudes = hermite[:, season // NODE_DAYS] * known
    expected = _expected_autocorrelation(library)

    def variances(window: Floats) -> tuple[Floats, Floats]:
        """Variances of sums of scores, as seen and as each layer would give them."""
        root = np.sqrt(window[season])
        covariance = _lagged_products(np.nan_to_num(anomalies) * root)
        products = _lagged_products(amplitudes * root)
        if min(covariance[0], products[0, 0]) < 1e-9:  # The polar night.
            return np.zeros(len(SCALE_DAYS)), np.zeros((len(SCALE_DAYS), len(DECAY)))
        rho = score_correlation(covariance * products[:, 0].sum() / covariance[0], products)
        summing = SUM_OF_LAGS * products[0] / products[0, 0]
        return summing @ rho, summing @ expected

    days = len(library.dates)
    yearly = _fit_shares(*variances(np.ones(365)), SCALE_DAYS / days, _USUAL_SHARES, _USUAL_SD)
    near_yearly = np.array([0.3, 0.3, 0.05, 1e-4])
    seasonal = []
    for window in season_weights():
        seen, design = (values[_SEASONAL_SCALES] for values in variances(window))
        rarity = SCALE_DAYS[_SEASONAL_SCALES] * SEASONS / days
        seasonal.append(_fit_shares(seen, design, rarity, yearly, near_yearly))
    return yearly, np.array(seasonal)


def _lagged_products(series: Floats) -> Floats:
    """Σₜ x(t) x(t + lag), along the last axis."""
    size = 2 ** int(np.ceil(np.log2(series.shape[-1] + len(_LAGS))))
    return np.fft.irfft(np.abs(np.fft.rfft(series, size)) ** 2, size)[..., : len(_LAGS)]


def _expected_autocorrelation(library: Library) -> Floats:
    """(lag, layer), allowing for what the history's own seasonal mean takes out of it."""
    width = 2 * library.reach_days + 1
    box = np.full(width, 1 / width)
    two_sided = DECAY[:, None] ** np.abs(np.arange(-600, 601))
    once = np.array([np.convolve(layer, box, "same") for layer in two_sided])
    twice = np.array([np.convolve(layer, box, "same") for layer in once])
    left = two_sided - (2 * once - twice) / max(library.years, 1)
    return cast(Floats, left[:, 600 : 600 + len(_LAGS)].T)


def _fit_shares(
    seen: Floats, design: Floats, rarity: Floats, prior: Floats, prior_sd: Floats
) -> Floats:
    """Non-negative least squares, each scale weighted by its sampling error."""
    from scipy.optimize import nnls

    shares = prior
    for _ in range(3):
        error = np.sqrt(2 * rarity) * np.maximum(design @ shares, 1)
        rows = np.vstack([design / error[:, None], np.diag(1 / prior_sd)])
        shares = nnls(rows, np.concatenate([seen / error, prior / prior_sd]))[0]
    return cast(Floats, shares / shares.sum())
