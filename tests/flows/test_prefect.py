"""The flows, on real Prefect servers."""

import json
import os
import re
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest
from distributed import KilledWorker
from distributed.client import ClosedClientError
from dsim_flows.flows import is_transient
from dsim_flows.server import local_server

import dsim
from dsim.pipeline.archive import archive
from dsim.pipeline.run import STAGES
from tests.io.samples import pvgis_reply
from tests.support import (
    BIN,
    ROOT,
    assert_same_output,
    command,
    ended_flow_runs,
    free_port,
    listening,
    records,
    until,
)


def task_names(port):
    return {task["name"].split("-")[0] for task in records(port, "task_runs")}


def test_only_passing_faults_are_retried():
    from botocore.exceptions import EndpointConnectionError

    passing = [
        ConnectionResetError(),
        ClosedClientError(),
        KilledWorker("task", None, 3),
        EndpointConnectionError(endpoint_url="x"),
    ]
    lasting = [
        dsim.InputError(),
        OSError(28, "No space left on device"),
        PermissionError(),
        KeyError(),
    ]
    assert [is_transient(error) for error in passing + lasting] == [True] * 4 + [False] * 4


def test_the_embedded_server_retries_a_download_and_runs_the_study(tmp_path):
    replies = [(529, b""), (200, json.dumps(pvgis_reply()).encode())]

    class Pvgis(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = replies.pop(0)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Pvgis) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        site = {"name": "Roma", "kwp": 5, "latitude": 41.9, "longitude": 12.5, "history": "pvgis"}
        pvgis = {
            "url": f"http://user:secret@127.0.0.1:{server.server_port}/api/v5_3/",
            "retries": 0,
        }
        study = {
            "year": 2025,
            "timezone": "Europe/Rome",
            "scenarios": 20,
            "sites": [site],
            "pvgis": pvgis,
        }
        (tmp_path / "roma.yaml").write_text(json.dumps(study))
        done = command("run", "roma.yaml", "--workers", 1, cwd=tmp_path)
        server.shutdown()
    assert (done.returncode, replies) == (0, []), done.stderr
    assert re.search(r"Dashboard: http://127\.0\.0\.1:\d+/status", done.stdout)
    assert re.search(r"Production in \d+ +[\d,.]+ [kM]Wh", done.stdout)
    assert (
        "secret"
        not in done.stdout + done.stderr + (tmp_path / "roma-output/manifest.json").read_text()
    )


def test_a_refresh_reports_how_the_figures_moved(run, small_study, copied):
    archive(dsim.open(copied))
    (first,) = (copied / "history").iterdir()
    first = first.rename(copied / "history/2000-01-01T000000Z")
    copy, _ = archive(
        run(small_study(sites__Alba__kwp=20, sites__Enna__kwp=60, sites__Como__kwp=40), copied)
    )
    changes = pd.read_csv(f"{copy}/changes.csv").query("quantity == 'production'")
    assert changes.change_percent.tolist() == pytest.approx([100] * 3)
    before, after = (dsim.open(dated).results.production.to_numpy() for dated in (first, copy))
    assert after == pytest.approx(2 * before)


@pytest.mark.skipif(os.name != "posix", reason="runs a shell script")
@pytest.mark.long
def test_the_local_stack_runs_a_deployment_from_its_work_pool(small_data, finished, tmp_path):
    ports = {name: free_port() for name in ("PREFECT_PORT", "DASK_PORT", "DASHBOARD_PORT")}
    environment = (
        os.environ
        | {name: str(port) for name, port in ports.items()}
        | {
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
            "PREFECT_API_URL": f"http://127.0.0.1:{ports['PREFECT_PORT']}/api",
            "PREFECT_WORKER_QUERY_SECONDS": "1",
            "WORKERS": "1",
            "DSIM_STATE": str(tmp_path / "state"),
            "DSIM_STUDY": str(small_data / "study.yaml"),
            "DSIM_OUTPUT": str(tmp_path / "out"),
            "DSIM_SCHEDULER": f"tcp://127.0.0.1:{ports['DASK_PORT']}",
        }
    )

    def shell(*line):
        return subprocess.check_output(line, env=environment, text=True, cwd=tmp_path, timeout=200)

    try:
        shell(ROOT / "deploy/local.sh", "start")
        until(lambda: records(ports["PREFECT_PORT"], "work_pools"), pause=0.5)
        shell(
            "prefect",
            "--no-prompt",
            "deploy",
            "--all",
            "--prefect-file",
            ROOT / "deploy/prefect.yaml",
        )
        shell("prefect", "deployment", "run", "dsim-study/on-demand")
        (ended,) = until(lambda: ended_flow_runs(ports["PREFECT_PORT"]), seconds=300, pause=1)
        assert ended["state_type"] == "COMPLETED"
        # The server records tasks in the background, some time after they ran.
        until(lambda: task_names(ports["PREFECT_PORT"]) >= {"read", *STAGES}, pause=0.5)
    finally:
        shell(ROOT / "deploy/local.sh", "stop")
    assert_same_output(tmp_path / "out", finished.path)
    assert "running" not in shell(ROOT / "deploy/local.sh", "status")
    assert not any(map(listening, ports.values()))


@pytest.mark.long
def test_two_first_servers_share_a_new_home(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "new"))
    with local_server() as one, local_server() as other:
        for server in (one, other):
            with server.in_use():
                assert records(server.url.rpartition(":")[2], "flow_runs") == []


@pytest.mark.long
def test_a_configured_server_that_is_down_is_named(small_data, tmp_path):
    environment = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api"}
    failed = command("run", small_data / "study.yaml", cwd=tmp_path, env=environment)
    assert (failed.returncode, "No Prefect server answers" in failed.stderr) == (2, True)
