"""Array types, and the one way in which kernels are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]

Packed: TypeAlias = NDArray[np.uint16]
"""Capacity factors as stored: whole multiples of `CF_STEP`."""

CF_STEP = 2.5e-5
"""kW/kWp per stored unit, which leaves room up to 1.638 kW/kWp."""

CF_MISSING = 65535

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Everything in fastmath but the promise of no NaN or infinity, which real data breaks.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp", "afn"}


def kernel(function: _Function) -> _Function:
    """Compile with numba: cached on disk, free of the GIL, and with sums that vectorise."""
    compile_ = partial(numba.njit, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    try:
        return cast(_Function, compile_(cache=True)(function))
    except RuntimeError:  # No folder for the cache can be written, so each process compiles.
        return cast(_Function, compile_(cache=False)(function))


def pack(capacity_factor: Floats) -> Packed:
    """Round capacity factors [kW/kWp] to their stored form."""
    steps = np.rint(capacity_factor / CF_STEP)
    return cast(Packed, np.clip(steps, 0, CF_MISSING - 1).astype(np.uint16))


def unpack(packed: Array) -> Floats:
    """Stored capacity factors as float32 kW/kWp."""
    return cast(Floats, packed * np.float32(CF_STEP))
