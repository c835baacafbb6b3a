"""The yearly mean price, whose logarithm is a slow walk plus a shock that fades.

A record of a few years shows neither how fast shocks fade nor how large they can be. So each
path draws its own dynamics, and under them a Kalman filter splits the last price into the two.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy.special import chdtri, ndtr

from dsim.arrays import Floats
from dsim.market.draws import stratified, worth
from dsim.market.user_paths import held
from dsim.streams import stream

USUAL_VOLATILITY, USUAL_WEIGHT_YEARS = 0.30, 6
"""Yearly changes are taken to be this large, as if that many had been seen."""

_DECAY = (0.55, 0.90)
"""The share of a shock that is left after a year lies between these."""

_WALK_SD = (0.05, 0.15)
_KEPT_CHANCES = (0.025, 0.975)
"""Of the volatility's distribution. With its whole tail, a price would have no mean."""

DYNAMICS_SCORES = 3
"""Normal scores that pick a path's dynamics."""

_REFERENCE_PATHS = 4096


class Change(NamedTuple):
    """The distribution of the logarithm's change over some years, and of the shock by then."""

    mean: Floats
    variance: Floats
    shock_mean: Floats
    shock_variance: Floats
    covariance: Floats

    def shock_given(self, surprise: Floats) -> tuple[Floats, Floats]:
        """The shock's mean and variance, once the change is known to be `mean + surprise`."""
        gain = self.covariance / self.variance
        return self.shock_mean + gain * surprise, self.shock_variance - gain * self.covariance


class Dynamics(NamedTuple):
    """A value for each path. The variances are of one year's step."""

    decay: Floats
    shock_variance: Floats
    walk_variance: Floats

    def change(self, shock_mean: Floats, shock_variance: Floats, years: int) -> Change:
        """From what is known of the shock. The walk drifts so as to add nothing to the mean."""
        left, walked = self.decay**years, years * self.walk_variance
        fresh = self.shock_variance * (1 - left**2) / (1 - self.decay**2)
        return Change(
            mean=(left - 1) * shock_mean - walked / 2,
            variance=(left - 1) ** 2 * shock_variance + fresh + walked,
            shock_mean=left * shock_mean,
            shock_variance=left**2 * shock_variance + fresh,
            covariance=left * (left - 1) * shock_variance + fresh,
        )


class LevelStart(NamedTuple):
    """Each path in the study's year."""

    level: Floats
    dynamics: Dynamics
    shock: Floats
    """With the user's curve, only the part of the shock that was not expected."""
    shock_variance: Floats
    """Among paths of the same dynamics."""
    covariance: Floats
    """Of the shock with the level's logarithm, among the same."""

    def prospects(self, years: int) -> Floats:
        """Roughly, the logarithm of the mean price that each path can expect."""
        lasting = worth(years, float(np.mean(_DECAY)))[0] / worth(years, 1)[0]
        return cast(Floats, np.log(self.level) - (1 - lasting) * self.shock)


def step_effects(years: int) -> Floats:
    """(2, year): roughly what the walk's and the shock's steps are worth to a lifetime."""
    walk, shock = worth(years, 1), worth(years, float(np.mean(_DECAY)))
    return np.array([np.mean(_WALK_SD) * walk, USUAL_VOLATILITY * shock])


@dataclass(frozen=True)
class LevelModel:
    """One zone."""

    past: Floats
    """Mean prices [EUR/MWh] of consecutive years, NaN where unknown. The last is known."""
    years_ahead: int
    """From the last of them to the study's year. At 0, that year's mean is the expectation."""
    volatility: float | None = None
    """The standard deviation of the logarithm in the study's year, if it is fixed."""
    curve: Floats | None = None
    """The user's expectation from the study's year on, whose last value holds."""

    @cached_property
    def expectation(self) -> float:
        """Of the study's year [EUR/MWh]."""
        return float(self.expected(1)[0])

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the logarithm in the study's year."""
        if self.volatility is not None:
            return self.volatility
        change = self._to_study_year(self._reference_dynamics)
        return float(np.sqrt(change.variance.mean() + change.mean.var()))

    def expected(self, years: int) -> Floats:
        """The mean of each year from the study's on: the user's curve, or else the model's."""
        if self.curve is not None:
            return held(self.curve, years)
        dynamics = self._reference_dynamics
        shock = self._last_shock(dynamics)
        changes = (dynamics.change(*shock, self.years_ahead + year) for year in range(years))
        return np.array([self.past[-1] * np.exp(c.mean + c.variance / 2).mean() for c in changes])

    def start(
        self, dynamics_scores: Floats, level_scores: Floats, shock_scores: Floats
    ) -> LevelStart:
        """The study's year, from standard normal scores with a path on the last axis."""
        return self._start(self._dynamics(dynamics_scores), level_scores, shock_scores)

    def go_on(self, start: LevelStart, walk_steps: Floats, shock_steps: Floats) -> Floats:
        """(path, year) levels from the study's year on, from (later year, path) normal scores."""
        dynamics, shock = start.dynamics, start.shock
        walk_sd, shock_sd = np.sqrt(dynamics.walk_variance), np.sqrt(dynamics.shock_variance)
        logs = np.zeros((len(walk_steps) + 1, len(shock)))
        walk = np.zeros(len(shock))
        for year, (walk_step, shock_step) in enumerate(
            zip(walk_steps, shock_steps, strict=True), 1
        ):
            walk = walk + walk_sd * walk_step - dynamics.walk_variance / 2
            shock = dynamics.decay * shock + shock_sd * shock_step
            logs[year] = walk + shock - start.shock
        if self.curve is not None:
            logs += np.log(held(self.curve, len(logs)) / self.curve[0])[:, None]
            # Take out what the spread would add to the mean, which the user has fixed.
            for year in range(1, len(logs)):
                change = dynamics.change(np.zeros(1), start.shock_variance, year)
                faded = (dynamics.decay**year - 1) * start.covariance
                logs[year] -= change.mean + change.variance / 2 + faded
        return (start.level * np.exp(logs)).T

    def _start(self, dynamics: Dynamics, level_scores: Floats, shock_scores: Floats) -> LevelStart:
        change = self._to_study_year(dynamics)
        variance = change.variance
        if self.volatility is not None:
            variance = np.full_like(variance, self.volatility**2)
        surprise = np.sqrt(variance) * level_scores
        if self.volatility is None and self.curve is None and self.years_ahead:
            level = self.past[-1] * np.exp(change.mean + surprise)
        else:
            level = self.expectation * np.exp(surprise - variance / 2)

        if self.curve is not None:
            change = change._replace(shock_mean=np.zeros_like(variance))
        elif not self.years_ahead:
            change = change._replace(shock_mean=change.shock_mean / dynamics.decay)
        shock, unknown = change.shock_given(surprise)
        gain = change.covariance / change.variance
        shock = shock + np.sqrt(unknown) * shock_scores
        return LevelStart(level, dynamics, shock, gain**2 * variance + unknown, gain * variance)

    def _to_study_year(self, dynamics: Dynamics) -> Change:
        """By at least a year."""
        return dynamics.change(*self._last_shock(dynamics), max(self.years_ahead, 1))

    def _last_shock(self, dynamics: Dynamics) -> tuple[Floats, Floats]:
        """The mean and variance of the shock in the last known price, by a Kalman filter."""
        stationary = dynamics.shock_variance / (1 - dynamics.decay**2)
        shock: tuple[Floats, Floats] = np.zeros_like(stationary), stationary
        for years, seen in zip(*self._changes, strict=True):
            change = dynamics.change(*shock, years)
            shock = change.shock_given(seen - change.mean)
        return shock

    @cached_property
    def _changes(self) -> tuple[list[int], Floats]:
        """The years between known prices, and the changes of the logarithm over them."""
        known = np.flatnonzero(np.isfinite(self.past))
        return np.diff(known).tolist(), np.diff(np.log(self.past[known]))

    def _dynamics(self, scores: Floats) -> Dynamics:
        volatility_chance, decay_chance, walk_chance = ndtr(scores)
        years, seen = self._changes
        weight = USUAL_WEIGHT_YEARS + len(seen)
        squares = USUAL_WEIGHT_YEARS * USUAL_VOLATILITY**2 + (seen**2 / years).sum()
        variance = squares / chdtri(weight, np.interp(volatility_chance, (0, 1), _KEPT_CHANCES))
        decay = np.interp(decay_chance, (0, 1), _DECAY)
        walk = np.minimum(np.interp(walk_chance, (0, 1), _WALK_SD) ** 2, variance / 2)
        # A yearly change has the walk's variance, and 2 / (1 + decay) times the shock's.
        return Dynamics(decay, (variance - walk) * (1 + decay) / 2, walk)

    @cached_property
    def _reference_dynamics(self) -> Dynamics:
        """Stands for all that a path might draw, whatever the study's seed."""
        return self._dynamics(stratified(stream(0, "dynamics"), DYNAMICS_SCORES, _REFERENCE_PATHS))
