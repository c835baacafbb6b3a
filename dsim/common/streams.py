"""Random streams, keyed so that no result depends on who drew it or when."""

import zlib
from functools import cache
from typing import cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from dsim.common.arrays import Floats, kernel

BLOCK = 100
"""Scenarios drawn together. It is part of the stored format: a chunk holds one block."""


def stream(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    """The generator for one purpose, such as `stream(seed, "markov", block, site)`."""
    key = (zlib.crc32(purpose.encode()), *indices)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def random_words(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.uint16]:
    """Uniform 16-bit integers, four to each raw draw."""
    size = int(np.prod(shape))
    raw = rng.bit_generator.random_raw(-(-size // 4))
    return raw.view(np.uint16)[:size].reshape(shape)


def normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """float32 standard normals from a table of 65,536 quantiles, which ends at 4.3 sigma.

    Several times quicker than NumPy's, and meant for noise that is mixed and summed.
    """
    return _look_up(_quantiles(), random_words(rng, shape).ravel()).reshape(shape)


@cache
def _quantiles() -> Floats:
    table = ndtri((np.arange(65536) + 0.5) / 65536)
    return cast(Floats, (table / table.std()).astype(np.float32))


@kernel
def _look_up(table: Floats, words: NDArray[np.uint16]) -> Floats:
    values = np.empty(words.size, np.float32)
    for i in range(words.size):
        values[i] = table[words[i]]
    return values
