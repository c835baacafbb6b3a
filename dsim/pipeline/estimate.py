"""How much disk, memory and time a run will take, roughly."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from dsim.errors import InputError
from dsim.pipeline.plan import Plan
from dsim.store.output import ENSEMBLE, Output
from dsim.streams import BLOCK

# Stored bytes per raw byte: see docs/performance.md.
_COMPRESSED = {"uint16": 0.7, "float32": 0.9, "float64": 1.0}
_START_SECONDS = 10.0
_IDLE_WORKER_BYTES = 550e6
_MODEL_BYTES_PER_SITE = 1e6


@dataclass(frozen=True)
class RunEstimate:
    values: int
    disk_bytes: float
    worker_bytes: float
    core_seconds: float

    def seconds(self, workers: int) -> float:
        return _START_SECONDS + self.core_seconds / workers


def estimate(plan: Plan) -> RunEstimate:
    sites, cost = len(plan.study.sites), plan.generator.cost
    stored = [*plan.results.variables, *(plan.ensemble.variables if plan.study.store_hours else ())]
    rounded_up = plan.blocks * BLOCK / plan.scenarios
    disk = sum(
        np.prod(v.shape, dtype=float) * np.dtype(v.dtype).itemsize * _COMPRESSED[v.dtype]
        for v in stored
    )
    values = sum(int(np.prod(variable.shape)) for variable in plan.ensemble.variables)
    seconds = values * rounded_up * (cost.value_nanoseconds + sites * cost.mixing_nanoseconds) / 1e9
    return RunEstimate(
        values,
        disk_bytes=disk * rounded_up + 2 * sites * _MODEL_BYTES_PER_SITE,
        worker_bytes=_IDLE_WORKER_BYTES + sites * cost.join_bytes_per_site,
        core_seconds=seconds + sites * (cost.fit_seconds + 0.15),
    )


def require_room(plan: Plan, output: Output, local_workers: int) -> None:
    """Refuse a run that cannot fit. An object store is taken to have room."""
    size = estimate(plan)
    if (needed := local_workers * size.worker_bytes) > (memory := psutil.virtual_memory().total):
        raise InputError(
            f"{local_workers} workers need about {needed / 1e9:.1f} GB of memory, and this machine "
            f"has {memory / 1e9:.1f} GB. Use fewer --workers, or fewer sites."
        )
    if not output.folder.is_local:
        return
    path = Path(output.folder.url)
    free = shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free
    if size.disk_bytes > free and (begun := output.find(ENSEMBLE, plan.ensemble.key)):
        free += begun.size_bytes()
    if size.disk_bytes > free:
        raise InputError(
            f"{path}: the run needs about {size.disk_bytes / 1e9:.2f} GB, and there is room for "
            f"{free / 1e9:.2f} GB. Free some space, lower scenarios, or set store_hours: false."
        )
