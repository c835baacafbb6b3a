"""One run at a time on an output, on any kind of store.

The holder renews its entry in the ledger every few seconds. A lease is dead at once if its process
is known to be gone, and otherwise once it has been watched for a while and not renewed: the
holder's clock and host name prove nothing. Such a holder may only be asleep. The ledger and the
gate keep it from doing harm when it wakes, and its tasks look at the lease only to stop early.
"""

import math
import os
import socket
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from dsim.errors import InputError, RunError
from dsim.store import ledger
from dsim.store.folder import Folder
from dsim.store.gate import Gate
from dsim.store.ledger import DATA, Entry

RENEW_SECONDS, EXPIRY_SECONDS, CHECK_SECONDS = 3.0, 30.0, 0.5
# On an object store each look is a request, and is paid for.
REMOTE_RENEW_SECONDS, REMOTE_CHECK_SECONDS = 7.5, 10.0

_seen_held: dict["Lease", float] = {}
"""When this process last found each lease held, by its own clock. All its tasks share this."""
_looking = threading.Lock()


class LostError(RunError):
    """Another run has taken the output over."""


@dataclass(frozen=True)
class Lease:
    """As a task knows it."""

    folder: Folder
    token: str

    @property
    def scratch(self) -> str:
        """The path of a folder that lasts as long as the lease."""
        return f"{DATA}/{self.token}-scratch"

    def is_held(self) -> bool:
        """Read the ledger now."""
        asked = time.monotonic()  # The answer may be as old as the question.
        if ledger.latest(self.folder).token != self.token:
            _seen_held.pop(self, None)
            return False
        _seen_held[self] = asked
        return True

    def check(self) -> None:
        """Call before a write. It reads the ledger only if this process has not lately."""
        trusted = CHECK_SECONDS if self.folder.is_local else REMOTE_CHECK_SECONDS
        with _looking:
            if time.monotonic() - _seen_held.get(self, -math.inf) > trusted and not self.is_held():
                raise _lost(self.folder)


class Holder:
    """The lease, in the process that took it. Only this changes what an output shows."""

    def __init__(self, lease: Lease, entry: Entry) -> None:
        self.lease, self.folder, self.entry = lease, lease.folder, entry
        self.gate = Gate(lease.folder, f"{DATA}/{lease.token}-gate")
        self._writing = threading.RLock()

    def is_held(self) -> bool:
        with self._writing:
            if ledger.numbers(self.folder)[-1:] == [self.entry.number]:
                return True
            # An entry may have been written although its request failed.
            if (last := ledger.latest(self.folder)).token == self.lease.token:
                self.entry = last
            return last.token == self.lease.token

    def confirm(self) -> None:
        if not self.is_held():
            raise _lost(self.folder)

    def append(self, **changes: Any) -> None:
        """Add an entry to the ledger, which fails if another run has taken over."""
        with self._writing:
            number, holder = self.entry.number + 1, _record(self.lease)
            entry = replace(self.entry, number=number, holder=holder, **changes)
            if not ledger.append(self.folder, entry):
                raise _lost(self.folder)
            self.entry = entry

    def amend(self, **changes: Any) -> None:
        """Rewrite the holder's own entry. If that comes too late, nobody reads it any more."""
        with self._writing:
            self.confirm()
            changes.setdefault("holder", _record(self.lease))
            entry = replace(self.entry, **changes)
            try:
                self.folder.write(entry.path, entry.content)
            except FileNotFoundError:  # A successor deletes what is half written.
                self.confirm()
                raise
            self.entry = entry

    def put(self, files: Mapping[str, bytes]) -> None:
        """Write files that belong to no edition, in their order."""
        passing = f"{self.lease.scratch}/{uuid.uuid4().hex}"
        (self.folder / passing).write_all(files)
        self.confirm()
        for name in files:
            self.gate.place({name: f"{passing}/{name}"})

    def sweep(self) -> None:
        """Delete what the ledger no longer names, and with it the gates of earlier holders."""
        present = (self.folder / DATA).names()
        entries = ledger.superseded(self.folder, self.entry.number)
        self.confirm()  # So none of what was listed can be a successor's.
        own = {name for name in present if name.startswith(self.lease.token)}
        try:
            self.gate.remove(entries)
            self.gate.clear(f"{DATA}/{name}" for name in {*present} - own - self.entry.folders)
        except PermissionError as error:
            text = f"{self.folder.url}/{DATA} holds old work that cannot be deleted ({error})."
            warnings.warn(f"{text} Allow deletes there, or it will grow.", stacklevel=1)


@contextmanager
def hold(folder: Folder) -> Iterator[Holder]:
    """Raises InputError if a live run holds the output."""
    holder, released = _take(folder), threading.Event()

    def renew() -> None:
        while not released.wait(_renew_seconds(folder)):
            # Each kind of store has errors of its own. A lasting one fails the run elsewhere.
            with suppress(Exception):
                holder.amend()

    renewer = threading.Thread(target=renew, daemon=True, name="dsim lease")
    renewer.start()
    try:
        holder.gate.open()
        holder.sweep()
        yield holder
    except Exception as error:
        # Once the output is lost, whatever the run reads or moves may have vanished.
        with suppress(OSError):
            if not holder.is_held():
                raise _lost(folder) from error
        raise
    finally:
        released.set()
        renewer.join()
        with suppress(Exception):
            holder.amend(holder=None)
        with suppress(Exception):
            (folder / holder.lease.scratch).clear()
        if folder.is_local:
            with suppress(OSError):
                (folder / holder.gate.name).clear()
        _seen_held.pop(holder.lease, None)


def _take(folder: Folder) -> Holder:
    if rival := live_holder(folder, last := ledger.latest(folder), wait=True):
        raise _busy(folder, rival)
    if last.holder:  # It may have let go in good order while it was watched.
        last, before = ledger.latest(folder), last
        if last.holder and last.holder != before.holder:
            raise _busy(folder, last.holder)
    lease = Lease(folder, uuid.uuid4().hex)
    entry = replace(last, number=last.number + 1, holder=_record(lease))
    if not ledger.append(folder, entry):
        # A rival that has come and gone meanwhile must not be followed by a failure on record.
        raise _busy(folder, rival) if (rival := ledger.latest(folder).holder) else _lost(folder)
    return Holder(lease, entry)


def _renew_seconds(folder: Folder) -> float:
    return RENEW_SECONDS if folder.is_local else REMOTE_RENEW_SECONDS


def refuse_if_held(folder: Folder) -> None:
    """A quick look, for before a cluster is started. Only `hold` is sure."""
    if (holder := _holder(ledger.latest(folder))) and _is_running(holder):
        raise _busy(folder, holder)


def live_holder(
    folder: Folder, entry: Entry | None = None, wait: bool = False
) -> dict[str, Any] | None:
    """The record of the run that holds the output. `entry` is the latest, if it has been read.

    With `wait`, a run elsewhere is watched until it renews or expires. Without, the answer is
    quicker, and good only for showing.
    """
    if (holder := _holder(entry or ledger.latest(folder))) is None:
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
        if (latest := _holder(ledger.latest(folder))) != holder:
            return latest
    return None


def described(holder: dict[str, Any]) -> str:
    return f"process {holder.get('pid')} on {holder.get('host')}"


def _holder(entry: Entry) -> dict[str, Any] | None:
    holder = entry.holder
    return holder if holder and {"host", "pid", "renewed"} <= holder.keys() else None


def _record(lease: Lease) -> dict[str, Any]:
    return {
        "token": lease.token,
        "host": socket.gethostname(),
        "process_table": _process_table(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
        "renewed": time.time(),
    }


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


def _lost(folder: Folder) -> LostError:
    return LostError(f"{folder.url}: this run has lost the output to another one.")
