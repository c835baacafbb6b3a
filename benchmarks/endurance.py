"""Runs that are killed at random moments, and many runs on one scheduler. It takes half an hour.

The study is the smallest that has every step: one synthetic site, with a load, prices and
lifetimes. The scheduler, its one worker and each driver are processes of their own.
"""

import asyncio
import hashlib
import logging
import multiprocessing
import os
import random
import socket
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from multiprocessing.process import BaseProcess
from pathlib import Path

import dask
import psutil
from distributed import Client, Scheduler, Worker

import dsim
from benchmarks.harness import national_study, scratch
from benchmarks.measure import Figure
from dsim.results import Results
from dsim.store import ledger
from dsim.store.output import LIFETIMES, REPORT, Output
from dsim.store.snapshot import Snapshot

KILLS, RUNS, SETTLED_RUN = 100, 30, 5
FINANCE = "finance={lifetimes: 200, retail_price_eur_mwh: 250}"

# In turn, these replace the ensemble, extend it, and replace only the results and lifetimes.
VARIANTS = (
    ["seed=1", "scenarios=20"],
    ["seed=2", "scenarios=20"],
    ["seed=2", "scenarios=120"],
    ["seed=2", "scenarios=120", "defaults.kwp=60"],
)

# Forked from a process that has imported everything, a replacement starts at once.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload([__name__, "dsim.pipeline.launch", "dsim.report.page"])


def _serve(node: Callable[..., Scheduler | Worker], *arguments: object, **options: object) -> None:
    async def serve() -> None:
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        async with node(*arguments, **local, **options) as server:
            await server.finished()

    logging.disable()
    dask.config.set({"distributed.admin.low-level-log-length": 20})  # As in deploy/.
    asyncio.run(serve())


def _drive(address: str, study: Path, overrides: list[str], output: Path) -> None:
    logging.disable()
    dask.config.set({"distributed.comm.timeouts.connect": "10s"})
    try:
        with Client(address, timeout=30) as client:
            dsim.run(dsim.load_study(study, [FINANCE, *overrides]), output, client=client)
    except Exception as error:
        (study.parent / "error.txt").write_text(repr(error))
        os._exit(1)


def _started(target: Callable[..., None], *arguments: object, **options: object) -> BaseProcess:
    process = _PROCESSES.Process(target=target, args=arguments, kwargs=options, daemon=True)
    process.start()
    return process


def _kill(process: BaseProcess) -> None:
    process.kill()
    process.join()


class Cluster:
    def __init__(self, study: Path) -> None:
        self._study = study
        self.start()

    def start(self) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        self._address = f"tcp://127.0.0.1:{port}"
        self.scheduler = _started(_serve, Scheduler, port=port)
        self.start_worker()

    def start_worker(self) -> None:
        self.worker = _started(_serve, Worker, self._address, nthreads=1, memory_limit=0)

    def drive(self, overrides: list[str], output: Path) -> BaseProcess:
        return _started(_drive, self._address, self._study, overrides, output)

    def complete(self, overrides: list[str], output: Path) -> None:
        (driver := self.drive(overrides, output)).join()
        if driver.exitcode:
            raise RuntimeError((self._study.parent / "error.txt").read_text())

    def close(self) -> None:
        _kill(self.worker)
        _kill(self.scheduler)


def _contents(output: Path) -> tuple[str, str]:
    """A run's fingerprint, and a digest of all that a reader with no right to write sees."""
    results = Results(Snapshot.untouched(Output.at(output)))
    digest = hashlib.sha256()
    for store in (results.model, results.ensemble, results.results, results.lifetimes):
        for _, variable in sorted(store.variables.items()):
            values = variable.to_numpy()
            digest.update(str(values).encode() if values.dtype.kind in "OT" else values.tobytes())
    for name in results.tables:
        digest.update(results.table(name).to_csv().encode())
    page = results.snapshot.read(REPORT) or b""
    digest.update(page.replace(results.manifest["written"].encode(), b""))
    return results.manifest["run"], digest.hexdigest()


def _is_publishing(output: Path) -> bool:
    return not ledger.latest(Output.at(output).folder).is_copied


def _is_settling_lifetimes(output: Path) -> bool:
    folder = Output.at(output).folder
    begun = ledger.latest(folder).begun.get(LIFETIMES)
    return bool(begun) and not (folder / ledger.DATA / begun).exists("cash_flow/c/1")


def _await_moment(driver: BaseProcess, output: Path, seconds: float, rng: random.Random) -> None:
    """Publishing and lifetimes are seldom hit by chance, so one kill in four waits for each."""
    if (luck := rng.random()) < 0.5:
        driver.join(rng.uniform(0, seconds))
        return
    has_come, lasts = (_is_publishing, 0.02) if luck < 0.75 else (_is_settling_lifetimes, 0.5)
    while driver.is_alive() and not has_come(output):
        time.sleep(0.002)
    time.sleep(rng.uniform(0, lasts))


def _kills(cluster: Cluster, folder: Path) -> Iterator[Figure]:
    undisturbed, seconds = [], 0.0
    for number, overrides in enumerate(VARIANTS):
        began = time.monotonic()
        cluster.complete(overrides, folder / f"undisturbed-{number}")
        seconds = time.monotonic() - began
        undisturbed.append(_contents(folder / f"undisturbed-{number}"))
    cluster.complete(VARIANTS[0], output := folder / "output")

    rng, kills, counts, held = random.Random(0), Counter[str](), Counter[str](), 0
    while kills.total() < KILLS:
        wanted = (held + 1) % len(VARIANTS)
        driver = cluster.drive(VARIANTS[wanted], output)
        _await_moment(driver, output, seconds, rng)
        victim = rng.choice(["driver", "worker", "scheduler"]) if driver.is_alive() else None
        counts["lifetimes"] += bool(victim) and _is_settling_lifetimes(output)
        if victim == "driver":
            _kill(driver)
            counts["publishing"] += _is_publishing(output)
        elif victim == "worker":
            _kill(cluster.worker)
            cluster.start_worker()
        elif victim == "scheduler":
            _kill(cluster.scheduler)
        driver.join()
        if victim == "scheduler":
            cluster.close()
            cluster.start()
        kills.update([victim] if victim else [])
        counts["failed"] += victim in (None, "worker") and driver.exitcode != 0

        try:
            run, digest = _contents(output)
        except dsim.InputError:
            counts["lost"] += 1
            continue
        allowed = [wanted] if driver.exitcode == 0 else [held, wanted]
        counts["changed"] += (run, digest) not in [undisturbed[number] for number in allowed]
        if run == undisturbed[wanted][0]:
            held = wanted
            counts["published"] += 1

    for victim, count in sorted(kills.items()):
        yield Figure(f"Kills of the {victim}", count)
    yield Figure("Drivers killed while publishing", counts["publishing"], at_least=1)
    yield Figure("Kills while lifetimes were unfinished", counts["lifetimes"], at_least=1)
    yield Figure("Runs published meanwhile", counts["published"], at_least=len(VARIANTS))
    yield Figure("Kills after which a value differed", counts["changed"], at_most=0)
    yield Figure("Kills after which no whole run could be read", counts["lost"], at_most=0)
    yield Figure("Runs that failed with driver and scheduler alive", counts["failed"], at_most=0)


def _memory(cluster: Cluster, folder: Path) -> Iterator[Figure]:
    processes = {"scheduler": cluster.scheduler, "worker": cluster.worker}
    sizes: dict[str, list[int]] = {name: [] for name in processes}
    for seed in range(RUNS):
        cluster.complete([f"seed={seed}", "scenarios=20"], folder / "repeated")
        for name, process in processes.items():
            sizes[name].append(psutil.Process(process.pid).memory_info().rss)
    for name, own in sizes.items():
        settled = own[SETTLED_RUN - 1]
        yield Figure(f"The {name} after run {SETTLED_RUN}: MB", settled / 1e6)
        growth = max(own[SETTLED_RUN:]) / settled
        yield Figure(f"The {name}: the most up to run {RUNS}, against that", growth, at_most=1.05)


def run(parts: tuple[Callable[..., Iterator[Figure]], ...] = (_kills, _memory)) -> Iterator[Figure]:
    for part in parts:
        with scratch() as folder:
            study = national_study(folder / "study", sites=1, years=2)
            with closing(Cluster(study)) as cluster:
                yield from part(cluster, folder)
