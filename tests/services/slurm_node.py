"""A SLURM cluster of one node, and deploy/slurm.py on it with jobs that are small and short.

test_slurm.py starts this in namespaces of its own, so it reaches no network, and all its
processes end with it: python -m tests.services.slurm_node STUDY OUTPUT.
"""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import dask

from deploy import slurm

SETTINGS = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={at}/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
StateSaveLocation={at}/state
SlurmdSpoolDir={at}/spool
SlurmctldPidFile={at}/slurmctld.pid
SlurmdPidFile={at}/slurmd.pid
SlurmctldLogFile={at}/slurmctld.log
SlurmdLogFile={at}/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc={at}/jobs.txt
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=compute Nodes=localhost Default=YES State=UP
"""


def start_slurm(at):
    socket.sethostname("localhost")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # Without a second address, SLURM resolves none.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    (at / "state").mkdir(parents=True)
    (at / "slurm.conf").write_text(SETTINGS.format(at=at))
    (at / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (at / "munge.key").write_bytes(os.urandom(128))
    (at / "munge.key").chmod(0o600)
    os.environ["SLURM_CONF"] = str(at / "slurm.conf")
    files = [f"--{kind}-file={at}/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
    for line in (["munged", "--force", f"--socket={at}/munge.socket", *files], ["slurmctld"]):
        subprocess.run(line, check=True)
    subprocess.run(["slurmd"], check=True)
    for _ in range(20):
        if b"idle" in subprocess.run(["sinfo"], capture_output=True).stdout:
            return
        time.sleep(1)
    raise TimeoutError((at / "slurmd.log").read_text())


if __name__ == "__main__":
    start_slurm(Path.cwd().parent / "slurm")
    slurm.JOBS, slurm.POLL_SECONDS = 1, 2
    slurm.JOB |= {"cores": 2, "processes": 2, "memory": "6GB", "walltime": "00:30:00"}
    # Each job lives longer than the last: the first cannot finish the run, and in the end one can.
    slurm.LIFETIME, slurm.STAGGER = "$((SLURM_JOB_ID ** 2 * 5))s", "1s"
    dask.config.set({"jobqueue.slurm.interface": "lo"})
    slurm.main(*sys.argv[1:])
