"""First runs on S3: their requests, what a delay of 30 ms on each costs, and what shards would do.

With `DSIM_BENCHMARK_REQUESTS=1`, each run's requests are also printed by kind and path.
"""

import os
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from unittest import mock

import fsspec
import numpy as np
import zarr

from benchmarks.harness import dsim, national_study, scratch
from benchmarks.measure import SHARED, Figure, best_seconds
from benchmarks.s3_proxy import BUCKET, Proxy, moto, proxy_to
from dsim import synthetic
from dsim.common.arrays import pack
from dsim.common.streams import BLOCK
from dsim.store.layouts import ensemble_variable

DELAY_SECONDS = 0.03
SITES_IN_A_TILE = 16
OPTIONS = ("--workers", 2, "--no-prefect", "--set", "store_hours=false")


@dataclass(frozen=True)
class FirstRun:
    seconds: float
    objects: int
    """Left in the output."""
    proxy: Proxy

    @property
    def requests(self) -> int:
        return len(self.proxy.requests)

    @property
    def allowed_requests(self) -> float:
        return 1.5 * self.objects + 100


def first_run(server: str, study: Path, delay_seconds: float) -> FirstRun:
    """The whole command on two workers. Prefect would add seconds that flatter the ratio."""
    output = f"{BUCKET}/{uuid.uuid4().hex}"
    with proxy_to(server, delay_seconds) as proxy, mock.patch.dict(os.environ, proxy.environment):
        usage = dsim("run", study, "--output", f"s3://{output}", *OPTIONS)
        direct = fsspec.filesystem("s3", endpoint_url=f"http://{server}")
        direct.rm(objects := direct.find(output))  # Moto keeps them in memory.
    return FirstRun(usage.seconds, len(objects), proxy)


def run() -> Iterator[Figure]:
    with scratch() as folder, moto() as server:
        study, name = SHARED / "studies/italy20.yaml", "italy20"
        if not study.exists():
            study, name = national_study(folder / "20", 20), "20 synthetic sites"
        # In turns, so that a slow spell of the machine hits both alike.
        runs = [first_run(server, study, delay) for delay in (0, DELAY_SECONDS) * 2]
        near, far = (min(runs[i::2], key=lambda one: one.seconds) for i in (0, 1))
        yield from _counts(name, far)
        yield Figure("seconds without the delay", near.seconds)
        yield Figure("time with the delay, against that", far.seconds / near.seconds, at_most=1.3)
        yield from shards(server)


def _counts(name: str, first: FirstRun) -> Iterator[Figure]:
    if os.environ.get("DSIM_BENCHMARK_REQUESTS"):
        print(first.proxy.breakdown())
    yield Figure(f"{name}: objects stored", first.objects)
    yield Figure("requests", first.requests, at_most=first.allowed_requests)
    yield Figure("round trips, counting those that overlap once", first.proxy.round_trips())


def shards(server: str) -> Iterator[Figure]:
    """A tile's synthetic hours through zarr itself: as dsim's chunks, and as one shard."""
    sizes = {"location": SITES_IN_A_TILE, "scenario": BLOCK, "hour": 8760}
    variable = ensemble_variable("capacity_factor", sizes)
    power = synthetic.production({"site": (42, 12)}, synthetic.hours(2001, 2024))["site"]
    years = pack(power.to_numpy()[: 24 * 8760].reshape(24, 8760))
    hours = years[np.random.default_rng(0).integers(24, size=variable.shape[:2])]
    for name, shard in ("chunks", None), ("a shard", variable.shape):
        with (
            proxy_to(server, DELAY_SECONDS) as proxy,
            mock.patch.dict(os.environ, proxy.environment),
        ):
            array = zarr.create_array(
                f"s3://{BUCKET}/{uuid.uuid4().hex}",
                storage_options={"endpoint_url": proxy.address},
                shape=variable.shape,
                chunks=variable.chunks,
                shards=shard,
                dtype=variable.dtype,
                compressors=variable.codecs(),
            )
            for what, work in (
                (f"Writing a tile as {name}", partial(array.__setitem__, ..., hours)),
                (f"Reading one site from {name}", partial(array.__getitem__, 3)),
            ):
                proxy.requests.clear()
                yield Figure(f"{what}: seconds", best_seconds(work, 5))
                yield Figure("requests", len(proxy.requests) / 5)
