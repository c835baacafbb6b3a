"""The capture rate from year to year: a trend, lasting steps, and each year's own noise.

The trend and the steps come from building solar plants and batteries, which does not go on
for ever. So both are damped in the years ahead. Besides them, the rate rises with the level: dear
fuel lifts the price of sunny hours too, so the sun takes a smaller share off it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.market.draws import worth
from dsim.market.level import USUAL_VOLATILITY
from dsim.market.user_paths import held

USUAL_CHANGE, USUAL_WEIGHT_YEARS = 0.08, 6
"""Yearly changes are taken to be this large, as if that many had been seen."""

USUAL_TREND = 0.03
"""The standard deviation of the trend [a year], before any price is seen. Its mean is 0."""

LINK = 0.11
"""The rate rises by this much with each unit of the level's logarithm."""

DAMPING = 0.85
TREND_YEARS = 10
LOWEST_EXPECTATION = 0.35
"""Below this, batteries and curtailment pay so well that no trend is followed further."""

_LASTING_SHARE = 0.6
"""Of the variance of a yearly change."""

_WIDEST_DEPARTURE = 0.6
"""As a share of the expectation. It cuts both tails, so the expectation stays."""


class CaptureStart(NamedTuple):
    """Each path in the study's year."""

    departure: Floats
    """From the expectation, apart from what the level adds."""
    lasting: Floats
    """The same, less that year's noise."""
    trend: Floats
    """Its departure from the expected trend, undamped."""


class _Estimate(NamedTuple):
    """The lasting rate and the trend in the last year, with their covariance."""

    mean: Floats
    covariance: Floats
    step_sd: float
    noise_sd: float


@dataclass(frozen=True)
class CaptureModel:
    """One zone. `lift` is what the level adds to the rate, beyond what the last known one did."""

    past: Floats
    """The rates of consecutive years as at the last known level, NaN where unknown."""
    years_ahead: int
    """From the last of them to the study's year. At 0, that year has the `calibrated` rate."""
    calibrated: float
    """The mean rate of the hourly model, which has the calibration years' shape."""
    curve: Floats | None = None
    """The user's expectation from the study's year on, whose last value holds."""
    unseen: Floats | None = None
    """The share of each past year that has no prices."""
    link: float = 0
    """The rise in the rate for each unit of the level's logarithm."""

    @property
    def trend(self) -> float:
        """The estimated change in a year, before damping."""
        return float(self._estimate.mean[1])

    def expected(self, lift: Floats) -> Floats:
        """From the study's year on, for as many years as there are expected lifts."""
        if self.curve is not None:
            return held(self.curve, len(lift))
        rate, trend = self._estimate.mean
        ahead = self.years_ahead + np.arange(len(lift))
        path = np.maximum(rate + trend * _trend_years(ahead) + lift, min(rate, LOWEST_EXPECTATION))
        return cast(Floats, np.where(ahead > 0, path, self.calibrated))

    def rates(self, expected: Floats, departures: Floats) -> Floats:
        """(path, year) from the study's year on. A calibration year has the calibrated rate."""
        widest = _WIDEST_DEPARTURE * np.maximum(expected, LOWEST_EXPECTATION / 2)
        widest[0] *= self.years_ahead > 0
        return expected + np.clip(departures, -widest, widest)

    def start(self, scores: Floats) -> CaptureStart:
        """The study's year, from three rows of standard normal scores."""
        estimate, ahead = self._estimate, self.years_ahead
        carry = np.array([[1, _trend_years(ahead)], [0, 1]])
        covariance = carry @ estimate.covariance @ carry.T
        covariance[0, 0] += estimate.step_sd**2 * (DAMPING ** (2 * np.arange(ahead))).sum()
        # The whole departure comes first, so that it takes the best stratified score.
        parts = np.array([[1, 0, 1], [1, 0, 0], [0, 1, 0]])
        joint = np.pad(covariance, (0, 1)) + np.diag([0, 0, estimate.noise_sd**2])
        return CaptureStart(*np.linalg.cholesky(parts @ joint @ parts.T) @ scores)

    def go_on(self, start: CaptureStart, steps: Floats, noise: Floats) -> Floats:
        """(path, year) departures from the study's year on, from (later year, path) scores."""
        estimate, ahead = self._estimate, self.years_ahead + np.arange(len(steps))[:, None]
        moves = DAMPING**ahead * (DAMPING * start.trend + estimate.step_sd * steps)
        departures = start.lasting + moves.cumsum(axis=0) + estimate.noise_sd * noise
        return np.vstack([start.departure, departures]).T

    @cached_property
    def _estimate(self) -> _Estimate:
        """Generalised least squares on the latest years, with a prior on the trend."""
        past = self.past if np.isfinite(self.past).any() else np.array([self.calibrated])
        known = np.flatnonzero(np.isfinite(past))
        known = known[known > known[-1] - TREND_YEARS]
        rates, ago = past[known], len(past) - 1 - known
        # The level explains a part of the usual change.
        usual = USUAL_CHANGE**2 - (self.link * USUAL_VOLATILITY) ** 2
        squares = USUAL_WEIGHT_YEARS * usual + (np.diff(rates) ** 2 / np.diff(known)).sum()
        variance = squares / (USUAL_WEIGHT_YEARS + len(rates) - 1)
        step, noise = _LASTING_SHARE * variance, (1 - _LASTING_SHARE) * variance / 2

        design = np.column_stack([np.ones(len(ago)), -ago])
        unseen = np.zeros(len(past)) if self.unseen is None else self.unseen
        errors = step * np.minimum.outer(ago, ago) + np.diag(noise + variance * unseen[known])
        weighted = np.linalg.solve(errors, design).T
        covariance = np.linalg.inv(weighted @ design + np.diag([0, USUAL_TREND**-2]))
        return _Estimate(covariance @ weighted @ rates, covariance, np.sqrt(step), np.sqrt(noise))


def step_effects(years: int) -> Floats:
    """(2, year): roughly what the lasting steps and the noise are worth to a lifetime."""
    lasting = DAMPING ** np.arange(years) * worth(years, 1)
    return cast(
        Floats, USUAL_CHANGE * np.sqrt(_LASTING_SHARE) * np.array([lasting, worth(years, 0)])
    )


def _trend_years(years: Ints | int) -> Floats:
    """How many years of the whole trend a damped one adds up to."""
    return cast(Floats, DAMPING * (1 - DAMPING**years) / (1 - DAMPING))
