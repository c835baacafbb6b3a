"""Stratified draws, so that a chance of loss hardly changes with the seed."""

from typing import cast

import numpy as np
from scipy.special import ndtri

from dsim.arrays import Floats, Ints

_GOLDEN = (np.sqrt(5) - 1) / 2


def stratified(rng: np.random.Generator, rows: int, paths: int) -> Floats:
    """(row, path) standard normals, each row with one value in each of `paths` equal chances.

    The first row visits its strata in long strides, so its first few paths are spread too.
    """
    strata = rng.permuted(np.tile(np.arange(paths), (rows, 1)), axis=1)
    strides = (rng.random() + _GOLDEN * np.arange(paths)) % 1
    strata[0] = strides.argsort().argsort()
    return _within(rng, strata)


def yearly_steps(rng: np.random.Generator, weights: Floats, years: int, paths: int) -> Floats:
    """(year, path) independent standard normals, mixed from sources by `weights`.

    What the years have in common matters most to a lifetime, so their sum is stratified.
    """
    sources = len(weights)
    sums = _within(rng, rng.permuted(np.tile(np.arange(paths), (sources, 1)), axis=1))
    noise = np.tensordot(weights, rng.standard_normal((sources, years, paths), np.float32), 1)
    count = max(years, 1)
    return cast(Floats, noise - noise.sum(axis=0) / count + weights @ sums / np.sqrt(count))


def _within(rng: np.random.Generator, strata: Ints) -> Floats:
    chances = (strata + rng.random(strata.shape)) / strata.shape[1]
    return cast(Floats, ndtri(np.clip(chances, 1e-12, 1 - 1e-12)))
