"""Whenever publishing stops, the output is one whole run."""

import json
import os
import pickle
import shutil
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import s3fs

import dsim
from dsim.pipeline.engine.job import Chunked, Job
from dsim.pipeline.run import STAGES
from dsim.store import lease
from dsim.store.chunks import Variable
from dsim.store.output import ENSEMBLE, REPORT, STORES, Output
from dsim.store.publication import JOURNAL, Publication, taken
from dsim.store.snapshot import Snapshot
from dsim.store.status import status
from dsim.store.zarr_store import attributes, expected_chunks
from tests.store import tiny
from tests.store.tiny import seen, top_level
from tests.support import stored


class Killed(Exception):
    pass


@contextmanager
def before_each_change(output, act):
    """Call `act` before this process changes any file of the output, but for the lease."""

    def local(change):
        def watched(path, *rest, **options):
            is_inside = str(path).startswith(output.folder.url) or "dir_fd" in options
            if is_inside and "lease" not in str(path):
                act()
            return change(path, *rest, **options)

        return watched

    async def remote(self, method, *rest, call=s3fs.S3FileSystem._call_s3, **options):
        if method.startswith(("put", "copy", "delete")) and "lease" not in options.get("Key", ""):
            act()
        return await call(self, method, *rest, **options)

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "remove", "unlink"):
            patch.setattr(os, name, local(getattr(os, name)))
        patch.setattr(s3fs.S3FileSystem, "_call_s3", remote)
        yield


def commit_until(step, publication, output):
    """Whether the commit was over before that step."""

    def die(steps=count()):  # noqa: B008
        if next(steps) >= step:
            raise Killed

    try:
        with taken(output) as held, before_each_change(output, die):
            publication.commit(output, held)
    except Killed:
        return False
    return True


def assert_stores_tell_their_run(output, runs):
    """To a reader without dsim, a store that is marked complete is whole, and names its run."""
    files = top_level(output)
    for name in STORES:
        if (stamps := attributes(output.folder / name)).get("complete"):
            for path in expected_chunks(files[f"{name}/zarr.json"]):
                assert files[f"{name}/{path}"] == runs[stamps["run"]][f"{name}/{path}"]


@pytest.mark.parametrize("where", ["disk", pytest.param("s3", marks=pytest.mark.slow)])
def test_publishing_may_stop_at_every_step(where, request, tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "CHECK_SECONDS", 0.01)
    parent = request.getfixturevalue("bucket").folder if where == "s3" else None
    parent, runs = parent or Output.at(tmp_path).folder, {}
    for seed in (1, 2):
        tiny.publish(alone := Output.at(tmp_path / f"alone{seed}"), seed)
        runs[f"run{seed}"] = top_level(alone)
    publication = tiny.build(ready := Output.at(tmp_path / "alone1"), 2)
    before = {name: ready.folder.read(name) for name in ready.folder.files()}

    found = []
    for step in count():
        (output := Output(parent / f"step{step}")).folder.write_all(before)
        is_over = commit_until(step, publication, output)
        found.append(Snapshot.untouched(output).manifest["run"])
        assert seen(output) == runs[found[-1]]
        assert_stores_tell_their_run(output, runs)
        if step:  # Any reader who may write puts the files in their places.
            assert dsim.open(output.folder.url).manifest == output.manifest()
            assert top_level(output) == runs["run2"]
        if is_over:
            break
    assert found == ["run1"] + ["run2"] * step
    assert step > (15 if where == "disk" else 12)  # S3 deletes many files in one step.
    assert not {JOURNAL, ".dsim/staging"} & {n[:13] for n in output.folder.files()}


@pytest.mark.slow
def test_a_real_run_is_whole_at_every_step(run, small_study, copied, tmp_path):
    """Each state that the driver leaves on disk is kept, as a kill at that moment would."""
    output, states = Output.at(copied), []
    (copied / REPORT).write_text("the old report")

    def keep():
        states.append(tmp_path / f"state{len(states)}")
        ignore = shutil.ignore_patterns("*lease*", "*.partial", "cache")
        shutil.copytree(copied, states[-1], copy_function=os.link, ignore=ignore)

    old = seen(output)
    with before_each_change(output, keep):
        run(small_study(seed=2, scenarios=20, quanto=[]), copied, STAGES)
    new = seen(output)
    assert b"seed 2" in new[REPORT] and "quanto.csv" in old.keys() - new.keys()

    are_new = []
    for state in map(Output.at, states):
        files = seen(state)
        assert files in (old, new)
        dsim.open(state.folder.url)
        assert top_level(state) == files
        are_new.append(files == new)
    assert are_new == sorted(are_new)
    assert 30 < sum(are_new) < len(are_new)


def test_a_reader_follows_the_files_as_they_move(tmp_path):
    tiny.publish(output := Output.at(tmp_path), 1)
    commit_until(1, tiny.build(output, 2), output)
    with lease.hold(output.folder):  # So nobody else may finish it.
        opened, found = dsim.open(tmp_path), status(output)
        ensemble = opened.ensemble
        assert ensemble.x.to_numpy().tolist() == [2, 2]
        assert stored(tmp_path, "ensemble").run == "run1"
    assert [store.state for store in found.stores] == ["complete"] * 3
    assert "not all its files are in their places" in found.problems[0]
    assert status(output).problems == []
    assert (ensemble.x.to_numpy().tolist(), opened.summary.seed[0]) == ([2, 2], 2)
    tiny.publish(output, 3)
    with pytest.raises(dsim.InputError, match="a later run has replaced"):
        ensemble.x.compute()


def test_what_was_opened_never_gives_a_later_runs_values(run, small_study, copied):
    opened, untouched = dsim.open(copied), dsim.open(copied)
    hours = pickle.loads(pickle.dumps(opened.ensemble)).capacity_factor[0, 0]
    before = hours.to_numpy()
    run(small_study(), copied)
    assert (hours.to_numpy() == before).all()

    run(small_study(seed=2, scenarios=20), copied)
    for read in (
        hours.to_numpy,
        opened.ensemble.capacity_factor[0, 120].to_numpy,
        lambda: untouched.results,
        lambda: untouched.summary,
        lambda: untouched.table("selected"),
    ):
        with pytest.raises(dsim.InputError, match=r"a later run has replaced.*Open the output"):
            read()


def test_stores_name_their_run_and_equal_runs_are_equal(run, small_study, finished, copied):
    def runs():
        return [stored(copied, name).run for name in ("model", "ensemble", "results")]

    first = finished.manifest["run"]
    assert runs() == [first] * 3
    run(small_study(seed=2, scenarios=20), copied, ["generate"])
    assert [stamp == first for stamp in runs()] == [True, False, True]
    assert dsim.open(copied).manifest["run"] == first
    run(small_study(), copied)
    assert top_level(Output.at(copied)) == top_level(Output.at(finished.path))


def test_a_store_of_another_run_is_not_taken_for_this_ones(tmp_path):
    for seed in (1, 2):
        tiny.publish(Output.at(tmp_path / str(seed)), seed)
    shutil.copytree(tmp_path / "2" / ENSEMBLE, tmp_path / "1" / ENSEMBLE, dirs_exist_ok=True)
    assert status(Output.at(tmp_path / "1")).problems == ["ensemble.zarr: of another run."]
    with pytest.raises(dsim.InputError, match="no finished ensemble"):
        _ = dsim.open(tmp_path / "1").ensemble


def test_a_write_that_outlasts_its_lease_is_withdrawn(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "CHECK_SECONDS", -1)
    tiny.publish(output := Output.at(tmp_path), 2)
    variables = {"x": Variable("x", ("n",), (2,), (1,), "float64")}
    store = Chunked(output.folder / ENSEMBLE, variables, "seed1")
    with lease.hold(output.folder) as held:
        job = Job(output, held, *[None] * 6)
        with (
            before_each_change(output, lambda: Path(tmp_path, lease.FILE).write_text("{}")),
            pytest.raises(dsim.RunError, match="lost the output"),
        ):
            job.write(store, "x", (0,), np.array([1.0]))
    assert status(output).stores[1].missing == ["x/c/0"]


def test_a_journal_writes_nothing_outside_its_output(tmp_path):
    tiny.publish(output := Output.at(tmp_path / "out"), 1)
    (tmp_path / "mine.txt").write_text("mine")
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    Publication(manifest, {}, {"../new.txt": b""}, ["../mine.txt"]).write(output, JOURNAL)
    dsim.open(output.folder.url)
    (tmp_path / "out/details").symlink_to(tmp_path)
    Publication(manifest, {}, {"details/new.txt": b""}, []).write(output, JOURNAL)
    assert dsim.open(output.folder.url).summary.seed[0] == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.txt", "out"]
