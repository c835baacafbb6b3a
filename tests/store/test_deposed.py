"""A driver or worker that has lost the output costs the current run nothing, whenever it wakes."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import psutil
import pytest

import dsim
from dsim.pipeline.run import STAGES
from dsim.store import lease, publication
from dsim.store.folder import Folder
from dsim.store.gate import Gate
from dsim.store.output import Output
from dsim.store.status import status
from tests.store import pauses, tiny
from tests.store.tiny import seen, top_level
from tests.support import assert_same_output, background, long_on_s3, until


@long_on_s3
def test_a_paused_driver_leaves_the_next_run_whole(place):
    """The next run goes back to the very stores that the sleeper is about to delete."""
    assert pauses.at_each_change(place, pauses.driver, before=3, after=3) > 40


@pytest.mark.parametrize(("before", "after"), [(None, 1), (1, 2)])
@pytest.mark.long
def test_whatever_the_next_run_shares_with_it(tmp_path, before, after):
    assert pauses.at_each_change(Folder.at(tmp_path), pauses.driver, before, after) > 40


@long_on_s3
def test_a_paused_worker_leaves_the_next_run_whole(place):
    """The next run deletes the ensemble that the sleeper writes to, and keeps its other stores."""
    assert pauses.at_each_change(place, pauses.worker, before=None, after=3) >= 9


@long_on_s3
def test_two_sleepers_that_die_as_they_wake(place, monkeypatch):
    """A is paused as it deletes and B after its last store. C finishes, and then both go on."""
    tiny.publish(output := Output(place), 3)
    monkeypatch.setattr(lease, "_is_running", lambda holder: False)
    asleep, wake = threading.Semaphore(0), threading.Event()

    def pausing(method, who, name):
        call = getattr(Gate, method)

        def paused(gate, paths):
            if threading.current_thread().name.startswith(who) and name in paths:
                asleep.release()
                assert wake.wait(120)
            call(gate, paths)

        monkeypatch.setattr(Gate, method, paused)

    pausing("remove", "A", "results.zarr/x/c/2")
    pausing("place", "B", "results.zarr/zarr.json")
    with (
        ThreadPoolExecutor(1, "A") as a,
        ThreadPoolExecutor(1, "B") as b,
        mock.patch.object(publication, "_restore"),  # They do not live to undo anything.
    ):
        sleepers = []
        for thread, seed in ((a, 1), (b, 2)):
            sleepers.append(thread.submit(tiny.publish, output, seed))
            assert asleep.acquire(timeout=120)
        tiny.publish(output, 3)
        whole = seen(output)
        wake.set()
        for sleeper in sleepers:
            with pytest.raises(dsim.RunError, match="lost the output"):
                sleeper.result()
    assert seen(output) == whole
    assert (top_level(output) == whole) == place.is_local
    assert status(output).is_ok and top_level(output) == whole


# The command line, in a process table of its own as far as others can tell. It stops itself.
STOPPED_AS_IT_PUBLISHES = """
import os, signal
from dsim.store import lease, top_level
from dsim_flows.cli import main
lease._process_table = lambda: "another container's"
def copy(*arguments, copy=top_level.copy):
    os.kill(os.getpid(), signal.SIGSTOP)
    copy(*arguments)
top_level.copy = copy
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="stops a process by a signal")
@pytest.mark.long
def test_a_real_driver_that_is_stopped_and_continued(
    run, small_data, small_study, finished, copied, monkeypatch
):
    monkeypatch.setattr(lease, "EXPIRY_SECONDS", 1)
    line = [sys.executable, "-c", STOPPED_AS_IT_PUBLISHES, "run", small_data / "study.yaml"]
    line += ["--output", copied, "--no-prefect", "--workers", 1, "--set", "seed=2"]
    with background(*line, stderr=subprocess.PIPE, text=True) as driver:
        until(lambda: psutil.Process(driver.pid).status() == psutil.STATUS_STOPPED)
        run(small_study(), copied, STAGES)
        whole = top_level(Output.at(copied))
        driver.send_signal(signal.SIGCONT)
        complaint = driver.communicate(timeout=120)[1]
    assert (driver.returncode, "lost the output" in complaint) == (1, True), complaint
    assert top_level(Output.at(copied)) == whole == seen(Output.at(copied))
    assert_same_output(copied, finished.path)
    assert status(Output.at(copied)).is_ok
