"""One run at a time on an output, on any kind of store.

The holder renews a small file every few seconds. A lease is dead at once if its process is
known to be gone, and otherwise once it has been watched for a while and not renewed: the holder's
clock and host name prove nothing. Workers look at the file as they write, so the tasks of a run
that has lost its lease stop. A process trusts what it saw for a short time, and whoever takes over
a lease waits longer than that before it writes.
"""

import json
import math
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from dsim.errors import InputError, RunError
from dsim.store.folder import Folder

FILE = ".dsim/lease.json"
RENEW_SECONDS, EXPIRY_SECONDS, CHECK_SECONDS = 3.0, 30.0, 0.5
# On an object store each look is a request, and is paid for.
REMOTE_RENEW_SECONDS, REMOTE_CHECK_SECONDS = 7.5, 10.0

_seen_held: dict["Lease", float] = {}
"""When this process last found each lease held, by its own clock. All its tasks share this."""
_looking = threading.Lock()


@dataclass(frozen=True)
class Lease:
    folder: Folder
    token: str

    def is_held(self) -> bool:
        """Read the file now."""
        asked = time.monotonic()  # The answer may be as old as the question.
        if (self.folder.read_json(FILE) or {}).get("token") != self.token:
            _seen_held.pop(self, None)
            return False
        _seen_held[self] = asked
        return True

    def check(self) -> None:
        """Call around each write. It reads the file only if this process has not lately."""
        with _looking:
            if time.monotonic() - _seen_held.get(self, -math.inf) > _trust_seconds(self.folder):
                self.confirm()

    def confirm(self) -> None:
        """Like `check`, but it always reads the file."""
        if not self.is_held():
            raise RunError(f"{self.folder.url}: this run has lost the output to another one.")


def _trust_seconds(folder: Folder) -> float:
    return CHECK_SECONDS if folder.is_local else REMOTE_CHECK_SECONDS


def _renew_seconds(folder: Folder) -> float:
    return RENEW_SECONDS if folder.is_local else REMOTE_RENEW_SECONDS


@contextmanager
def hold(folder: Folder) -> Iterator[Lease]:
    """Raises InputError if a live run holds the output."""
    lease = Lease(folder, uuid.uuid4().hex)
    # A request that was repeated may find its own first try.
    if not folder.create(FILE, _record(lease)) and not lease.is_held():
        if holder := live_holder(folder, wait=True):
            raise _busy(folder, holder)
        folder.write(FILE, _record(lease))
        # Time for the dead run's tasks to notice, and for a rival that saw the same to lose.
        time.sleep(_trust_seconds(folder) + 2 * CHECK_SECONDS)
        if not lease.is_held():
            raise _busy(folder, folder.read_json(FILE) or {})

    released = threading.Event()

    def renew() -> None:
        while not released.wait(_renew_seconds(folder)):
            # Each kind of store has errors of its own. A lasting one fails the run elsewhere.
            with suppress(Exception):
                if lease.is_held():
                    folder.write(FILE, _record(lease))

    renewer = threading.Thread(target=renew, daemon=True, name="dsim lease")
    renewer.start()
    may_have_tasks = not folder.is_local
    try:
        yield lease
        may_have_tasks = False
    finally:
        released.set()
        renewer.join()
        with suppress(Exception):
            if lease.is_held():
                # A failed run's tasks may still trust the lease. A file that is nobody's makes
                # the next run wait for them, as it does after a kill.
                folder.write_json(FILE, {}) if may_have_tasks else folder.remove(FILE)
        _seen_held.pop(lease, None)


def refuse_if_held(folder: Folder) -> None:
    """A quick look, for before a cluster is started. Only `hold` is sure."""
    if (holder := _holder(folder)) and _is_running(holder):
        raise _busy(folder, holder)


def live_holder(folder: Folder, wait: bool = False) -> dict[str, Any] | None:
    """The record of the run that holds the output.

    With `wait`, a run elsewhere is watched until it renews or expires. Without, the answer is
    quicker, and good only for showing.
    """
    if (holder := _holder(folder)) is None:
        return None
    if (is_running := _is_running(holder)) is not None:
        return holder if is_running else None
    if wait:
        print(f"Waiting to see whether {described(holder)} is still at work.", file=sys.stderr)
    elif abs(time.time() - holder["renewed"]) < EXPIRY_SECONDS:
        return holder
    deadline = time.monotonic() + (EXPIRY_SECONDS if wait else 2 * _renew_seconds(folder))
    while time.monotonic() < deadline:
        time.sleep(CHECK_SECONDS)
        if (latest := _holder(folder)) != holder:
            return latest
    return None


def described(holder: dict[str, Any]) -> str:
    return f"process {holder.get('pid')} on {holder.get('host')}"


def _holder(folder: Folder) -> dict[str, Any] | None:
    holder = folder.read_json(FILE)
    return holder if holder and {"host", "pid", "renewed"} <= holder.keys() else None


def _record(lease: Lease) -> bytes:
    holder = {
        "token": lease.token,
        "host": socket.gethostname(),
        "process_table": _process_table(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
        "renewed": time.time(),
    }
    return json.dumps(holder).encode()


@cache
def _process_table() -> str:
    """Equal for two processes only if a process id means the same to both."""
    if sys.platform != "linux":
        return f"{socket.gethostname()} {uuid.getnode()}"
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return uuid.uuid4().hex


def _is_running(holder: dict[str, Any]) -> bool | None:
    """None if that cannot be told from here."""
    if holder.get("process_table") != _process_table():
        return None
    if not psutil.pid_exists(holder["pid"]):
        return False
    with suppress(psutil.Error):
        process = psutil.Process(holder["pid"])
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        # Otherwise the id is in use again, or else the clock has been set.
        if abs(process.create_time() - holder["started"]) < 2:
            return True
    return None


def _busy(folder: Folder, holder: dict[str, Any]) -> InputError:
    return InputError(
        f"{folder.url}: another run is writing here ({described(holder)}). Wait for it, or "
        "choose another --output."
    )
