"""Production at a fixed month and hour: Dirac + gamma + normal (De Bettin 2025, eq. 9)."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import cast

import numpy as np
from scipy.special import digamma, gammainc, ndtr

from dsim.common.arrays import Floats, kernel
from dsim.generators.fokker_planck.likelihood import maximise

FEWEST_PRODUCING = 10
"""Section 3.1: a cluster with fewer non-zero values is a pure Dirac delta."""

PARAMETERS = ("gamma_weight", "gamma_shape", "gamma_mean", "normal_mean", "normal_sd")

# In units of the cluster's largest value. The floors keep a peak from closing on one point.
_LIMITS = ((0, 1), (0.3, 300), (0.005, 1.5), (0, 1.5), (0.005, 1))


class Outcome(IntEnum):
    DIRAC = 0
    CONVERGED = 1
    RETRIED = 2
    FELL_BACK = 3


@dataclass(frozen=True)
class Marginal:
    zero_probability: float
    parameters: Floats
    """PARAMETERS, with the gamma's weight taken within the producing hours."""
    errors: Floats
    ks_pvalue: float
    outcome: Outcome

    def cdf(self, power: Floats) -> Floats:
        """φ of eq. 2, for positive power [kW/kWp]."""
        producing = producing_cdf(power, self.parameters)
        return self.zero_probability + (1 - self.zero_probability) * producing

    def quantiles(self, levels: Floats, most: float) -> Floats:
        """The inverse of `cdf`, with the tails cut at 0 and `most` [kW/kWp]."""
        if self.outcome == Outcome.DIRAC:
            return np.zeros(len(levels))
        power = most * np.linspace(0, 1, 800) ** 1.5
        return cast(Floats, np.interp(levels, self.cdf(power), power))


def producing_cdf(power: Floats, parameters: Floats) -> Floats:
    weight, shape, gamma_mean, mean, sd = parameters
    gamma = gammainc(shape, power * shape / gamma_mean)
    return cast(Floats, weight * gamma + (1 - weight) * ndtr((power - mean) / sd))


def fit_marginal(values: Floats) -> Marginal:
    """Fit one cluster [kW/kWp] by maximum likelihood, and test it by Kolmogorov–Smirnov."""
    producing = np.sort(values[values > 0]).astype(np.float64)
    if len(producing) < FEWEST_PRODUCING:
        unknown = np.full(len(PARAMETERS), np.nan)
        return Marginal(1.0, unknown, unknown, np.nan, Outcome.DIRAC)

    power = producing / producing[-1]
    logs = np.log(power)
    found = maximise(
        lambda p: _cost(p, power, logs, digamma(p[1])),
        [_start(power, split) for split in (0.25, 0.65)],
        [_start(power, split) for split in (0.1, 0.45, 0.85)],
        _LIMITS,
    )
    if found is None:
        parameters = np.array([1, *_gamma_by_moments(power), power.mean(), 0.1])
        errors, outcome = np.full(len(PARAMETERS), np.nan), Outcome.FELL_BACK
    else:
        parameters, errors = found.values, found.errors
        outcome = Outcome.RETRIED if found.retried else Outcome.CONVERGED
    units = np.array([1, 1, *[producing[-1]] * 3])
    pvalue = _ks_pvalue(producing_cdf(power, parameters))
    return Marginal(
        1 - len(power) / len(values), parameters * units, errors * units, pvalue, outcome
    )


def _start(power: Floats, split: float) -> Floats:
    """A guess that gives the dullest share of the hours to the gamma."""
    dull, clear = np.split(power, [max(2, round(split * len(power)))])
    return np.array([split, *_gamma_by_moments(dull), clear.mean(), max(clear.std(), 0.02)])


def _gamma_by_moments(power: Floats) -> tuple[float, float]:
    shape = power.mean() ** 2 / max(power.var(), 1e-9)
    return float(np.clip(shape, 0.5, 200)), max(float(power.mean()), 0.01)


def _ks_pvalue(sorted_cdf: Floats) -> float:
    from scipy.stats import kstwo

    steps = np.arange(len(sorted_cdf) + 1) / len(sorted_cdf)
    distance = max((steps[1:] - sorted_cdf).max(), (sorted_cdf - steps[:-1]).max())
    return float(kstwo.sf(distance, len(sorted_cdf)))


@kernel
def _cost(parameters: Floats, power: Floats, logs: Floats, digamma_shape: float) -> Floats:
    """The negative log-likelihood, followed by its gradient."""
    weight, shape, gamma_mean, mean, sd = parameters
    rate = shape / gamma_mean
    log_norm = shape * math.log(rate) - math.lgamma(shape)
    by_shape = math.log(rate) + 1 - digamma_shape
    cost = np.zeros(6)
    for i in range(len(power)):
        gamma = math.exp(log_norm + (shape - 1) * logs[i] - rate * power[i])
        z = (power[i] - mean) / sd
        normal = math.exp(-z * z / 2) / (sd * math.sqrt(2 * math.pi))
        density = weight * gamma + (1 - weight) * normal + 1e-300
        gamma_share = weight * gamma / density
        cost[0] -= math.log(density)
        cost[1] -= (gamma - normal) / density
        cost[2] -= gamma_share * (by_shape + logs[i] - power[i] / gamma_mean)
        cost[3] -= gamma_share * rate * (power[i] / gamma_mean - 1)
        cost[4] -= (1 - gamma_share) * z / sd
        cost[5] -= (1 - gamma_share) * (z * z - 1) / sd
    return cost
