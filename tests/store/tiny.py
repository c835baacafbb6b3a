"""Runs of a few bytes, which are published as real ones are, and ways to look at an output."""

import numpy as np
import xarray as xr

from dsim.store.chunks import Variable, is_chunk_intact, write_chunk
from dsim.store.codec import checksum
from dsim.store.output import ENSEMBLE, MODEL, REPORT, RESULTS
from dsim.store.publication import Publication, taken
from dsim.store.snapshot import Snapshot
from dsim.store.zarr_store import StoreLayout, expected_chunks, stamped, write_layout


def build(output, seed):
    """From seed to seed the model stays, the ensemble is replaced, and the results grow."""
    run, stores = f"run{seed}", {}
    keys = {MODEL: "model", ENSEMBLE: f"seed{seed}", RESULTS: "results"}
    for name, size, value in ((MODEL, 1, 0), (ENSEMBLE, 2, seed), (RESULTS, seed, 0)):
        variable = Variable("x", ("n",), (size,), (1,), "float64")
        layout = StoreLayout(keys[name], xr.Dataset(), [variable])
        if (folder := output.find(name, layout.key)) is None:
            write_layout(folder := output.begin(name, layout.key), layout)
        for index in variable.indices:
            if not is_chunk_intact(folder, variable.path(index)):
                write_chunk(folder, variable, index, np.array([value]))
        root = stamped(layout.files["zarr.json"], complete=True, run=run)
        stores[name] = layout.files | {"zarr.json": root}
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
    return Publication(manifest, stores, tables | {REPORT: run.encode()}, [f"only{seed - 1}.csv"])


def publish(output, seed):
    with taken(output) as lease:
        build(output, seed).commit(output, lease)


def seen(output):
    """Every file of the run that a reader finds, who has no right to write."""
    snapshot = Snapshot.untouched(output)
    assert snapshot.manifest["complete"]
    files = {name: snapshot.read(name) for name in (*snapshot.manifest["files"], REPORT)}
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
