"""Work that is kept in the output's cache as it is done, so that a killed run does not redo it."""

import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dsim.common.arrays import Array
from dsim.pipeline.engine.job import Job


def kept(job: Job, key: str, make: Callable[[], bytes], is_of_use: bool = True) -> bytes:
    """What is under `key`, or else what `make` gives, which is then put there."""
    if not is_of_use or (content := job.output.recall(key)) is None:
        job.remember(key, content := make())
    return content


def kept_arrays(job: Job, key: str, make: Callable[[], Mapping[str, Array]]) -> dict[str, Array]:
    return arrays_from(kept(job, key, lambda: arrays_bytes(make())))


def arrays_bytes(arrays: Mapping[str, Array]) -> bytes:
    np.savez(buffer := io.BytesIO(), allow_pickle=False, **dict[str, Any](arrays))
    return buffer.getvalue()


def arrays_from(content: bytes) -> dict[str, Array]:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return dict(arrays)
