"""How far an output has come, whether its chunks are intact, and how its last runs ended."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from dsim.store import attempts
from dsim.store.attempts import FAILED, INTERRUPTED, KILLED, SUCCEEDED, Record
from dsim.store.codec import checksum
from dsim.store.folder import Readable
from dsim.store.lease import described, live_holder
from dsim.store.output import ENSEMBLE, REPORT, STORES, Output, newer_than_results
from dsim.store.snapshot import Snapshot
from dsim.store.zarr_reader import ROOT
from dsim.store.zarr_store import (
    attributes,
    damaged_chunks,
    damaged_metadata,
    expected_chunks,
    missing_chunks,
)


@dataclass(frozen=True)
class StoreStatus:
    name: str
    state: str
    chunks: int
    missing: list[str]
    damaged: list[str]


@dataclass(frozen=True)
class Status:
    stores: list[StoreStatus]
    running: str | None
    """Who is writing to the output."""
    problems: list[str]
    """What is wrong with what is stored. Running the study again would put it right."""
    run: str | None
    """The fingerprint of the finished results."""
    written: str | None
    age_seconds: int | None
    last_attempt: Record | None
    """The last that has ended."""
    last_failure: Record | None

    @property
    def has_failed(self) -> bool:
        return bool(self.last_attempt and self.last_attempt["outcome"] != SUCCEEDED)

    @property
    def is_ok(self) -> bool:
        """A failure counts until an attempt succeeds, so that endless retries cannot hide it."""
        return not self.has_failed and bool(self.running or not self.problems)


def status(output: Output) -> Status:
    """Read and verify every chunk."""
    snapshot = Snapshot.of(output)
    manifest, holder = snapshot.manifest, live_holder(output.folder)
    killed = attempts.unnoticed_kill(output, holder)
    if killed and not holder and (holder := live_holder(output.folder)):  # It has just begun.
        killed = attempts.unnoticed_kill(output, holder)

    problems: list[str] = []
    stores = [store for name in STORES for store in _stores(snapshot, name, problems)]
    problems += map(newer_than_results, manifest.get("newer_stores", ()))
    if manifest.get("complete"):
        problems += _file_problems(snapshot)
    else:
        problems.append("The results are not finished.")
    if snapshot.pending:
        problems.append("The run is published, but not all its files are in their places yet.")

    written = manifest["written"] if manifest.get("complete") else None
    age = datetime.now(UTC) - datetime.fromisoformat(written) if written else None
    holder = holder or (live_holder(output.folder) if problems and not killed else None)
    return Status(
        stores,
        running=described(holder) if holder else None,
        problems=problems,
        run=manifest.get("run") if written else None,
        written=written,
        age_seconds=None if age is None else int(age.total_seconds()),
        last_attempt=killed or next(iter(attempts.endings(output)), None),
        last_failure=killed
        or next(iter(attempts.endings(output, FAILED, INTERRUPTED, KILLED)), None),
    )


def _stores(snapshot: Snapshot, name: str, problems: list[str]) -> Iterator[StoreStatus]:
    """The published store and any that are staged. What is wrong is added to `problems`."""
    output, pending = snapshot.output, snapshot.pending
    if pending and name in (*pending.stores, *pending.outdated):
        if store := snapshot.store(name):
            yield _verified(name, store, "complete", problems)
        return
    if stamps := attributes(output.folder / name):
        state = "complete" if stamps.get("complete") else "unfinished"
        if state == "complete" and not snapshot.owns(name, stamps):
            state = "of another run"
        yield _verified(name, output.folder / name, state, problems)
    elif name in _promised(snapshot.manifest):
        problems.append(f"{name} is missing.")
    for key in (output.staging / name).names():
        if attributes(staged := output.staged(name, key)).get("key") == key:
            state = "left in staging" if key == stamps.get("key") else "replacement in progress"
            yield _verified(name, staged, state, problems)


def _verified(name: str, store: Readable, state: str, problems: list[str]) -> StoreStatus:
    expected, missing = expected_chunks(store.read(ROOT)), missing_chunks(store)
    damaged = damaged_chunks(store, sorted({*expected} - {*missing}))
    if state == "complete":
        garbled = damaged_metadata(store)
        problems += [f"{name}/{path} is damaged." for path in garbled[:3]]
        state = "damaged" if missing or damaged or garbled else state
    if state != "complete":
        problems.append(f"{name}: {state}.")
    return StoreStatus(name, state, len(expected), missing, damaged)


def _file_problems(snapshot: Snapshot) -> Iterator[str]:
    manifest, pending = snapshot.manifest, snapshot.pending
    journalled, folder = pending.files if pending else {}, snapshot.output.folder
    for name, digest in manifest.get("checksums", {}).items():
        if (content := journalled.get(name) or folder.read(name)) is None:
            yield f"{name} is missing."
        elif checksum(content) != digest:
            yield f"{name} is damaged, or has been edited."
    if "report" in manifest.get("stages", ()) and not (
        REPORT in journalled or folder.exists(REPORT)
    ):
        yield f"{REPORT} is missing."


def _promised(manifest: dict[str, Any]) -> list[str]:
    if not manifest.get("complete"):
        return []
    return [
        name for name in manifest["keys"] if name != ENSEMBLE or manifest["study"]["store_hours"]
    ]
