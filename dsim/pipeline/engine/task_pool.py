"""Running many tasks on a Dask cluster, a window of them at a time."""

import operator
import os
import sys
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import islice, takewhile
from math import inf
from typing import Any, TypeVar

from distributed import Client, Future
from threadpoolctl import ThreadpoolController

from dsim.errors import InputError, RunError
from dsim.pipeline.engine.progress import Progress, no_progress
from dsim.version import VERSION

_Result = TypeVar("_Result")
_LEAST_WINDOW = 2048
"""An adaptive cluster sizes itself by the tasks that it has been given, so it is given many."""
_LEAST_BULKY_WINDOW = 8
_SENT_TOGETHER = 64
"""The scheduler takes milliseconds over each graph that it is sent, however small."""
_MOST_FETCHED = 32
"""At once, since a large cluster may finish all its tasks before the driver has taken any."""
_PROGRESS_STEPS = 50
_PATIENCE_SECONDS = 15


def worker_timeout(given: float | None = None, default: float = inf) -> float:
    """Seconds to wait for a worker. A batch queue may take hours, so by default there is no end."""
    asked = os.environ.get("DSIM_WORKER_TIMEOUT") or default if given is None else given
    with suppress(ValueError):
        if (seconds := float(asked)) > 0:
            return seconds
    raise InputError(f'The worker timeout must be a number of seconds above 0, not "{asked}".')


def wait_for(client: Client, future: "Future[Any]", worker_timeout: float = inf) -> None:
    """Until a task ends, or the cluster has had no worker for `worker_timeout` seconds."""
    is_said, last_staffed = False, time.monotonic()
    while True:
        with suppress(TimeoutError):
            # Unlike `gather`, this can be interrupted cleanly.
            future.exception(min(_PATIENCE_SECONDS, worker_timeout / 4))
            return
        if client.nthreads():
            last_staffed = time.monotonic()
        elif time.monotonic() - last_staffed > worker_timeout:
            raise RunError(
                f"The cluster has had no worker for {worker_timeout:g} s. Start one, or allow "
                "more time with --worker-timeout or DSIM_WORKER_TIMEOUT."
            )
        elif not is_said:
            # Not logged, since Prefect takes over the handlers.
            print("The cluster has no worker. Waiting for one.", file=sys.stderr)
            is_said = True


@dataclass
class TaskPool:
    """Runs any number of tasks, with a bounded number of them in the scheduler's graph."""

    client: Client | None
    """Without one, the tasks run in this process, one after another."""
    progress: Progress = no_progress
    reconnect: Callable[[], Client] | None = None
    """For a stage that is tried again after its scheduler was lost."""
    worker_timeout: float = field(default_factory=worker_timeout)

    def map(
        self,
        name: str,
        task: Callable[..., _Result],
        arguments: Iterable[tuple[Any, ...]],
        is_bulky: bool = False,
    ) -> Iterator[_Result]:
        """The results of `task(*each)`, in order. `name` labels the tasks in the dashboard.

        Tasks whose arguments or results are bulky are sent only as the workers need them.
        """
        if self.client is None:
            return self._here(name, task, [*arguments])
        if self.reconnect and self.client.status != "running":
            self.client = self.reconnect()
        return self._on_cluster(self.client, name, task, arguments, is_bulky)

    def _here(
        self, name: str, task: Callable[..., _Result], arguments: list[tuple[Any, ...]]
    ) -> Iterator[_Result]:
        for done, own in enumerate(arguments):
            self.progress(name, done, len(arguments))
            result = _Call(task, own, VERSION)()
            self.progress(name, done + 1, len(arguments))
            yield result

    def _on_cluster(
        self,
        client: Client,
        name: str,
        task: Callable[..., _Result],
        arguments: Iterable[tuple[Any, ...]],
        is_bulky: bool,
    ) -> Iterator[_Result]:
        waiting, token = deque(arguments), uuid.uuid4().hex
        total, done = len(waiting), 0
        running: deque[Future[_Result]] = deque()
        least = _LEAST_BULKY_WINDOW if is_bulky else _LEAST_WINDOW
        window, sized_at = least, -least
        try:
            while waiting or running:
                if done - sized_at >= least < len(waiting):  # The cluster may have grown.
                    sized_at = done
                    window = max(least, 3 * sum(client.nthreads().values()))
                step = 1 if is_bulky else _SENT_TOGETHER
                while waiting and len(running) + step <= window:
                    some = [waiting.popleft() for _ in range(min(step, len(waiting)))]
                    running += self._submit(
                        client, f"{name}-{token}", done + len(running), task, some
                    )
                self.progress(name, done, total)
                # Each fetch costs the driver a millisecond, so many tasks are fetched in handfuls.
                handful = min(total // _PROGRESS_STEPS, _MOST_FETCHED, len(running))
                for awaited in dict.fromkeys([running[max(handful - 1, 0)], running[0]]):
                    if awaited.status != "finished":
                        wait_for(client, awaited, self.worker_timeout)
                behind = islice(running, 1, _MOST_FETCHED)
                finished = takewhile(lambda future: future.status == "finished", behind)
                for result in client.gather([running[0], *finished]):
                    running.popleft()
                    done += 1
                    yield result
            if total:
                self.progress(name, total, total)
        finally:
            if running and client.status == "running":
                client.cancel(list(running))

    @staticmethod
    def _submit(
        client: Client,
        name: str,
        first: int,
        task: Callable[..., _Result],
        some: list[tuple[Any, ...]],
    ) -> "list[Future[_Result]]":
        calls = [_Call(task, arguments, VERSION) for arguments in some]
        keys = [(name, place) for place in range(first, first + len(calls))]
        with warnings.catch_warnings():  # Dask's advice is for those who write the tasks.
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.map(operator.call, calls, key=keys, priority=-first, pure=False)

    def run(self, name: str, task: Callable[..., _Result], *arguments: Any) -> _Result:
        (result,) = self.map(name, task, [arguments])
        return result

    def on_every_worker(self, tidy: Callable[[], None]) -> None:
        """Any that is leaving meanwhile is let be."""
        if self.client is None:
            tidy()
        else:
            self.client.run(tidy, on_error="ignore")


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
