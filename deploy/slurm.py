"""Run a study on SLURM, from a login node: python deploy/slurm.py STUDY OUTPUT.

It needs dask-jobqueue, and an output that the compute nodes can reach. Edit the queue and sizes.
"""

import sys

from dask_jobqueue import SLURMCluster
from distributed import Client

import dsim


def slurm_cluster(host: str | None = None, **options: object) -> SLURMCluster:
    """Other users share the nodes' network, so connections use TLS with a throwaway key."""
    return SLURMCluster(
        queue="compute",
        cores=16,
        processes=16,
        memory="48GB",
        walltime="01:00:00",
        # Workers hand over their work and leave before SLURM kills them, and not all at once.
        worker_extra_args=["--lifetime", "54m", "--lifetime-stagger", "4m"],
        security=True,
        scheduler_options={"host": host, "dashboard_address": "127.0.0.1:0"},
        **options,
    )


if __name__ == "__main__":
    study, output = sys.argv[1:]
    with slurm_cluster() as cluster, Client(cluster) as client:
        cluster.adapt(maximum_jobs=8)
        print(dsim.run(study, output, client=client).summary.query("period == 'year'"))
