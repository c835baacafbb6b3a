"""The record of every attempt to run a study on an output, however it ended.

The run that holds the output keeps its record in the ledger. Each ending is a file of its own,
so that a run which is refused can record that too. They are numbered, since clocks differ.
"""

import os
import re
import socket
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from typing import Any, Self

from dsim.errors import InputError, RunError
from dsim.store import ledger
from dsim.store.folder import redact
from dsim.store.lease import Holder, LostError
from dsim.store.output import HISTORY, Output
from dsim.store.publication import finish_publishing, holding

Record = dict[str, Any]

SUCCEEDED, FAILED, INTERRUPTED, KILLED = "succeeded", "failed", "interrupted", "killed"

_FOLDER = "attempts"
_ENDING = re.compile(r"(\d+)-(\w+)-(\w+)\.json")


class Attempt:
    """A block that is recorded in its output, which it holds from `take` to its end."""

    def __init__(
        self,
        stages: Sequence[str],
        is_refresh: bool = False,
        on_killed: Callable[[Record], None] = lambda record: None,
    ) -> None:
        """`on_killed` is told of an earlier attempt that left no word of its end."""
        self.output: Output | None = None
        self.record: Record = {
            "id": uuid.uuid4().hex[:12],
            "stages": list(stages),
            "refresh": is_refresh,
            "started": _now(),
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "flow_runs": [],
        }
        self._on_killed, self._stack = on_killed, ExitStack()
        self._holder: Holder | None = None

    @property
    def holds_output(self) -> bool:
        return self._holder is not None

    def aim_at(self, output: Output) -> None:
        """An output that exists is taken now. A new one is not made until the input is sound."""
        if self.output is None:
            output.check_writable()
            self.output = output
            if output.is_ours():
                self.take()

    def take(self) -> Holder:
        assert self.output is not None
        if self._holder is None:
            self._holder = self._stack.enter_context(holding(self.output))
            if killed := _unended(self.output, self._holder.entry.attempt):
                number = _next_number(self.output)
                self._holder.confirm()
                _write_ending(self.output, killed, number)
            self.note(lease=self._holder.lease.token)
            if killed:
                self._on_killed(killed)
            finish_publishing(self.output, self._holder)
        return self._holder

    def note(self, **facts: object) -> None:
        self.record |= facts
        if self._holder:
            self._holder.amend(attempt=dict(self.record))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.record |= {"ended": _now(), **_outcome(error)}
        try:
            # The fault that ended the run may well keep it from being recorded, and matters more.
            with suppress(Exception if error else LostError):
                if not isinstance(error, LostError):
                    self._record_ending()
        finally:
            try:
                self._stack.__exit__(type(error) if error else None, error, None)
            except LostError as cause:
                self.record |= _outcome(cause)
                raise

    def _record_ending(self) -> None:
        """A run that has lost the output adds nothing: its successor has recorded it as killed."""
        if self.output and (self._holder or self.output.is_ours()):
            # Numbered before the lease is looked at, it can never follow a successor's ending.
            number = _next_number(self.output)
            if self._holder:
                self._holder.confirm()
            _write_ending(self.output, self.record, number)
            if self._holder:
                self._holder.amend(attempt=None)


def endings(output: Output, *outcomes: str, most: int = 1) -> list[Record]:
    """The latest attempts that ended so, or in any way, the newest first."""
    names = [name[0] for name in _names(output) if not outcomes or name[2] in outcomes]
    return [r for name in names[:most] if (r := (output.folder / _FOLDER).read_json(name))]


def unnoticed_kill(output: Output, holder: Record | None) -> Record | None:
    """An attempt that died, and that no run has followed yet. `holder` is the live lease."""
    record = _unended(output, ledger.latest(output.folder).attempt)
    return None if record and holder and holder.get("token") == record.get("lease") else record


def how_it_ended(record: Record) -> str:
    """Words to follow "the run"."""
    outcome = str(record["outcome"])
    return f"was {outcome}" if outcome in (INTERRUPTED, KILLED) else outcome


def _unended(output: Output, record: Record | None) -> Record | None:
    if not record or not str(record.get("id")).isalnum():
        return None
    if record["id"] in {name[3] for name in _names(output)}:
        return None
    error = "The process ended without a word: it was killed, or lost its memory, disk or machine."
    return record | {"ended": None, "outcome": KILLED, "error": error}


def _names(output: Output) -> list[re.Match[str]]:
    found = filter(None, map(_ENDING.fullmatch, (output.folder / _FOLDER).names()))
    return sorted(found, key=lambda name: (-int(name[1]), name[2] != SUCCEEDED))


def _next_number(output: Output) -> int:
    return 1 + max((int(name[1]) for name in _names(output)), default=0)


def _write_ending(output: Output, record: Record, number: int) -> None:
    shown = {fact: value for fact, value in record.items() if fact != "lease"}
    output.folder.write_json(
        f"{_FOLDER}/{number:06}-{record['outcome']}-{record['id']}.json", shown
    )
    if record.get("refresh") and record["outcome"] != SUCCEEDED:
        started = folder_name(datetime.fromisoformat(record["started"]))
        output.folder.write_json(f"{HISTORY}/{started}/failure.json", shown)


def folder_name(moment: datetime) -> str:
    """Of a refresh, in history/."""
    return f"{moment:%Y-%m-%dT%H%M%SZ}"


def _outcome(error: BaseException | None) -> Record:
    if error is None:
        return {"outcome": SUCCEEDED, "error": None}
    if not isinstance(error, Exception):
        return {"outcome": INTERRUPTED, "error": "It was told to stop."}
    is_known = isinstance(error, InputError | RunError | OSError)
    text = str(error) if is_known else f"{type(error).__name__}: {error}"
    return {"outcome": FAILED, "error": redact(text)}


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
