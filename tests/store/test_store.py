import json
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import dsim
from dsim.store import csv_text
from dsim.store.background import MOST_IN_FLIGHT, BackgroundWrites
from dsim.store.chunks import read_chunk, write_chunk
from dsim.store.codec import csv_bytes, table_from
from dsim.store.folder import Folder, redact
from dsim.store.layouts import ensemble_variable
from dsim.store.output import Output
from dsim.store.zarr_store import StoreLayout, write_layout
from tests.store import tiny
from tests.support import background, free_port, listening, until

SIZES = {"location": 2, "scenario": 130, "hour": 48}


@pytest.fixture
def store(tmp_path):
    folder, variable = (
        Folder.at(tmp_path / "store.zarr"),
        ensemble_variable("capacity_factor", SIZES),
    )
    write_layout(
        folder, StoreLayout("key", xr.Dataset(coords={"location": ["a", "é/b"]}), [variable])
    )
    values = np.random.default_rng(0).integers(0, 40_000, (1, 100, 48))
    write_chunk(folder, variable, (1, 1, 0), values)
    return folder, variable, values


def test_xarray_reads_our_chunks_and_unwritten_ones_as_nan(store):
    folder, _, values = store
    opened = xr.open_zarr(folder.url)
    assert opened.capacity_factor.sel(location="é/b")[100:].to_numpy() == pytest.approx(
        values[0, :30] / 40_000
    )
    assert opened.capacity_factor.count() == 30 * 48
    assert (opened.attrs["format_version"], opened.attrs["complete"]) == (3, False)


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-9], lambda b: b"", lambda b: b[:50] + b"?" + b[51:]]
)
def test_a_damaged_chunk_is_never_read_as_data(store, damage):
    folder, variable, values = store
    assert (read_chunk(folder, variable, (1, 1, 0)) == values).all()
    path = variable.path((1, 1, 0))
    folder.write(path, damage(folder.read(path)))
    assert read_chunk(folder, variable, (1, 1, 0)) is None
    with pytest.raises(ValueError, match="checksum"):
        xr.open_zarr(folder.url).load()


@given(st.text("=+-@' aN0,\"é", min_size=1))
def test_names_survive_csv_and_never_start_a_formula(name):
    content = csv_bytes(pd.DataFrame({"location": [name, "007", "NA"], "mean": [-1.5, 2, 3]}))
    assert table_from(content).location.tolist() == [name, "007", "NA"]
    assert content.splitlines()[1].lstrip(b'"')[:1] not in (b"=", b"+", b"-", b"@")
    assert content.splitlines()[1].endswith(b",-1.5")


@given(
    st.lists(
        st.tuples(
            st.none() | st.text('an ,"\n\ré'), st.floats(), st.integers(-9, 2**62), st.booleans()
        ),
        max_size=7,
    ),
    st.sampled_from(["str", "object", "category"]),
)
def test_the_quick_csv_is_that_of_pandas(rows, text_type):
    table = pd.DataFrame(rows, columns=["a,", "nan", "", "d"]).astype({"a,": text_type})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(csv_text, "_ROWS_AT_ONCE", 3)
        for part in (
            table,
            table[["nan"]],
            table.assign(mixed=[1, True, "x", *[1.0] * 4][: len(rows)]),
        ):
            expected = part.to_csv(index=False, float_format="%.10g", lineterminator="\n")
            assert csv_text.as_csv(part) == expected.encode()


def test_credentials_are_kept_out_of_addresses():
    assert redact("at s3://id:se/cret@bucket/x?sig=abc now") == "at s3://bucket/x now"
    with pytest.raises(dsim.InputError, match="no credentials") as refusal:
        Folder.at("s3://id:secret@bucket/x")
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("name", ["notes.txt", "manifest.json", "summary.csv"])
def test_other_peoples_folders_and_files_are_refused(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for place in (tmp_path, tmp_path / name):
        with pytest.raises(dsim.InputError, match="left alone"):
            Output.at(place).check_writable()


@pytest.mark.parametrize("file", ["manifest.json", "results.zarr/zarr.json"])
def test_a_newer_format_is_refused(copied, file):
    text = (copied / file).read_text()
    (copied / file).write_text(text.replace('"format_version": 3', '"format_version": 4'))
    with pytest.raises(dsim.InputError, match="format 4"):
        _ = dsim.open(copied).results
    with pytest.raises(dsim.InputError, match="Upgrade dsim"):
        Output.at(copied).check_writable()


def test_background_writes_overlap_are_bounded_and_raise_their_first_error():
    together, started = threading.Barrier(MOST_IN_FLIGHT, timeout=60), []

    def write(number):
        started.append(number)
        if number < MOST_IN_FLIGHT:
            together.wait()
        else:
            raise OSError(number)

    remote = Folder("memory://unused")
    with pytest.raises(OSError, match=f"^{MOST_IN_FLIGHT}$"), BackgroundWrites(remote) as writes:
        for number in range(1000):
            writes.submit(write, number)
    assert len(started) <= 2 * MOST_IN_FLIGHT
    with pytest.raises(OSError, match="99"), BackgroundWrites(remote) as writes:
        writes.submit(write, 99)


def test_the_cache_is_listed_without_half_written_files(tmp_path):
    output = Output.at(tmp_path)
    assert output.remembered() == set()
    output.remember("abc", b"1")
    output.cache.write(".def.0.partial", b"")
    assert output.remembered() == {"abc"}


def test_labels_are_repeated_for_readers_that_lack_strings(finished):
    def attributes(store):
        root = json.loads(Path(finished.path, store, "zarr.json").read_text())
        return {k: v for k, v in root["attributes"].items() if k.endswith("_labels")}

    sites = {"location_labels": ["Alba", "Enna", "Como"]}
    zones = {"zone_labels": ["NORD", "SICI"], "price_zone_labels": ["NORD", "SICI", "NORD"]}
    assert attributes("ensemble.zarr") == sites | zones
    assert attributes("results.zarr") == sites | {"contract_labels": ["summer"]}
    assert attributes("model.zarr").items() >= sites.items()
    assert "location_labels" not in finished.ensemble.attrs


def test_an_ftp_server_is_refused_with_the_cure(tmp_path):
    port = free_port()
    line = [sys.executable, "-m", "pyftpdlib", "-i", "127.0.0.1", "-p", port, "-w", "-d", tmp_path]
    with background(*line):
        until(lambda: listening(port))
        with pytest.raises(dsim.InputError, match=r"cannot hold an output.*on a disk, or on an"):
            tiny.publish(Output.at(f"ftp://127.0.0.1:{port}/out"), 1)
    assert not list(tmp_path.iterdir())


def test_another_kind_of_object_store_holds_an_output():
    for seed in (1, 2):
        tiny.publish(output := Output.at("memory://another-kind"), seed)
    assert dsim.open(output.folder.url).ensemble.x.to_numpy().tolist() == [2, 2]
    assert tiny.seen(output) == tiny.top_level(output)
