"""One run at a time on an output, on any kind of store.

The holder renews a small file every few seconds. A lease is dead at once if its process is
known to be gone, and otherwise when it has not been renewed for a while. Workers look at the
file as they write, so the tasks of a run that has lost its lease stop.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import psutil

from dsim.errors import InputError, RunError
from dsim.store.folder import Folder

FILE = ".dsim/lease.json"
RENEW_SECONDS, EXPIRY_SECONDS, CHECK_SECONDS = 3.0, 30.0, 0.5


@dataclass
class Lease:
    folder: Folder
    token: str
    _checked: float = field(default=-1e9, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Lease, (self.folder, self.token)  # Another machine has another clock.

    def is_held(self) -> bool:
        return (self.folder.read_json(FILE) or {}).get("token") == self.token

    def check(self) -> None:
        """Call before each write. It reads the file at most twice a second."""
        if time.monotonic() - self._checked > CHECK_SECONDS:
            if not self.is_held():
                raise RunError(f"{self.folder.url}: this run has lost the output to another one.")
            self._checked = time.monotonic()


@contextmanager
def hold(folder: Folder) -> Iterator[Lease]:
    """Raises InputError if a live run holds the output."""
    lease = Lease(folder, uuid.uuid4().hex)
    if not folder.create(FILE, _record(lease)):
        if holder := live_holder(folder, wait=True):
            raise _busy(folder, holder)
        folder.write(FILE, _record(lease))
        # Time for the dead run's tasks to notice, and for a rival that saw the same to lose.
        time.sleep(3 * CHECK_SECONDS)
        if not lease.is_held():
            raise _busy(folder, folder.read_json(FILE) or {})

    released = threading.Event()

    def renew() -> None:
        while not released.wait(RENEW_SECONDS):
            # Each kind of store has errors of its own. A lasting one fails the run elsewhere.
            with suppress(Exception):
                if lease.is_held():
                    folder.write(FILE, _record(lease))

    renewer = threading.Thread(target=renew, daemon=True, name="dsim lease")
    renewer.start()
    try:
        yield lease
    finally:
        released.set()
        renewer.join()
        with suppress(Exception):
            if lease.is_held():
                folder.remove(FILE)


def refuse_if_held(folder: Folder) -> None:
    """A quick look, for before a cluster is started. Only `hold` is sure."""
    holder = live_holder(folder)
    if holder and holder["host"] == socket.gethostname():
        raise _busy(folder, holder)


def live_holder(folder: Folder, wait: bool = False) -> dict[str, Any] | None:
    """The record of the run that holds the output.

    With `wait`, a run on another machine is watched until it renews or expires.
    """
    holder = folder.read_json(FILE)
    if holder is None or not {"host", "pid", "renewed"} <= holder.keys():
        return None
    if holder["host"] == socket.gethostname():
        return holder if _is_running(holder["pid"], holder.get("started", 0)) else None
    deadline = time.monotonic() + min(holder["renewed"] + EXPIRY_SECONDS - time.time(), 60)
    while time.monotonic() < deadline:
        if not wait or (latest := folder.read_json(FILE)) not in (holder, None):
            return holder
        if latest is None:
            break
        time.sleep(CHECK_SECONDS)
    return None


def _record(lease: Lease) -> bytes:
    holder = {
        "token": lease.token,
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
        "renewed": time.time(),
    }
    return json.dumps(holder).encode()


def _is_running(pid: int, started: float) -> bool:
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _busy(folder: Folder, holder: dict[str, Any]) -> InputError:
    return InputError(
        f"{folder.url}: another run is writing here (process {holder.get('pid')} on "
        f"{holder.get('host')}). Wait for it, or choose another --output."
    )
