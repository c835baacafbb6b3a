"""Whenever publishing stops, the output is one whole run."""

import errno
import json
import os
import pickle
import shutil
from dataclasses import replace
from itertools import count

import pytest

import dsim
from dsim.pipeline.run import STAGES
from dsim.store import lease, ledger
from dsim.store.edition import CONTENTS
from dsim.store.output import ENSEMBLE, REPORT, STORES, Output
from dsim.store.publication import taken
from dsim.store.snapshot import Snapshot
from dsim.store.status import status
from dsim.store.zarr_store import attributes, expected_chunks
from tests.store import tiny
from tests.store.changes import before_each_change
from tests.store.tiny import seen, top_level
from tests.support import assert_same_output, long_on_s3, stored


class Killed(Exception):
    pass


def commit_until(output, seed, is_time):
    """Whether the commit was over before it was time to die."""

    def die():
        if is_time():
            raise Killed

    try:
        with taken(output) as holder:
            publication = tiny.build(output, holder, seed)
            with before_each_change(output, die):
                publication.commit(output, holder)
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


@long_on_s3
def test_publishing_may_stop_at_every_step(place, tmp_path):
    runs = {}
    for seed in (1, 2):
        tiny.publish(alone := Output.at(tmp_path / f"alone{seed}"), seed)
        runs[f"run{seed}"] = top_level(alone)
    ready = Output.at(tmp_path / "alone1").folder
    before = {name: ready.read(name) for name in ready.files()}

    found = []
    for step in count():
        (output := Output(place / f"step{step}")).folder.write_all(before)
        is_over = commit_until(output, 2, lambda steps=count(), last=step: next(steps) >= last)  # noqa: B008
        found.append(Snapshot.untouched(output).manifest["run"])
        assert seen(output) == runs[found[-1]]
        assert_stores_tell_their_run(output, runs)
        # Any reader who may write puts the files in their places.
        assert dsim.open(output.folder.url).manifest == output.manifest_in()
        assert top_level(output) == runs[found[-1]]
        if is_over:
            break
        output.folder.clear()  # Moto slows down as its bucket fills.
    assert found == sorted(found) and found[0] == "run1"
    assert found.count("run2") > (15 if place.is_local else 12)  # S3 deletes many files at once.
    assert {*(output.folder / ledger.DATA).names()} == ledger.latest(output.folder).folders


@pytest.mark.slow
def test_a_real_run_is_whole_at_every_step(run, small_study, copied, tmp_path, monkeypatch):
    """Each state that the driver leaves on disk is kept, as a kill at that moment would."""
    output, states = Output.at(copied), []
    (copied / REPORT).write_text("the old report")

    def keep():
        states.append(tmp_path / f"state{len(states)}")
        ignore = shutil.ignore_patterns("*.partial", "cache", "*-scratch", "*-gate")
        shutil.copytree(copied, states[-1], copy_function=os.link, ignore=ignore)

    old = seen(output)
    monkeypatch.setattr(lease, "RENEW_SECONDS", 3600)
    with before_each_change(output, keep, calls=("replace",)):
        run(small_study(seed=2, scenarios=20, quanto=[]), copied, STAGES)
    new = seen(output)
    assert b"seed 2" in new[REPORT] and "quanto.csv" in old.keys() - new.keys()

    are_new = []
    monkeypatch.setattr(lease, "_is_running", lambda holder: False)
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
    commit_until(output, 2, lambda: not ledger.latest(output.folder).is_copied)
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
    shutil.rmtree(tmp_path / "1" / ENSEMBLE)
    shutil.copytree(tmp_path / "2" / ENSEMBLE, tmp_path / "1" / ENSEMBLE)
    assert "ensemble.zarr: damaged." in status(Output.at(tmp_path / "1")).problems
    assert dsim.open(tmp_path / "1").ensemble.x.to_numpy().tolist() == [1, 1]
    shutil.rmtree(tmp_path / "1/.dsim")
    assert status(Output.at(tmp_path / "1")).problems == ["ensemble.zarr: of another run."]
    with pytest.raises(dsim.InputError, match="no finished ensemble"):
        _ = dsim.open(tmp_path / "1").ensemble


def test_the_top_level_takes_no_room_and_any_command_restores_it(tmp_path):
    tiny.publish(output := Output.at(tmp_path), 2)
    whole, size = top_level(output), output.folder.size_bytes()
    shutil.rmtree(tmp_path / ENSEMBLE)
    for name in ("summary.csv", "manifest.json"):
        (tmp_path / name).unlink()
    assert output.folder.size_bytes() == size
    dsim.open(tmp_path)
    assert (top_level(output), output.manifest_in()["complete"]) == (whole, True)


def test_a_disk_without_hard_links_gets_copies(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "as on FAT")

    monkeypatch.setattr(os, "link", refuse)
    for seed in (1, 2):
        tiny.publish(output := Output.at(tmp_path), seed)
    assert top_level(output) == seen(output) and status(output).problems == []
    assert stored(tmp_path, "ensemble").x.to_numpy().tolist() == [2, 2]


@pytest.mark.parametrize("loss", ["its own folder", "the ledger's entry"])
def test_the_top_level_alone_opens_and_is_resumed(run, small_study, finished, copied, loss):
    if loss == "its own folder":
        shutil.rmtree(copied / ".dsim")
    else:
        (copied / ledger.latest(Output.at(copied).folder).path).write_bytes(b"")
    assert dsim.open(copied).results.equals(finished.results)
    made = (copied / "ensemble.zarr/capacity_factor/c/0/0/0").stat().st_mtime_ns
    assert "fit" not in run(small_study(), copied, ["evaluate"]).tasks
    assert (copied / "ensemble.zarr/capacity_factor/c/0/0/0").stat().st_mtime_ns == made
    assert_same_output(copied, finished.path)
    assert status(Output.at(copied)).problems == []


def test_fewer_scenarios_free_their_room(tmp_path):
    for seed in (3, 1):
        tiny.publish(Output.at(tmp_path), seed)
    assert {path.name for path in tmp_path.glob("**/*results.zarr*/x/c/*")} == {"0"}


def test_an_edited_output_writes_nothing_outside_itself(tmp_path):
    tiny.publish(output := Output.at(tmp_path / "out"), 1)
    (tmp_path / "mine.txt").write_text("mine")
    entry = replace(ledger.latest(output.folder), is_copied=False)
    edition = output.folder / ledger.DATA / entry.edition
    files = json.loads(edition.read(CONTENTS))["files"]
    for name, outdated in (("../new.txt", "../mine.txt"), ("details/new.txt", "details/mine.txt")):
        edition.write(name, b"")
        edition.write_json(CONTENTS, {"files": [*files, name], "outdated": [outdated]})
        output.folder.write(entry.path, entry.content)
        if name.startswith("details"):
            (tmp_path / "out/details").symlink_to(tmp_path)
        assert dsim.open(output.folder.url).summary.seed[0] == 1
        entry = replace(ledger.latest(output.folder), is_copied=False)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.txt", "out"]


def test_a_variable_may_gain_and_lose_axes_from_run_to_run(place):
    tiny.assert_axes_may_change(Output(place))
