"""Stratified draws, so that a chance of loss hardly changes with the seed."""

from typing import cast

import numpy as np
from scipy.special import ndtri

from dsim.common.arrays import Floats

_GOLDEN = (np.sqrt(5) - 1) / 2

_USUAL_DISCOUNT = 0.95
"""Says only which years to stratify best. It changes no distribution."""


def stratified(rng: np.random.Generator, rows: int, paths: int) -> Floats:
    """(row, path) standard normals, each row with one value in each of `paths` equal chances.

    The first row visits its strata in long strides, so its first few paths are spread too.
    """
    strata = rng.permuted(np.tile(np.arange(paths), (rows, 1)), axis=1)
    strata[0] = _strides(rng, paths).argsort().argsort()
    return _scores((strata + rng.random(strata.shape)) / paths)


def yearly_steps(
    rng: np.random.Generator, weights: Floats, effects: Floats, prospects: Floats
) -> Floats:
    """(kind, year, path) independent standard normals, mixed from sources by `weights`.

    `effects` (kind, year) says roughly what each step is worth to a lifetime, and `prospects`
    (path) what its start is worth. The first source's total effect is stratified among paths
    of like prospects, so that good and bad futures fall evenly on good and bad starts.
    """
    paths = len(prospects)
    noise = rng.standard_normal((len(weights), effects.size, paths), np.float32)
    direction = effects.ravel() / np.linalg.norm(effects)
    totals = _scores(_strides(rng, paths))[prospects.argsort(kind="stable").argsort()]
    noise[0] += np.outer(direction, totals - direction @ noise[0])
    return np.tensordot(weights.astype(np.float32), noise, 1).reshape(*effects.shape, paths)


def worth(years: int, decay: float) -> Floats:
    """What a step in each year adds to a discounted sum, if `decay` of it is left a year on."""
    year, kept = np.arange(years), _USUAL_DISCOUNT * decay
    return cast(Floats, _USUAL_DISCOUNT**year * (1 - kept ** (years - year)) / (1 - kept))


def _strides(rng: np.random.Generator, count: int) -> Floats:
    """Uniform chances, of which any run of neighbours is spread evenly."""
    return cast(Floats, (rng.random() + _GOLDEN * np.arange(count)) % 1)


def _scores(chances: Floats) -> Floats:
    return cast(Floats, ndtri(np.clip(chances, 1e-12, 1 - 1e-12)))
