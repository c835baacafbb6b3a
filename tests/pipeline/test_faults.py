"""Faults injected into real processes, in the middle of fitting and of generating."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from dsim.store.output import Output
from dsim.store.status import status
from tests.support import (
    BIN,
    PLACES,
    alive,
    assert_same_output,
    background,
    command,
    family,
    unpublished,
    until,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits"),
]

# A slow fit, at sites that differ, and enough blocks for a fault to land among them.
CHANGES = {
    "generator.method": "fokker-planck",
    "scenarios": 2000,
    "market": None,
    "sites": [
        {
            "name": f"s{i}",
            "latitude": 44.7 + i / 10,
            "longitude": 8,
            "kwp": 5,
            "history": {"column": name},
        }
        for i, name in enumerate(PLACES)
    ],
}
OPTIONS = [
    part for key, value in CHANGES.items() for part in ("--set", f"{key}={json.dumps(value)}")
]


@pytest.fixture(scope="module")
def study(small_study):
    return small_study(**CHANGES)


@pytest.fixture(scope="module")
def undisturbed(run, study, tmp_path_factory):
    return run(study, tmp_path_factory.mktemp("undisturbed") / "out").path


def under_way(stage, output):
    if stage == "fit":
        return any((output / ".dsim/cache").glob("[0-9a-f]*"))
    return unpublished(output, "ensemble.zarr", "capacity_factor/c/2/2/0")


def workers_of(process):
    return [child for child in family(process) if "spawn_main" in " ".join(child.cmdline())]


def kill_driver(process):
    process.kill()


def press_ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)


def fill_disk(process):
    """From now on the system refuses the workers any file of a chunk's size."""
    for worker in workers_of(process):
        worker.rlimit(psutil.RLIMIT_FSIZE, (10_000, 10_000))


def dsim_run(small_data, output, *more):
    line = [BIN / "dsim", "run", small_data / "study.yaml", "--output", output, "--workers", 2]
    return background(*line, *OPTIONS, *more, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize("stage", [pytest.param("fit", marks=pytest.mark.long), "generate"])
@pytest.mark.parametrize(
    ("fault", "exit_status"), [(kill_driver, -9), (press_ctrl_c, 130), (fill_disk, 1)]
)
def test_an_interrupted_run_resumes(
    run, study, small_data, undisturbed, tmp_path, stage, fault, exit_status
):
    with dsim_run(
        small_data, tmp_path, *["--no-prefect"] * (stage == "fit" or fault is fill_disk)
    ) as process:
        until(lambda: under_way(stage, tmp_path))
        everyone = family(process)
        fault(process)
        complaint = process.communicate(timeout=60)[1]
        until(lambda: not alive(everyone), seconds=30)
    assert process.returncode == exit_status
    assert "Traceback" not in complaint
    assert (f"File too large: '{tmp_path}/" in complaint) == (fault is fill_disk)
    assert ("the same command resumes" in complaint) == (fault is not kill_driver)
    outcomes = {kill_driver: "killed", press_ctrl_c: "interrupted", fill_disk: "failed"}
    assert status(Output.at(tmp_path)).last_attempt["outcome"] == outcomes[fault]
    assert "complete" not in [store.state for store in status(Output.at(tmp_path)).stores]

    kept = {
        Path(store, *path.relative_to(tmp_path).parts[3:]): path.stat().st_mtime_ns
        for store in ("ensemble.zarr", "results.zarr")
        for path in unpublished(tmp_path, store)
    }
    assert bool(kept) or stage == "fit"
    resumed = run(study, tmp_path)
    assert resumed.tasks.get("fit", 0) < 3
    assert {path: (tmp_path / path).stat().st_mtime_ns for path in kept} == kept
    assert_same_output(tmp_path, undisturbed)
    assert not list(tmp_path.rglob("*.partial"))


def test_killed_workers_are_replaced_and_a_rival_run_is_refused(small_data, undisturbed, tmp_path):
    with dsim_run(small_data, tmp_path, "--no-prefect") as process:
        until(lambda: under_way("fit", tmp_path))
        workers_of(process)[0].kill()
        process.send_signal(signal.SIGSTOP)
        rival = command("run", small_data / "study.yaml", "--output", tmp_path, "--no-prefect")
        process.send_signal(signal.SIGCONT)
        until(lambda: under_way("generate", tmp_path))
        everyone = family(process)
        workers_of(process)[0].kill()
        assert process.wait(timeout=200) == 0
        until(lambda: not alive(everyone), seconds=30)
    assert (rival.returncode, "another run is writing here" in rival.stderr) == (2, True)
    assert_same_output(tmp_path, undisturbed)
