"""Run a study on SLURM, from a login node: python deploy/slurm.py STUDY OUTPUT.

It needs dask-jobqueue, and an output that the compute nodes can reach. Edit the queue and sizes.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dask
from dask_jobqueue import SLURMCluster
from distributed import Client, Security

import dsim

JOBS = 4
JOB = {"queue": "compute", "cores": 16, "processes": 16, "memory": "48GB", "walltime": "01:00:00"}
# Workers hand over their work and leave before SLURM kills them, and not all at once.
LIFETIME, STAGGER = "54m", "4m"
POLL_SECONDS = 30


@contextmanager
def slurm_cluster(host: str | None = None, **options: object) -> Iterator[SLURMCluster]:
    """Without `host`, the scheduler listens on the `interface` of dask-jobqueue's settings."""
    lifetime = ["--lifetime", LIFETIME, "--lifetime-stagger", STAGGER]
    private = {"dashboard_address": "127.0.0.1:0"}
    settings = {
        "protocol": "tls://",
        "scheduler_options": private | ({"host": host} if host else {}),
        "worker_extra_args": [*lifetime, "--dashboard-address", private["dashboard_address"]],
        "job_extra_directives": ["--export=ALL"],
    }
    with _throwaway_key(), SLURMCluster(**JOB | settings | options) as cluster:
        yield cluster


@contextmanager
def _throwaway_key() -> Iterator[None]:
    """Other users share the nodes' network, so connections use TLS.

    The jobs get the key in their environment. A file would stay behind if this process were killed.
    """
    made = Security.temporary()
    variables = {"REQUIRE_ENCRYPTION": "True", "TLS__CA_FILE": made.tls_ca_file}
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        variables[f"TLS__{role}__CERT"] = made.tls_worker_cert
        variables[f"TLS__{role}__KEY"] = made.tls_worker_key
    variables = {f"DASK_DISTRIBUTED__COMM__{name}": value for name, value in variables.items()}
    settings = {name.removeprefix("DASK_").lower(): value for name, value in variables.items()}
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        with dask.config.set(**settings | {"distributed__comm__require_encryption": True}):
            yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def staffed(cluster: SLURMCluster, jobs: int) -> Iterator[None]:
    """Keep this many jobs queued or running.

    Dask's adaptive mode counts single workers. Where a job brings several, it cancels jobs that it
    has just submitted, and never notices that one has ended.
    """
    done = threading.Event()

    def replace_ended_jobs() -> None:
        while not done.wait(POLL_SECONDS):
            submitted = {name: str(job.job_id) for name, job in dict(cluster.workers).items()}
            with suppress(subprocess.SubprocessError):  # A busy controller is asked again later.
                line = ["squeue", "--me", "--noheader", "--format=%i"]
                alive = subprocess.check_output(line, text=True, timeout=120).split()
                if ended := [name for name, job in submitted.items() if job not in alive]:
                    cluster.sync(cluster.scale_down, ended)
                cluster.scale(jobs=jobs)

    cluster.scale(jobs=jobs)
    (keeper := threading.Thread(target=replace_ended_jobs, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        keeper.join()


def main(study: str, output: str) -> None:
    with slurm_cluster() as cluster, Client(cluster) as client, staffed(cluster, JOBS):
        print(dsim.run(study, output, client=client).summary.query("period == 'year'"))


if __name__ == "__main__":
    main(*sys.argv[1:])
