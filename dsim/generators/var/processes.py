"""Sines plus an autoregression: the form of every process in Casula 2020."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats, kernel
from dsim.errors import InputError

BURN_IN_HOURS = 240
"""Paths start this early, so that the first of January is as uncertain as any other day."""

DAY, WEEK, YEAR = 24.0, 168.0, 8766.0
_A_MONDAY = pd.Timestamp(2001, 1, 1)


def sines(stamps: pd.DatetimeIndex, periods_h: list[float]) -> Floats:
    """(hour, term): a constant, then a sine and cosine for each period."""
    hours = ((stamps.tz_localize(None) - _A_MONDAY) / pd.Timedelta(hours=1)).to_numpy()
    angles = 2 * np.pi * hours[:, None] / np.array(periods_h)
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=-1).reshape(len(hours), -1)
    return np.column_stack([np.ones(len(hours)), waves])


def daily_periods(harmonics: int) -> list[float]:
    return [DAY / n for n in range(1, harmonics + 1)]


def fit_seasonal(values: Floats, terms: Floats, weights: Floats | None = None) -> Floats:
    """Least squares on `sines` whose last period is the year.

    As in the paper, one year of data gets no yearly term: its coefficients are 0.
    """
    known = np.flatnonzero(np.isfinite(values))
    used = terms.shape[1] - (2 if known[-1] - known[0] < 1.5 * YEAR else 0)
    root = np.ones(len(known)) if weights is None else np.sqrt(weights[known])
    fitted = np.linalg.lstsq(terms[known, :used] * root[:, None], values[known] * root)[0]
    return np.pad(fitted, (0, terms.shape[1] - used))


def lagged(series: Floats, lags: range) -> Floats:
    """(hour, lag): the series as it was that many hours earlier."""
    return np.column_stack([pd.Series(series).shift(lag).to_numpy() for lag in lags])


@dataclass(frozen=True)
class Regression:
    coefficients: Floats
    errors: Floats
    residuals: Floats
    """One for each hour, NaN where a term was missing."""

    @property
    def noise_sd(self) -> float:
        return float(np.nanstd(self.residuals))


def regress(target: Floats, terms: Floats) -> Regression:
    """Least squares on the complete rows, which for Gaussian noise is maximum likelihood."""
    whole = np.isfinite(target + terms.sum(axis=1))
    coefficients = np.linalg.lstsq(terms[whole], target[whole])[0]
    residuals = target - terms @ coefficients
    covariance = np.linalg.pinv(terms[whole].T @ terms[whole]) * np.nanvar(residuals)
    return Regression(coefficients, np.sqrt(np.diag(covariance)), residuals)


def stationary_sd(by_lag: Floats, noise_covariance: Floats, what: str) -> Floats:
    """Each series' standard deviation under a VAR of (lag, equation, series) coefficients.

    An unstable process has none, and is refused.
    """
    from scipy.linalg import solve_discrete_lyapunov

    lags, size, _ = by_lag.shape
    companion = np.eye(lags * size, k=-size)
    companion[:size] = np.hstack(list(by_lag))
    if (radius := np.abs(np.linalg.eigvals(companion)).max()) >= 0.9995:
        raise InputError(
            f"the autoregression fitted to {what} is unstable (its largest root is {radius:.4f}), "
            "so its paths would drift without bound. Calibrate on years with no trend or break, "
            "or use the default models."
        )
    noise = np.pad(noise_covariance, (0, (lags - 1) * size))
    return cast(Floats, np.sqrt(np.diag(solve_discrete_lyapunov(companion, noise))[:size]))


def fit_autoregression(anomaly: Floats, order: int, what: str) -> tuple[Regression, float]:
    """A stable AR(order) and its stationary standard deviation."""
    fit = regress(anomaly, lagged(anomaly, range(1, order + 1)))
    sd = stationary_sd(fit.coefficients[:, None, None], np.array([[fit.noise_sd**2]]), what)
    return fit, float(sd[0])


@kernel
def autoregress(noise: Floats, coefficients: Floats) -> Floats:
    """Turn (hour, scenario) noise into AR paths, in place."""
    for hour in range(1, len(noise)):
        now = noise[hour]
        for lag in range(1, min(hour, len(coefficients)) + 1):
            weight, before = np.float32(coefficients[lag - 1]), noise[hour - lag]
            for scenario in range(len(now)):
                now[scenario] += weight * before[scenario]
    return noise


@kernel
def vector_autoregress(cloud: Floats, price: Floats, by_lag: Floats) -> None:
    """The VAR(2) of section 3.5, in place on two (hour, scenario) noises."""
    for hour in range(2, len(cloud)):
        for lag in (1, 2):
            (a, b), (m, n) = by_lag[lag - 1]
            for scenario in range(cloud.shape[1]):
                cloud_then, price_then = cloud[hour - lag, scenario], price[hour - lag, scenario]
                cloud[hour, scenario] += a * cloud_then + b * price_then
                price[hour, scenario] += m * cloud_then + n * price_then


def after_burn_in(paths: Floats) -> Floats:
    """(scenario, hour) from (burn-in + hour, scenario)."""
    return np.ascontiguousarray(paths[BURN_IN_HOURS:].T)
