"""How far an output has come, and whether its chunks are sound."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from dsim.store.chunks import is_sound
from dsim.store.lease import live_holder
from dsim.store.output import ENSEMBLE, STORES, Output, newer_than_results
from dsim.store.zarr_store import attributes, expected_chunks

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
            expected, present = expected_chunks(folder), set(folder.files())
            written = [path for path in expected if path in present]
            with ThreadPoolExecutor(_READERS) as pool:
                sound = list(pool.map(partial(is_sound, folder), written))
            damaged = [path for path, is_whole in zip(written, sound, strict=True) if not is_whole]
            missing = [path for path in expected if path not in present]

            state = "replacement in progress" if is_staged else "unfinished"
            if stamps.get("complete"):
                state = "damaged" if missing or damaged else "complete"
            if state != "complete":
                problems.append(f"{name}: {state}.")
            stores.append(StoreStatus(name, state, len(expected), missing, damaged))

    problems += map(newer_than_results, manifest.get("newer_stores", ()))
    if not manifest.get("complete"):
        problems.append("The results are not finished.")
    problems += [
        f"{f} is missing." for f in manifest.get("files", ()) if not output.folder.exists(f)
    ]
    holder = live_holder(output.folder)
    return Status(
        stores, f"process {holder['pid']} on {holder['host']}" if holder else None, problems
    )


def _promised(manifest: dict[str, Any]) -> list[str]:
    if not manifest.get("complete"):
        return []
    return [name for name in STORES if name != ENSEMBLE or manifest["study"]["store_hours"]]
