"""The report's figures, drawn again only if something that they read has changed.

A figure is watched as it is drawn. So what it depends on is recorded, and nobody keeps a list.
"""

import json
from collections import UserDict
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import asdict
from functools import cache, partial
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, cast

import pandas as pd
import xarray as xr

from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.report.blocks import Picture
from dsim.report.excerpt import Excerpt
from dsim.store.codec import checksum, fingerprint
from dsim.store.snapshot import Snapshot
from dsim.store.zarr_reader import ROOT
from dsim.store.zarr_store import stamped

if TYPE_CHECKING:
    from dsim.report.figures.drawing import Drawing

KEY = fingerprint("drawings")
"""Of the one entry in the cache, which holds the last report's."""

_Source = tuple[str, ...]
"""("table", name), ("store", name), ("manifest", *keys), or ("run",) for anything else."""


def kept_drawings(
    job: Job,
    pool: TaskPool,
    name: str,
    draw: Callable[..., "Drawing"],
    work: Iterable[tuple[Any, ...]],
) -> Iterator["Drawing"]:
    """As `pool.map`, for a drafted run. Each piece of work begins with that run and a picture."""
    from dsim.report.figures.drawing import Drawing

    work = [*work]
    wanted = {_key(*own): own for own in work}
    if not wanted:
        return iter(())
    digest, earlier = (
        cache(partial(_digest, work[0][0])),
        json.loads(job.output.recall(KEY) or "{}"),
    )
    kept = {
        key: own
        for key, own in earlier.items()
        if key in wanted and all(digest(tuple(source)) == was for source, was in own["read"])
    }
    owed = [key for key in wanted if key not in kept]
    drawn = pool.map(name, _watched, [(draw, *wanted[key]) for key in owed])
    for key, (drawing, sources) in zip(owed, drawn, strict=True):
        kept[key] = {"drawing": drawing, "read": [(own, digest(own)) for own in sorted(sources)]}
    if owed:
        job.remember(KEY, json.dumps(kept).encode())
    return (Drawing(*kept[_key(*own)]["drawing"]) for own in work)


def _key(run: Excerpt, picture: Picture, *options: object) -> str:
    held = {
        n: repr(v) for n, v in vars(run).items() if n not in ("snapshot", "manifest", "_tables")
    }
    return fingerprint(asdict(picture), options, held, _matplotlib())


@cache
def _matplotlib() -> str:
    return version("matplotlib")


def _digest(run: Excerpt, source: _Source) -> str:
    kind, *names = source
    pending = run.snapshot.pending
    assert pending
    if kind == "table":
        if names[0] not in run.tables:
            return ""
        return checksum(copy(run).table(names[0]).to_csv().encode())
    if kind == "store":  # Its root holds the fingerprint of its chunks.
        small = pending.stores.get(names[0], {})
        small = small | ({ROOT: stamped(small[ROOT], run=None)} if small else {})
        return fingerprint({path: checksum(content) for path, content in small.items()})
    if kind == "run":
        return fingerprint(run.manifest)
    found: Any = run.manifest
    for key in names:
        found = found.get(key) if isinstance(found, dict) else None
    return fingerprint(found)


def _watched(
    draw: Callable[..., "Drawing"], run: Excerpt, *arguments: Any
) -> tuple["Drawing", set[_Source]]:
    watched = _WatchedRun(run)
    return draw(watched, *arguments), watched.sources


class _WatchedRun(Excerpt):
    def __init__(self, run: Excerpt) -> None:
        vars(self).update(vars(run))
        self._run, self.sources = copy(run), set[_Source]()
        self.manifest = cast(dict[str, Any], _WatchedKeys(run.manifest, (), self.sources))

    @property
    def snapshot(self) -> Snapshot:  # type: ignore[override]
        self.sources.add(("run",))
        return self._run.snapshot

    def table(self, name: str) -> pd.DataFrame:
        self.sources.add(("table", name))
        return self._run.table(name)

    def _store(self, name: str) -> xr.Dataset:
        self.sources.add(("store", name))
        return self._run._store(name)


class _WatchedKeys(UserDict[str, Any]):
    """The manifest, or its study. Any use but that of one key counts as a use of them all."""

    def __init__(self, keys: dict[str, Any], path: _Source, sources: set[_Source]) -> None:
        self._keys, self._path, self._sources = keys, path, sources

    @property
    def data(self) -> dict[str, Any]:  # type: ignore[override]
        self._sources.add(("manifest", *self._path))
        return self._keys

    def __contains__(self, key: object) -> bool:
        self._sources.add(("manifest", *self._path, str(key)))
        return key in self._keys

    def __getitem__(self, key: str) -> Any:
        if key == "study" and not self._path:
            return _WatchedKeys(self._keys[key], (key,), self._sources)
        self._sources.add(("manifest", *self._path, key))
        return self._keys[key]

    def get(self, key: str, default: Any = None) -> Any:
        try:
            return self[key]
        except KeyError:
            return default
