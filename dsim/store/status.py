"""How far an output has come, whether its chunks are intact, and how its last runs ended."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from dsim.store import attempts, ledger, top_level
from dsim.store.attempts import FAILED, INTERRUPTED, KILLED, SUCCEEDED, Record
from dsim.store.codec import checksum
from dsim.store.folder import Readable
from dsim.store.lease import described, live_holder
from dsim.store.ledger import DATA
from dsim.store.output import ENSEMBLE, MANIFEST, REPORT, STORES, Output, newer_than_results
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
    edition = snapshot.edition
    is_copied = not snapshot.pending and (edition is None or edition.entry.is_copied)
    miscopied = top_level.faults(edition) if edition and is_copied else {}
    stores = [store for name in STORES for store in _stores(snapshot, name, miscopied, problems)]
    problems += map(newer_than_results, manifest.get("newer_stores", ()))
    if manifest.get("complete"):
        problems += _file_problems(snapshot, miscopied)
    else:
        problems.append("The results are not finished.")
    if not is_copied:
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


def _stores(
    snapshot: Snapshot, name: str, miscopied: Mapping[str, bool], problems: list[str]
) -> Iterator[StoreStatus]:
    """The published store and any that is begun. What is wrong is added to `problems`."""
    folder, pending, edition = snapshot.output.folder, snapshot.pending, snapshot.edition
    is_published = True
    if (edition and name in edition.entry.stores) or (pending and name in pending.stores):
        own = (path for path in miscopied if path.startswith(f"{name}/"))
        inside = {path.partition("/")[2]: miscopied[path] for path in own}
        if store := snapshot.store(name):
            yield _verified(name, store, "complete", problems, inside)
        else:
            problems.append(f"{name}/{ROOT} is damaged.")
    elif not snapshot.outdates(name) and (stamps := attributes(folder / name)):
        state = "complete" if stamps.get("complete") else "unfinished"
        if state == "complete" and not snapshot.owns(name, stamps):
            state = "of another run"
        yield _verified(name, folder / name, state, problems, {})
    else:
        is_published = False
        if name in _promised(snapshot.manifest):
            problems.append(f"{name} is missing.")
    if (begun := ledger.latest(folder).begun.get(name)) and (folder / DATA / begun).exists(ROOT):
        state = "replacement in progress" if is_published else "unfinished"
        yield _verified(name, folder / DATA / begun, state, problems, {})


def _verified(
    name: str, store: Readable, state: str, problems: list[str], miscopied: Mapping[str, bool]
) -> StoreStatus:
    expected = expected_chunks(store.read(ROOT))
    missing = sorted({*missing_chunks(store), *(p for p in expected if miscopied.get(p) is False)})
    present = sorted({*expected} - {*missing})
    damaged = sorted({*damaged_chunks(store, present), *filter(miscopied.get, present)})
    if state == "complete":
        garbled = sorted({*damaged_metadata(store), *(p for p in miscopied if p.endswith(ROOT))})
        problems += [f"{name}/{path} is damaged." for path in garbled[:3]]
        state = "damaged" if missing or damaged or garbled else state
    if state != "complete":
        problems.append(f"{name}: {state}.")
    return StoreStatus(name, state, len(expected), missing, damaged)


def _file_problems(snapshot: Snapshot, miscopied: Mapping[str, bool]) -> Iterator[str]:
    checksums = snapshot.manifest.get("checksums", {})
    has_report = "report" in snapshot.manifest.get("stages", ())
    for name in (*checksums, *[REPORT] * has_report, *[MANIFEST] * (MANIFEST in miscopied)):
        if (content := snapshot.read(name)) is None or miscopied.get(name) is False:
            yield f"{name} is missing."
        elif name in miscopied or (name in checksums and checksum(content) != checksums[name]):
            yield f"{name} is damaged, or has been edited."


def _promised(manifest: dict[str, Any]) -> list[str]:
    if not manifest.get("complete"):
        return []
    return [
        name for name in manifest["keys"] if name != ENSEMBLE or manifest["study"]["store_hours"]
    ]
