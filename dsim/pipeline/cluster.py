"""The Dask cluster: starting or joining one, checking it, and fanning work out on it."""

import logging
import socket
import sys
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib.machinery import ModuleSpec
from itertools import islice, takewhile
from typing import Any, TypeVar

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, LocalCluster
from distributed.system import MEMORY_LIMIT
from threadpoolctl import ThreadpoolController

from dsim.errors import InputError, RunError
from dsim.store.folder import redact
from dsim.store.lease import Lease
from dsim.version import VERSION

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how many of its tasks are finished, and how many there are."""

_Result = TypeVar("_Result")

_DASHBOARD_PORT = 8787
_LEAST_WINDOW = 32
_PATIENCE_SECONDS = 15
_BYTES_PER_WORKER = 2**30


def no_progress(name: str, done: int, total: int) -> None:
    pass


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
            preload=["dsim.pipeline.local_worker"],
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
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


def check_workers(client: Client, lease: Lease, needed_bytes: float) -> None:
    """Refuse workers that run another dsim, cannot use the output, or have too little memory."""
    url, token = lease.folder.url, lease.token

    def fault() -> str:  # Nested, so that it is sent whole to a worker that has no dsim.
        try:
            from dsim import version
        except ImportError:
            return "has no dsim. Install it there"
        if version.VERSION != VERSION:
            return f"runs dsim {version.VERSION}, not {VERSION}. Install the same release there"
        from dsim.pipeline.job import probe_output

        return probe_output(url, token)

    # A task, unlike `run`, waits for the first worker and makes an adaptive cluster start one.
    # Holding its result keeps that worker from being retired as idle while the rest are asked.
    first = client.submit(fault, key=f"check-{token}")
    _await(client, first)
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


def _await(client: Client, future: Future[Any]) -> None:
    """Until a task ends. A batch queue may take hours to give a worker, so there is no limit."""
    is_said = False
    while True:
        with suppress(TimeoutError):
            future.exception(_PATIENCE_SECONDS)  # Unlike `gather`, this can be interrupted cleanly.
            return
        if not is_said and (is_said := not client.nthreads()):
            # Not logged, since Prefect takes over the handlers.
            print("The cluster has no worker. Waiting for one.", file=sys.stderr)


@dataclass
class Fan:
    """Runs tasks with only a few in the graph for each thread, however many there are."""

    client: Client
    progress: Progress = no_progress
    reconnect: Callable[[], Client] | None = None
    """For a stage that is tried again after its scheduler was lost."""

    def map(
        self, name: str, task: Callable[..., _Result], arguments: Iterable[tuple[Any, ...]]
    ) -> Iterator[_Result]:
        """The results of `task(*each)`, in order. `name` labels the tasks in the dashboard."""
        if self.reconnect and self.client.status != "running":
            self.client = self.reconnect()
        waiting, token = deque(arguments), uuid.uuid4().hex
        total, done = len(waiting), 0
        running: deque[Future[_Result]] = deque()
        window, sized_at = _LEAST_WINDOW, -_LEAST_WINDOW
        try:
            while waiting or running:
                if done - sized_at >= _LEAST_WINDOW < len(waiting):  # The cluster may have grown.
                    sized_at = done
                    window = max(_LEAST_WINDOW, 3 * sum(self.client.nthreads().values()))
                while waiting and len(running) < window:
                    key = (f"{name}-{token}", done + len(running))
                    call = _Call(task, waiting.popleft(), VERSION)
                    running.append(self.client.submit(call, key=key, priority=-key[1]))
                self.progress(name, done, total)
                # Wait for the oldest task, and fetch with it those behind it that are done.
                _await(self.client, running[0])
                finished = takewhile(lambda f: f.status == "finished", islice(running, 1, None))
                for result in self.client.gather([running[0], *finished]):
                    running.popleft()
                    done += 1
                    yield result
            if total:
                self.progress(name, total, total)
        finally:
            if running and self.client.status == "running":
                self.client.cancel(list(running))

    def run(self, name: str, task: Callable[..., _Result], *arguments: Any) -> _Result:
        (result,) = self.map(name, task, [arguments])
        return result


@dataclass(frozen=True, repr=False)
class _Call:
    """Opaque to Dask, which would otherwise search every argument for futures."""

    task: Callable[..., Any]
    arguments: tuple[Any, ...]
    version: str

    def __call__(self) -> Any:
        if self.version != VERSION:  # A worker that joined after the check.
            raise RunError(f"A worker runs dsim {VERSION}, not {self.version}. Install the same.")
        # Threaded BLAS may add in another order, and results must not depend on the machine.
        with _thread_pools().limit(limits=1):
            return self.task(*self.arguments)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
