"""Writing to an object store while the work goes on."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from dsim.store.folder import PARALLEL_REQUESTS, Folder

MOST_IN_FLIGHT = PARALLEL_REQUESTS


class BackgroundWrites:
    """A block whose writes have all ended when it ends. It raises the first error among them.

    A write to a local folder is made at once. The others keep their arguments until they end, so
    the caller must not change an array that it has submitted.
    """

    def __init__(self, folder: Folder) -> None:
        self._threads = None if folder.is_local else ThreadPoolExecutor(MOST_IN_FLIGHT)
        self._in_flight: deque[Future[object]] = deque()

    def submit(self, write: Callable[..., object], *arguments: object) -> None:
        """This waits while too many are in flight, and may raise an earlier write's error."""
        if self._threads is None:
            write(*arguments)
            return
        flight = self._in_flight
        while flight and (len(flight) >= MOST_IN_FLIGHT or flight[0].done()):
            flight.popleft().result()
        flight.append(self._threads.submit(write, *arguments))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._threads:
            self._threads.shutdown()
        while self._in_flight and error is None:
            self._in_flight.popleft().result()
