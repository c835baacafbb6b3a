"""The yearly mean price, whose logarithm is a slow walk plus a shock that fades.

A record of a few years shows neither how fast shocks fade nor how large they can be. So each
path draws its own dynamics, and under them a Kalman filter splits the last price into the two.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy.special import chdtri, ndtr

from dsim.common.arrays import Floats
from dsim.common.streams import stream
from dsim.market.draws import stratified, worth
from dsim.market.user_paths import held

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

    @property
    def volatility(self) -> Floats:
        """The standard deviation of a year's change."""
        return np.sqrt(self.walk_variance + 2 * self.shock_variance / (1 + self.decay))

    def change(self, shock_mean: Floats, shock_variance: Floats, years: float | Floats) -> Change:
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


class _Outset(NamedTuple):
    """The study's year under each path's dynamics, before its level is drawn."""

    dynamics: Dynamics
    centre: Floats
    """The mean of the level's logarithm."""
    variance: Floats
    estimated_variance: Floats
    """The same, unless the user has fixed that."""
    shock_mean: Floats
    """With the user's curve it is 0, since the curve holds all that is expected."""
    gain: Floats
    """The share of a surprise in the level that is shock."""
    hidden_variance: Floats
    """Of the shock, once the level is known."""


class _Course(NamedTuple):
    """(year, path) parts of the level's logarithm, from the study's year on."""

    centre: Floats
    variance: Floats
    kept: Floats
    """The share that is left of the study year's surprise."""
    scale: Floats | float
    """(path,) the factor on all other chance."""


class LevelStart(NamedTuple):
    """Each path in the study's year."""

    outset: _Outset
    surprise: Floats
    hidden: Floats
    """The part of the shock that the level does not show."""

    @property
    def level(self) -> Floats:
        return np.exp(self.outset.centre + self.surprise)

    def prospects(self, years: int) -> Floats:
        """Roughly, the logarithm of the mean price that each path can expect."""
        lasting = worth(years, float(np.mean(_DECAY)))[0] / worth(years, 1)[0]
        shock = self.outset.shock_mean + self.outset.gain * self.surprise + self.hidden
        return cast(Floats, np.log(self.level) - (1 - lasting) * shock)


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
    is_median: bool = False
    """Whether the curve is each year's median, and not its mean."""
    long_run_volatility: float | None = None
    """The standard deviation of the logarithm's yearly change after the study's year, if fixed."""
    unseen: float = 0
    """The share of the last past year that has no prices, which puts the future further off."""

    @cached_property
    def expectation(self) -> float:
        """Of the study's year [EUR/MWh]: the user's, or else the model's mean."""
        if self.curve is not None:
            return float(self.curve[0])
        if not self.years_ahead:
            return float(self.past[-1])
        change = self._to_study_year(self._reference_dynamics)
        return float(self.past[-1] * np.exp(change.mean + change.variance / 2).mean())

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the logarithm in the study's year."""
        if self.volatility is not None:
            return self.volatility
        change = self._to_study_year(self._reference_dynamics)
        return float(np.sqrt(change.variance.mean() + change.mean.var()))

    def expected(self, years: int) -> Floats:
        """Each year from the study's on: the user's curve, or else the model's mean."""
        return self.mean(years) if self.curve is None else held(self.curve, years)

    def mean(self, years: int) -> Floats:
        course = self._course(self._reference, years)
        return cast(Floats, np.exp(course.centre + course.variance / 2).mean(axis=1))

    def mean_logarithm(self, years: int) -> Floats:
        return cast(Floats, self._course(self._reference, years).centre.mean(axis=1))

    def start(
        self, dynamics_scores: Floats, level_scores: Floats, shock_scores: Floats
    ) -> LevelStart:
        """The study's year, from standard normal scores with a path on the last axis."""
        outset = self._outset(self._dynamics(dynamics_scores))
        hidden = np.sqrt(outset.hidden_variance) * shock_scores
        return LevelStart(outset, np.sqrt(outset.variance) * level_scores, hidden)

    def go_on(self, start: LevelStart, walk_steps: Floats, shock_steps: Floats) -> Floats:
        """(path, year) levels from the study's year on, from (later year, path) normal scores."""
        dynamics, shock = start.outset.dynamics, start.hidden
        walk_sd, shock_sd = np.sqrt(dynamics.walk_variance), np.sqrt(dynamics.shock_variance)
        chance = np.zeros((len(walk_steps) + 1, len(shock)))
        chance[1:] = walk_sd * walk_steps.cumsum(axis=0)
        for year, step in enumerate(shock_steps, 1):
            shock = dynamics.decay * shock + shock_sd * step
            chance[year] += shock - start.hidden
        course = self._course(start.outset, len(chance))
        return np.exp(course.centre + course.kept * start.surprise + course.scale * chance).T

    def _outset(self, dynamics: Dynamics) -> _Outset:
        change = self._to_study_year(dynamics)
        variance = change.variance
        if self.volatility is not None:
            variance = np.full_like(variance, self.volatility**2)
        if self.volatility is None and self.curve is None and self.years_ahead:
            centre = np.log(self.past[-1]) + change.mean
        else:
            centre = np.log(self.expectation) - self._mean_above_median(variance)

        shock = change.shock_mean if self.years_ahead else change.shock_mean / dynamics.decay
        gain = change.covariance / change.variance
        hidden = change.shock_variance - gain * change.covariance
        shock = shock * (self.curve is None)
        return _Outset(dynamics, centre, variance, change.variance, shock, gain, hidden)

    def _course(self, outset: _Outset, years: int) -> _Course:
        dynamics, ahead = outset.dynamics, np.arange(years, dtype=float)[:, None]
        change = dynamics.change(outset.shock_mean, outset.hidden_variance, ahead)
        kept, centre = 1 + (dynamics.decay**ahead - 1) * outset.gain, outset.centre + change.mean
        scale: Floats | float = 1
        if self.long_run_volatility is not None:
            scale = self.long_run_volatility / dynamics.volatility
            # No more of the study's year is carried on than so calm a market could have made.
            carried = scale * np.sqrt(
                outset.estimated_variance / np.maximum(outset.variance, 1e-12)
            )
            kept[1:] *= np.minimum(carried, 1)
            # The paths' own views of where prices are heading are a part of that risk too.
            centre[1:] = self._estimated_centre(years)[1:, None]
        variance = kept**2 * outset.variance + scale**2 * change.variance
        if self.curve is not None:
            centre = np.log(held(self.curve, years))[:, None] - self._mean_above_median(variance)
        return _Course(centre, variance, kept, scale)

    def _estimated_centre(self, years: int) -> Floats:
        own, ahead = self._reference, np.arange(years, dtype=float)[:, None]
        drift = own.dynamics.change(own.shock_mean, own.hidden_variance, ahead).mean
        return cast(Floats, (own.centre + drift).mean(axis=1))

    def _mean_above_median(self, variance: Floats) -> Floats:
        """In logarithms, how far the median lies below what is expected."""
        return variance / 2 * (self.curve is None or not self.is_median)

    def _to_study_year(self, dynamics: Dynamics) -> Change:
        """By at least a year."""
        years = self.years_ahead + self.unseen if self.years_ahead else 1
        return dynamics.change(*self._last_shock(dynamics), years)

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
    def _reference(self) -> _Outset:
        return self._outset(self._reference_dynamics)

    @cached_property
    def _reference_dynamics(self) -> Dynamics:
        """Stands for all that a path might draw, whatever the study's seed."""
        return self._dynamics(stratified(stream(0, "dynamics"), DYNAMICS_SCORES, _REFERENCE_PATHS))
