"""How well the beta fits an hour, beside three other distributions (Buonanno 2022, 2.3)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import betainc, expit, gammaln

from dsim.common.arrays import Floats
from dsim.generators.roulette.wheel import Wheel


def _beta(wheel: Wheel, x: Floats) -> Floats:
    return np.asarray(betainc(wheel.a, wheel.b, x))


def _weibull(wheel: Wheel, x: Floats) -> Floats:
    from scipy.optimize import brentq

    mean = wheel.scaled.mean()
    log_ratio = np.log1p(wheel.scaled.var() / mean**2)
    shape = brentq(lambda k: gammaln(1 + 2 / k) - 2 * gammaln(1 + 1 / k) - log_ratio, 0.01, 1e3)
    scale = mean / np.exp(gammaln(1 + 1 / shape))
    return np.asarray(-np.expm1(-((x / scale) ** shape)))


def _logistic(wheel: Wheel, x: Floats) -> Floats:
    scale = wheel.scaled.std() * np.sqrt(3) / np.pi
    return np.asarray(expit((x - wheel.scaled.mean()) / scale))


def _arcsine(wheel: Wheel, x: Floats) -> Floats:
    return np.asarray(betainc(0.5, 0.5, x))


DISTRIBUTIONS: dict[str, Callable[[Wheel, Floats], Floats]] = {
    "beta": _beta,
    "weibull": _weibull,
    "logistic": _logistic,
    "arcsine": _arcsine,
}
"""Cumulative distributions with the scaled values' mean and variance. The arcsine is fixed by
its support."""


def misfit(wheel: Wheel, distribution: str) -> float:
    """The Kolmogorov–Smirnov distance from the wheel's values; NaN if they never vary."""
    from scipy.stats import ks_1samp

    if not wheel.varies:
        return np.nan
    cumulative = partial(DISTRIBUTIONS[distribution], wheel)
    return float(ks_1samp(wheel.scaled, cumulative, method="asymp").statistic)
