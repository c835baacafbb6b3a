"""deploy/slurm.py on a real SLURM."""

import os
import re
import subprocess
import sys

import pytest

from tests.services.programs import program
from tests.support import ROOT, assert_same_output, background


@pytest.fixture
def isolated():
    """The start of a command line."""
    for name in ("slurmctld", "slurmd", "sbatch", "munged", "ip"):
        program(name)
    line = [program("unshare"), "--net", "--uts", "--pid", "--mount-proc", "--kill-child"]
    if subprocess.run([*line, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make namespaces, which root has")
    return line


def test_italy20_has_the_bytes_of_a_local_run_while_workers_retire(
    isolated, italy20, local, tmp_path
):
    (working := tmp_path / "working").mkdir()
    line = [*isolated, sys.executable, "-m", "tests.services.slurm_node", italy20, tmp_path / "out"]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "DSIM_WORKER_TIMEOUT": "120"}
    environment["PATH"] += f"{os.pathsep}/usr/sbin"
    with (
        (tmp_path / "log").open("w") as log,
        background(*line, cwd=working, env=environment, stderr=log) as driver,
    ):
        assert driver.wait(1200) == 0, (tmp_path / "log").read_text()
    assert_same_output(tmp_path / "out", local)

    states = re.findall(r"JobState=(\w+)", (tmp_path / "slurm/jobs.txt").read_text())
    logs = [path.read_text() for path in sorted(working.glob("slurm-*.out"))]
    print(states)
    assert states[0] == "COMPLETED" and states.count("CANCELLED") <= 1
    assert logs[0].count("worker-lifetime-reached") >= 2
    assert sum("Registered to" in text for text in logs) >= 2
    assert all("tls://127.0.0.1" in text for text in logs[:2])
