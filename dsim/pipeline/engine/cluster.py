"""The Dask cluster: starting or joining one, and checking its workers."""

import logging
import socket
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from math import inf

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from dsim.errors import InputError
from dsim.pipeline.engine.task_pool import wait_for
from dsim.store.folder import redact
from dsim.store.lease import Holder
from dsim.version import VERSION

_DASHBOARD_PORT = 8787
_BYTES_PER_WORKER = 2**30


def default_workers() -> int:
    return max(1, min(int(CPU_COUNT), MEMORY_LIMIT // _BYTES_PER_WORKER))


@contextmanager
def connect(scheduler: str | None = None, workers: int | None = None) -> Iterator[Client]:
    """A client of `scheduler`, or of local worker processes that end with the block."""
    if scheduler:
        if workers:
            raise InputError("--workers sizes a local cluster. Leave it out with --scheduler.")
        try:
            client = Client(scheduler, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {redact(scheduler)} ({redact(str(error))}). "
                "Check the address and the TLS settings, or leave --scheduler out."
            ) from None
        with client:
            yield client
        return

    # Freed chunks are reused at once, so returning them to the system only costs page faults.
    allocator = {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25}
    settings: dict[str, object] = {
        f"distributed.nanny.pre-spawn-environ.{k}": v for k, v in allocator.items()
    }
    # Here the scheduler shares the workers' cores, so Dask watches itself less often.
    settings["distributed.worker.profile.interval"] = "50ms"
    settings["distributed.admin.tick.interval"] = "500ms"
    settings["distributed.admin.system-monitor.interval"] = "1s"
    settings["distributed.scheduler.work-stealing-interval"] = "1s"
    warnings.filterwarnings("ignore", f"Port {_DASHBOARD_PORT} is already in use")
    with (
        _main_hidden(),
        dask.config.set(settings),
        LocalCluster(
            n_workers=workers or default_workers(),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=f"127.0.0.1:{_free_or_any(_DASHBOARD_PORT)}",
            memory_limit=0,
            preload=["dsim.pipeline.engine.local_worker"],
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False, direct_to_workers=True) as client,
    ):
        yield client


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep workers from importing the user's script, which would start its run again."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _free_or_any(port: int) -> int:
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return 0
    return port


def check_workers(
    client: Client, holder: Holder, needed_bytes: float, worker_timeout: float = inf
) -> None:
    """Refuse workers that run another dsim, cannot use the output, or have too little memory."""
    url, token = holder.folder.url, holder.lease.token

    def fault() -> str:  # Nested, so that it is sent whole to a worker that has no dsim.
        try:
            from dsim import version
        except ImportError:
            return "has no dsim. Install it there"
        if version.VERSION != VERSION:
            return f"runs dsim {version.VERSION}, not {VERSION}. Install the same release there"
        from dsim.pipeline.engine.job import probe_output

        return probe_output(url, token)

    # A task, unlike `run`, waits for the first worker and makes an adaptive cluster start one.
    # Holding its result keeps that worker from being retired as idle while the rest are asked.
    first = client.submit(fault, key=f"check-{token}")
    wait_for(client, first, worker_timeout)
    first_answer = first.result()
    for address, problem in client.run(fault, on_error="return").items():
        if isinstance(problem, OSError):  # It has left the cluster, and will get no work.
            continue
        if isinstance(problem, Exception):
            problem = f"cannot run dsim ({type(problem).__name__}: {problem}). Reinstall it there"
        if problem:
            raise InputError(redact(f"The worker at {address} {problem}."))
    if first_answer:
        raise InputError(redact(f"A worker {first_answer}."))
    for address, worker in client.scheduler_info(n_workers=-1)["workers"].items():
        if 0 < (worker["memory_limit"] or 0) < needed_bytes:
            raise InputError(
                f"The worker at {address} may use {worker['memory_limit'] / 1e9:.1f} GB, and a "
                f"task needs about {needed_bytes / 1e9:.1f} GB. Raise its --memory-limit."
            )
