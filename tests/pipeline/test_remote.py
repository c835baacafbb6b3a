"""Schedulers and workers of their own, an object store, TLS and adaptive clusters."""

import io
import os
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest import mock

import dask
import pytest
from distributed import Client, LocalCluster, Security

import dsim
from benchmarks.measure import SHARED
from dsim.pipeline.engine import task_pool
from dsim.pipeline.engine.cluster import check_workers, connect
from dsim.pipeline.engine.progress import no_progress
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.launch import Launch
from dsim.pipeline.planning.plan import Plan
from dsim.store import ledger, top_level
from dsim.store.lease import hold
from dsim.store.output import Output
from dsim.store.publication import Publication
from dsim.store.status import status
from dsim.version import VERSION
from tests.support import BIN, assert_same_output, background, command, free_port, listening, until


@contextmanager
def scheduler(*options, protocol="tcp", **how):
    port = free_port()
    line = [
        BIN / "dask",
        "scheduler",
        "--host",
        "127.0.0.1",
        "--port",
        port,
        "--protocol",
        protocol,
    ]
    with background(*line, "--no-dashboard", "--dashboard-address", "127.0.0.1:0", *options, **how):
        until(lambda: listening(port))
        yield f"{protocol}://127.0.0.1:{port}"


def worker(address, *options, **how):
    line = [BIN / "dask", "worker", address, "--host", "127.0.0.1", "--no-dashboard"]
    return background(*line, "--dashboard-address", "127.0.0.1:0", *options, **how)


def run_on_s3(s3, study, hide_inputs, scratch, *options):
    """Run with workers that start only when the inputs are gone, and fetch the output."""
    (store, environment), name = s3, f"bucket/{uuid.uuid4().hex}"
    with scheduler() as address:
        line = [
            BIN / "dsim",
            "run",
            study,
            "--no-prefect",
            "--scheduler",
            address,
            "--output",
            f"s3://{name}",
        ]
        piped = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with background(*line, *options, env=environment, **piped) as driver:
            assert any("Dashboard" in line for line in driver.stdout)
            hide_inputs()
            with worker(address, "--nthreads", 2, env=environment, cwd=scratch):
                printed = driver.communicate(timeout=400)[0]
    assert driver.returncode == 0, printed
    store.get(name, str(scratch / "fetched"), recursive=True)
    assert "dummy-" not in printed + (scratch / "fetched/manifest.json").read_text()
    return scratch / "fetched"


@pytest.mark.long
def test_blind_workers_write_to_s3_what_a_local_run_writes(s3, small_data, run, tmp_path):
    """On the twenty real regions where they are to be had, and else on the small study."""
    inputs, is_real = tmp_path / "inputs", (SHARED / "data").is_dir()
    inputs.symlink_to(SHARED if is_real else small_data)
    study = inputs / ("studies/italy20.yaml" if is_real else "study.yaml")
    local = run(dsim.load_study(study, ["scenarios=150"]), tmp_path / "local")
    fetched = run_on_s3(s3, study, inputs.unlink, tmp_path, "--set", "scenarios=150")
    assert_same_output(fetched, local.path)
    assert (fetched / "report.html").exists()


def test_an_output_on_s3_is_locked(bucket):
    with (
        hold(bucket.folder),
        pytest.raises(dsim.InputError, match="another run"),
        hold(bucket.folder),
    ):
        pass


@pytest.mark.long
def test_workers_that_would_fail_are_found_before_the_work(s3, small_data):
    store, environment = s3
    other_release = "import dsim.version; dsim.version.VERSION = '0.0.1'"
    elsewhere = dict.fromkeys(
        ["FSSPEC_S3_ENDPOINT_URL", "AWS_ENDPOINT_URL"], f"http://127.0.0.1:{free_port()}"
    )
    cut_off = environment | elsewhere | {"AWS_MAX_ATTEMPTS": "1"}
    for options, where, complaint in (
        (["--preload", other_release], environment, f"runs dsim 0.0.1, not {VERSION}"),
        ([], cut_off, "cannot use s3://bucket/refused"),
    ):
        with scheduler() as address, worker(address, *options, env=where):
            line = ["run", small_data / "study.yaml", "--no-prefect", "--scheduler", address]
            refused = command(*line, "--output", "s3://bucket/refused", env=environment)
        assert (refused.returncode, complaint in refused.stderr) == (2, True), refused.stderr
        assert not [path for path in store.find("bucket/refused") if "model.zarr" in path]


@pytest.mark.slow
def test_a_worker_that_leaves_during_the_check_is_passed_over(tmp_path):
    def leave_when_asked():
        from dsim.pipeline.engine import job

        job.probe_output = lambda url, token: os._exit(1)

    with connect(workers=2) as client, hold(Output.at(tmp_path).folder) as lease:
        _, leaving = workers = list(client.nthreads())
        client.run(leave_when_asked, workers=[leaving])
        with dask.annotate(workers=workers[0]):
            check_workers(client, lease, 0)
        until(lambda: leaving not in client.nthreads())


@pytest.mark.slow
def test_a_run_says_that_it_has_no_worker_and_waits(monkeypatch):
    monkeypatch.setattr(sys, "stderr", said := io.StringIO())
    monkeypatch.setattr(task_pool, "_PATIENCE_SECONDS", 0.2)
    with ThreadPoolExecutor() as pool, scheduler() as address, connect(address) as client:
        answer = pool.submit(TaskPool(client).run, "abs", abs, -3)
        until(lambda: "has no worker" in said.getvalue())
        with worker(address):
            assert answer.result(timeout=120) == 3


def test_a_run_gives_up_without_a_worker(small_study, copied, monkeypatch):
    monkeypatch.setenv("DSIM_WORKER_TIMEOUT", "soon")
    with pytest.raises(dsim.InputError, match="number of seconds"):
        dsim.run(small_study(), copied)
    monkeypatch.setenv("DSIM_WORKER_TIMEOUT", "0.5")
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty,
        Client(empty, set_as_default=False) as client,
        pytest.raises(dsim.RunError, match=r"no worker for 0\.5 s"),
    ):
        dsim.run(small_study(), copied, client=client)
    assert "no worker" in status(Output.at(copied)).last_failure["error"]


def test_a_stage_finds_its_scheduler_again(client, small_study, tmp_path):
    address = client.scheduler.address
    with connect(address) as lost:
        launch = Launch(Plan.of(small_study()), Output.at(tmp_path), address, client=lost)
        with launch.running(["fit"], no_progress) as running:
            lost.close()
            running.do("fit")
    assert dsim.open(tmp_path).model.complete


def test_a_stage_that_is_tried_again_first_finishes_its_publishing(client, small_study, tmp_path):
    launch = Launch(Plan.of(small_study()), Output.at(tmp_path), client=client)
    with launch.running(["fit"], no_progress) as running:
        for step in (top_level, "_strays"), (Publication, "commit"):
            lost = mock.patch.object(*step, side_effect=ConnectionError)
            with lost, pytest.raises(ConnectionError):
                running.do("fit")
        assert ledger.latest(launch.output.folder).is_copied
        assert (tmp_path / "model.zarr/zarr.json").exists()
    assert dsim.open(tmp_path).model.complete


def test_a_missing_bucket_and_wildcards_are_refused(bucket):
    with pytest.raises(dsim.InputError, match="cannot be written"):
        Output.at("s3://absent/out").claim()
    with pytest.raises(dsim.InputError, match="cannot hold"):
        Output.at("s3://bucket/out[1]")


@pytest.mark.long
def test_tls_comes_from_dasks_own_settings(small_data, finished, tmp_path):
    secrets = Security.temporary()
    (tmp_path / "cert.pem").write_text(secrets.tls_ca_file)
    (tmp_path / "key.pem").write_text(secrets.tls_client_key)
    settings = {"REQUIRE_ENCRYPTION": "True", "TLS__CA_FILE": tmp_path / "cert.pem"}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        settings |= {
            f"TLS__{role}__CERT": tmp_path / "cert.pem",
            f"TLS__{role}__KEY": tmp_path / "key.pem",
        }
    environment = os.environ | {f"DASK_DISTRIBUTED__COMM__{k}": str(v) for k, v in settings.items()}
    with scheduler(protocol="tls", env=environment) as address, worker(address, env=environment):
        line = ["fit", small_data / "study.yaml", "--no-prefect", "--scheduler", address]
        done = command(*line, "--output", tmp_path / "out", "--performance-report", env=environment)
    assert done.returncode == 0, done.stderr
    assert dsim.open(tmp_path / "out").model.equals(finished.model)
    assert "fit" in (tmp_path / "out/dask-performance.html").read_text()


@pytest.mark.long
def test_an_adaptive_cluster_starts_from_no_worker(run, small_study, finished, tmp_path):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, **options) as adaptive,
        Client(adaptive, set_as_default=False) as client,
    ):
        adaptive.adapt(minimum=0, maximum=2, interval="200ms", wait_count=25)
        run(small_study(), tmp_path, client=client)
        spans = set(adaptive.scheduler.extensions["spans"].spans_search_by_name)
    assert {("dsim", "fit"), ("dsim", "generate"), ("dsim", "evaluate")} <= spans
    assert_same_output(tmp_path, finished.path)


@pytest.mark.long
def test_a_script_needs_no_main_guard(small_data, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import dsim\nprint(len(dsim.run({str(small_data / 'study.yaml')!r}).summary))"
    )
    done = subprocess.run(
        [sys.executable, script], capture_output=True, text=True, cwd=tmp_path, timeout=300
    )
    assert done.stdout.split() == [str(4 * (7 * 13 + 1) + 3 * 13)], done.stderr
    assert (tmp_path / "small-output/report.html").exists()
