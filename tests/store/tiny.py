"""Runs of a few bytes, which are published as real ones are, and ways to look at an output."""

from functools import cache

import numpy as np
import xarray as xr

from dsim.pipeline.engine.job import Chunked, Job
from dsim.store.attempts import Attempt
from dsim.store.chunks import Variable, is_chunk_intact
from dsim.store.codec import checksum
from dsim.store.output import BRIEF, ENSEMBLE, MODEL, REPORT, RESULTS
from dsim.store.publication import Publication, open_store
from dsim.store.snapshot import Snapshot
from dsim.store.zarr_store import StoreLayout, expected_chunks, stamped


def opened(output, holder, seed, axes=1):
    """From seed to seed the model stays, the ensemble is replaced, and the results change size."""
    keys = {MODEL: "model", ENSEMBLE: f"seed{seed}", RESULTS: "results"}
    for name, size, value in ((MODEL, 1, 0), (ENSEMBLE, 2, seed), (RESULTS, seed, 0)):
        layout = _layout(keys[name] + "x" * (axes - 1), size, axes)
        (variable,) = layout.variables
        store = Chunked(open_store(output, holder, name, layout), {"x": variable}, layout.key)
        yield name, layout, store, np.full(variable.chunks, value)


@cache
def _layout(key, size, axes):
    ones = (1,) * axes
    variable = Variable("x", tuple("nop"[:axes]), (size, *ones[1:]), ones, "float64")
    return StoreLayout(key, xr.Dataset(), [variable])


def job_of(output, holder):
    return Job(output, holder.lease, *[None] * 6)


def build(output, holder, seed, axes=1):
    run, stores, chunks, keys = f"run{seed}", {}, {}, {}
    for name, layout, store, values in opened(output, holder, seed, axes):
        for index in (variable := store.variables["x"]).indices:
            if not is_chunk_intact(store.folder, variable.path(index)):
                job_of(output, holder).write(store, "x", index, values)
        root = stamped(layout.files["zarr.json"], complete=True, run=run)
        stores[name] = layout.files | {"zarr.json": root}
        chunks[name], keys[name] = store.folder, layout.key
    tables = {"summary.csv": f"seed\n{seed}\n".encode(), f"only{seed}.csv": b"x\n1\n"}
    manifest = {
        "dsim_version": "0",
        "complete": True,
        "written": "2025-01-01T00:00:00+00:00",
        "study": {"store_hours": True},
        "run": run,
        "stores": dict.fromkeys(stores, run),
        "keys": keys,
        "files": list(tables),
        "checksums": {name: checksum(content) for name, content in tables.items()},
    }
    files, outdated = tables | {REPORT: run.encode()}, [f"only{n}.csv" for n in {1, 2, 3} - {seed}]
    return Publication(manifest, stores, chunks, files, outdated, ends_work=True)


def publish(output, seed, axes=1):
    with Attempt(["evaluate"]) as attempt:
        attempt.aim_at(output)
        build(output, holder := attempt.take(), seed, axes).commit(output, holder)


def seen(output):
    """Every file of the run that a reader finds, who has no right to write."""
    snapshot = Snapshot.untouched(output)
    assert snapshot.manifest["complete"]
    files = {name: snapshot.read(name) for name in (*snapshot.manifest["files"], REPORT, BRIEF)}
    for name in snapshot.manifest["keys"]:
        store = snapshot.store(name)
        paths = ["zarr.json", *expected_chunks(store.read("zarr.json"))]
        files |= {f"{name}/{path}": store.read(path) for path in paths}
    return {name: content for name, content in files.items() if content is not None}


def top_level(output):
    """The same files, as they lie there for readers without dsim."""

    def counts(name):
        is_array_metadata = name.endswith("zarr.json") and name.count("/") > 1
        return not is_array_metadata and not name.startswith((".dsim", "attempts", "manifest"))

    names = list(filter(counts, output.folder.files()))
    return dict(zip(names, output.folder.read_all(names), strict=True))


def assert_axes_may_change(output):
    """As when a study takes another generator. A chunk's path becomes a folder's, and back."""
    for axes in (1, 3, 2, 1):
        publish(output, 2, axes)
        assert top_level(output) == seen(output)
        assert f"{MODEL}/x/c{'/0' * axes}" in top_level(output)
