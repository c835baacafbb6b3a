"""How each meter's yearly consumption wanders over a lifetime.

Its logarithm is a random walk, plus a part that is new every year. The study's year is as given.
"""

import zlib
from functools import lru_cache

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.streams import normals, stream
from dsim.finance.settings import Finance


def load_multiples(finance: Finance, seed: int, name: str, homes: float) -> Floats:
    """(lifetime, year), with a mean of 1, for `homes` like consumers together."""
    risk, shape = finance.load_risk, (finance.horizon, finance.lifetimes)
    own_sd = risk.own_change / homes**0.5
    logarithm = own_sd * _wandering(seed, shape, risk.lasting_share, 1, zlib.crc32(name.encode()))
    logarithm += risk.common_change * _common(seed, shape, risk.lasting_share)
    ages = np.arange(finance.horizon)
    variance = np.where(ages, 1 + (ages - 1) * risk.lasting_share, 0)
    variance *= own_sd**2 + risk.common_change**2
    return np.asarray(np.exp(logarithm.T - variance.astype(np.float32) / 2))


def _wandering(seed: int, shape: tuple[int, int], lasting_share: float, *key: int) -> Floats:
    """(year, lifetime), from 0. Its change from any year to the next has a variance of 1."""
    lasting, passing = normals(stream(seed, "load", *key), (shape[0], 2, shape[1])).swapaxes(0, 1)
    path = lasting_share**0.5 * lasting.cumsum(axis=0) + ((1 - lasting_share) / 2) ** 0.5 * passing
    return np.asarray(path - path[0])


@lru_cache(maxsize=1)
def _common(seed: int, shape: tuple[int, int], lasting_share: float) -> Floats:
    return _wandering(seed, shape, lasting_share, 0)
