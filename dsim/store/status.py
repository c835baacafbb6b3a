"""How far an output has come, and whether its chunks are sound."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from dsim.store.chunks import is_chunk_intact
from dsim.store.codec import checksum
from dsim.store.lease import live_holder
from dsim.store.output import ENSEMBLE, REPORT, STORES, Output, newer_than_results
from dsim.store.zarr_store import attributes, damaged_metadata, expected_chunks, missing_chunks

_READERS = 8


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
    """What running the study again would put right."""


def status(output: Output) -> Status:
    """Read and verify every chunk."""
    output.require_ours()
    manifest, stores, problems = output.manifest(), [], []
    for name in STORES:
        for folder, is_staged in ((output.folder / name, False), (output.staging / name, True)):
            if not (stamps := attributes(folder)):
                if not is_staged and name in _promised(manifest):
                    problems.append(f"{name} is missing.")
                continue
            is_whole = stamps.get("complete")
            expected, missing = expected_chunks(folder), missing_chunks(folder)
            written = sorted({*expected} - {*missing})
            with ThreadPoolExecutor(_READERS) as pool:
                sound = list(pool.map(partial(is_chunk_intact, folder), written))
            damaged = [path for path, passes in zip(written, sound, strict=True) if not passes]
            garbled = damaged_metadata(folder) if is_whole else []
            problems += [f"{name}/{path} is damaged." for path in garbled[:3]]

            state = "replacement in progress" if is_staged else "unfinished"
            if is_whole:
                state = "damaged" if missing or damaged or garbled else "complete"
            if state != "complete":
                problems.append(f"{name}: {state}.")
            stores.append(StoreStatus(name, state, len(expected), missing, damaged))

    problems += map(newer_than_results, manifest.get("newer_stores", ()))
    if manifest.get("complete"):
        problems += _file_problems(output, manifest)
    else:
        problems.append("The results are not finished.")
    holder = live_holder(output.folder)
    return Status(
        stores, f"process {holder['pid']} on {holder['host']}" if holder else None, problems
    )


def _file_problems(output: Output, manifest: dict[str, Any]) -> Iterator[str]:
    for name, digest in manifest.get("checksums", {}).items():
        if (content := output.folder.read(name)) is None:
            yield f"{name} is missing."
        elif checksum(content) != digest:
            yield f"{name} is damaged, or has been edited."
    if "report" in manifest.get("stages", ()) and not output.folder.exists(REPORT):
        yield f"{REPORT} is missing."


def _promised(manifest: dict[str, Any]) -> list[str]:
    if not manifest.get("complete"):
        return []
    return [name for name in STORES if name != ENSEMBLE or manifest["study"]["store_hours"]]
