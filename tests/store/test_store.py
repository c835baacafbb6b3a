import json
import pickle
import socket
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import dsim
from dsim.store import csv_text, lease
from dsim.store.attempts import Attempt
from dsim.store.background import MOST_IN_FLIGHT, BackgroundWrites
from dsim.store.chunks import read_chunk, write_chunk
from dsim.store.codec import csv_bytes, table_from
from dsim.store.folder import Folder, redact
from dsim.store.layouts import ensemble_variable
from dsim.store.output import Output
from dsim.store.zarr_store import StoreLayout, write_layout
from tests.support import until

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
    assert (opened.attrs["format_version"], opened.attrs["complete"]) == (2, False)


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
    (copied / file).write_text(text.replace('"format_version": 2', '"format_version": 3'))
    with pytest.raises(dsim.InputError, match="format 3"):
        _ = dsim.open(copied).results
    with pytest.raises(dsim.InputError, match="Upgrade dsim"):
        Output.at(copied).check_writable()


def test_a_live_lease_refuses_a_second_run(tmp_path):
    folder = Folder.at(tmp_path)
    with (
        lease.hold(folder),
        pytest.raises(dsim.InputError, match="another run"),
        lease.hold(folder),
    ):
        pass
    with lease.hold(folder) as second:
        assert second.is_held()


def test_a_lease_is_renewed_again_after_an_outage(tmp_path, monkeypatch):
    def fail_once(self):
        monkeypatch.undo()
        raise RuntimeError("an error of the store's own")

    folder = Folder.at(tmp_path)
    folder.write_json(lease.FILE, {})  # Damaged, and so nobody's.
    with lease.hold(folder):
        taken = folder.read_json(lease.FILE)["renewed"]
        monkeypatch.setattr(lease.Lease, "is_held", fail_once)
        until(lambda: folder.read_json(lease.FILE)["renewed"] > taken, seconds=60)


@pytest.fixture
def hasty(monkeypatch):
    for name, seconds in (("RENEW", 0.05), ("EXPIRY", 2), ("CHECK", 0.05)):
        monkeypatch.setattr(lease, f"{name}_SECONDS", seconds)


def test_a_process_looks_at_the_lease_once_for_all_its_tasks(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "CHECK_SECONDS", 3600)
    with lease.hold(folder := Folder.at(tmp_path)) as held:
        held.check()
        folder.write_json(lease.FILE, {})
        (sent := pickle.loads(pickle.dumps(held))).check()
        monkeypatch.setattr(lease, "CHECK_SECONDS", -1)
        with pytest.raises(dsim.RunError, match="lost the output"):
            sent.check()


def test_a_run_waits_until_a_failed_runs_tasks_have_stopped_trusting_its_lease(bucket, monkeypatch):
    monkeypatch.setattr(lease, "REMOTE_CHECK_SECONDS", 1.5)
    with pytest.raises(ZeroDivisionError), Attempt(["fit"]) as attempt:
        attempt.aim_at(bucket)
        failed = attempt.take()
        _ = 1 / 0
    assert lease.live_holder(bucket.folder) is None
    lease._seen_held[failed] = time.monotonic()  # As on a worker.
    failed.check()
    with lease.hold(bucket.folder), pytest.raises(dsim.RunError, match="lost the output"):
        failed.check()
    assert not bucket.folder.exists(lease.FILE)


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


def test_a_silent_lease_from_another_machine_is_waited_out(tmp_path, hasty):
    folder = Folder.at(tmp_path)
    ahead = time.time() + 3600
    folder.write_json(lease.FILE, {"token": "old", "host": "elsewhere", "pid": 1, "renewed": ahead})
    with lease.hold(folder):
        assert json.loads(folder.read(lease.FILE))["host"] == socket.gethostname()
        with pytest.raises(dsim.RunError, match="lost the output"):
            lease.Lease(folder, "old").check()


@pytest.mark.parametrize(
    "holder",
    [
        {"process_table": "another container's", "pid": 2**22 + 1},
        {"process_table": "another machine's", "host": "elsewhere", "behind": 3600},
        {"started": 0, "behind": 3600},
    ],
    ids=["same host name", "slow clock", "clock was set"],
)
def test_a_lease_that_is_being_renewed_is_alive(tmp_path, hasty, monkeypatch, holder):
    def disguised(own, record=lease._record):
        renewed = time.time() - holder.get("behind", 0)
        return json.dumps(json.loads(record(own)) | holder | {"renewed": renewed}).encode()

    monkeypatch.setattr(lease, "_record", disguised)
    with lease.hold(folder := Folder.at(tmp_path)) as first:
        with pytest.raises(dsim.InputError, match="another run"), lease.hold(folder):
            pass
        assert first.is_held()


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
