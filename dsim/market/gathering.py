"""How often and how far a zone's prices go below zero, as its capture rate moves."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from dsim.analysis.price_hours import NEAR_ZERO
from dsim.common.arrays import Floats
from dsim.market.repricing import unpushed

USUAL_NEGATIVE_SHARE, USUAL_DEPTH, _USUAL_WEIGHT_HOURS = 0.10, 0.01, 10
"""Of further hours near zero this share is negative, by this share of the level on average, as if
that many negative hours had been seen."""

_NIGHT_PUSH = 1.5
"""Every hour is pushed as if it had this much of the mean output besides its own. Scaling the
year back to its level then widens each day's spread, about as a falling capture rate really did."""

_PUSHES = np.sinh(np.arange(-17, 14) / 5.5) / 7
_PUSHES[-5:] = 0.4, 0.7, 1.3, 3, 12
"""Closest around 0, where the hours that had gathered already begin to move."""
_TRIAL_SCENARIOS = 32
_STEPS = 512
_GLUT_DEPTH = 0.15
"""How far real hours at or below zero are taken to lie beyond it, as a share of the level. It says
only how soon they leave zero in a year with a higher capture rate."""
_LEAST_WIDTH = 0.01


@dataclass(frozen=True)
class _Negatives:
    """Shares of the calibration years' hours, and how far below zero the negative ones lay."""

    near_zero: float
    negative: float
    depth: float
    trust: float
    """In these, against the usual values."""

    def expected(self, near_zero: float) -> tuple[float, float]:
        """The share of negative hours and their mean depth, where that share is near zero."""
        own_share = self.negative / max(self.near_zero, 1e-9)
        share = self.trust * own_share + (1 - self.trust) * USUAL_NEGATIVE_SHARE
        depth = self.trust * self.depth + (1 - self.trust) * USUAL_DEPTH
        seen = own_share * min(near_zero, self.near_zero)
        further = share * max(near_zero - self.near_zero, 0)
        if not seen + further:
            return 0, depth
        return seen + further, (seen * self.depth + further * depth) / (seen + further)


def fit_gathering(shapes: Floats, power: Floats, usual: Floats, real_hours: int) -> xr.Dataset:
    """From (scenario, hour) trial shapes and their output, and the (hour,) usual output."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    sun = ((usual / usual.mean() + _NIGHT_PUSH) / (1 + _NIGHT_PUSH)).astype(np.float32)
    below = shapes[shapes < 0]
    negative, depth = below.size / shapes.size, -float(below.mean()) if below.size else USUAL_DEPTH
    trust = negative * real_hours / (negative * real_hours + _USUAL_WEIGHT_HOURS)
    seen = _Negatives(float((shapes < NEAR_ZERO).mean()), negative, depth, trust)

    # Were the depth of gluts exponential, these would give the zeros and negative hours seen.
    slope = min(depth / _GLUT_DEPTH, 1)
    passing = (below.size + USUAL_NEGATIVE_SHARE) / ((shapes <= 0).sum() + 1)
    width = max(-_GLUT_DEPTH * np.log(max(passing, USUAL_NEGATIVE_SHARE)), _LEAST_WIDTH)
    shapes, power = shapes[:_TRIAL_SCENARIOS], power[:_TRIAL_SCENARIOS]
    latent = unpushed(shapes, sun, np.tile([[1], [0], [slope], [width]], len(shapes)))

    rows = []
    for push in _PUSHES:
        pushed = latent + np.float32(push) * sun
        own = (_below_zero(pushed, seen) if push else None) or (slope, width)
        prices = np.maximum(
            pushed, np.minimum(np.float32(own[0]) * (pushed + np.float32(own[1])), 0)
        )
        means = prices.mean(axis=1)
        earned = np.vecdot(prices, power) / power.sum(axis=1)
        rows.append((*own, *np.mean([means, prices @ sun / len(sun) / means, earned / means], 1)))
    slopes, widths, mean, tilt, rates = np.array(rows, float).T

    # A rate that has reached its end may waver there.
    shifts = np.maximum.accumulate(rates - rates[_PUSHES == 0]) + 1e-6 * _PUSHES
    grid = np.linspace(shifts[0], shifts[-1], _STEPS)
    pushes = PchipInterpolator(shifts, _PUSHES)(grid)
    spline = CubicSpline(_squeezed(_PUSHES), np.diag(_size(_PUSHES) ** -1))(_squeezed(pushes)).T
    spline *= _size(pushes)
    steps = [
        grid,
        mean @ spline,
        (tilt * mean) @ spline / (mean @ spline),
        pushes,
        *(np.exp(PchipInterpolator(_PUSHES, np.log(own))(pushes)) for own in (slopes, widths)),
    ]
    return xr.Dataset(
        {
            "price_solar_shape": ("step", sun),
            "price_zero_steps": (("price_zero_column", "price_zero_step"), np.array(steps)),
            "price_zero_nodes": (("price_zero_term", "price_zero_node"), [_PUSHES, slopes, widths]),
            "price_zero_spline": (("price_zero_node", "price_zero_step"), spline),
        }
    )


def _below_zero(pushed: Floats, seen: _Negatives) -> tuple[float, float] | None:
    """The slope and width that give the expected negative hours. None if there are to be none."""
    positive = float(np.maximum(pushed, 0).mean())
    share, depth = seen.expected(float((pushed < NEAR_ZERO * positive).mean()))
    beyond = -pushed[pushed < -_LEAST_WIDTH]
    count = min(round(share * pushed.size), beyond.size - 1)
    if count < 2:
        return None
    deepest = np.partition(beyond, -count)[-count:]
    level = positive / (1 + depth * count / pushed.size)
    excess = max(float(deepest.mean() - deepest[0]), 1e-9)
    return min(depth * level / excess, 1), float(deepest[0])


def _squeezed(push: Floats) -> Floats:
    """Far above zero, sums are straight lines. Divided by `_size`, they are so in this too."""
    return push / _size(push)


def _size(push: Floats) -> Floats:
    return 1 + push / 3
