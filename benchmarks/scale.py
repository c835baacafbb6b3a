"""A whole country on two workers, and the rates that would limit a large cluster.

The sites are synthetic. Each has five years of history and a load, and lies in one of six price
zones. The runs draw 200 scenarios, keep no hours, and sum the sites by province.
"""

import re
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from benchmarks.harness import Usage, dsim, national_study, scratch, stage_seconds, two_core_gain
from benchmarks.measure import Figure
from dsim.pipeline.engine.cluster import connect
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.launch import Launch, output_of
from dsim.study.load import load_study

SETTINGS = ("scenarios=200", "store_hours=false", "group_by=[province]")
MOST_WORKERS = 50


def run() -> Iterator[Figure]:
    with scratch() as folder:
        output = folder / "out"
        study = national_study(folder / "790", 790, years=5)
        # In turns, so that a slow spell of the machine hits both alike.
        runs = [_run(study, output, workers) for workers in (1, 2) * 2]
        alone, tenth = (min(runs[i::2], key=lambda one: one.seconds) for i in (0, 1))
        gain, ceiling = alone.seconds / tenth.seconds, two_core_gain()
        yield Figure("790 sites: seconds", tenth.seconds)
        yield Figure("Two workers against one, in the whole run", gain)
        yield Figure("Two bare loops against one", ceiling)
        yield Figure("The first as a share of the second", gain / ceiling, at_least=0.9)

        usage = _run(study := national_study(folder / "2000", 2000, years=5), output)
        yield Figure("2,000 sites: seconds", usage.seconds)
        yield Figure("Its largest process: GB", max(usage.driver_gb, usage.worker_gb), at_most=1.2)
        target = _adaptive_target(study, output)
        yield Figure("Workers that an adaptive cluster asks for", target, at_least=MOST_WORKERS)

        study = national_study(folder / "7900", 7900, years=5)
        yield from _country(_run(study, output), tenth, output)
    yield Figure("Empty tasks a second through the scheduler", _scheduler_rate())


def _run(study: Path, output: Path, workers: int = 2) -> Usage:
    shutil.rmtree(output, ignore_errors=True)
    settings = (part for setting in SETTINGS for part in ("--set", setting))
    return dsim("run", study, "--output", output, "--workers", workers, *settings)


def _country(usage: Usage, tenth: Usage, output: Path) -> Iterator[Figure]:
    tasks = {name: int(n) for name, n in re.findall(r"(?m)^(\w+) .* \d+/(\d+) ", usage.printed)}
    files = [path.stat() for path in output.rglob("*") if path.is_file()]
    sizes = [*{file.st_ino: file.st_size for file in files}.values()]  # Hard links count once.
    yield Figure("7,900 sites: minutes", usage.seconds / 60, at_most=20)
    yield Figure("Against 790 sites", usage.seconds / tenth.seconds, at_most=11)
    yield Figure("Its driver: GB", usage.driver_gb, at_most=2)
    yield Figure("Its largest worker: GB", usage.worker_gb, at_most=2)
    yield Figure("Its core time: seconds", usage.core_seconds)
    yield Figure("… of which serial: %", 100 * usage.serial_seconds / usage.core_seconds, at_most=5)
    yield Figure("… and in Prefect's server: %", 100 * usage.server_seconds / usage.core_seconds)
    yield Figure("Its tasks", sum(tasks.values()))
    yield Figure("… of which in generating", tasks["generate"], at_least=500)
    for stage in ("fit", "generate", "evaluate", "report"):
        yield Figure(f"Its {stage} stage: seconds", stage_seconds(output, stage))
    yield Figure("Its output: GB", sum(sizes) / 1e9)
    yield Figure("Its files", len(sizes))
    yield Figure("Its report: MB", (output / "report.html").stat().st_size / 1e6, at_most=10)


class _SeenEnoughError(Exception):
    pass


def _adaptive_target(study_file: Path, output: Path) -> int:
    """The most workers that Dask's own rule asks for during a run, though only two are started.

    It asks for one for every five seconds of waiting work, so this run draws 2,000 scenarios.
    """
    from distributed import Adaptive

    study, targets = load_study(study_file, [*SETTINGS, "scenarios=2000"]), [0]
    with connect(workers=2) as client, suppress(_SeenEnoughError):
        adaptive = Adaptive(client.cluster, maximum=MOST_WORKERS, interval="1d")

        def ask(name: str, done: int, total: int) -> None:
            targets.append(client.sync(adaptive.safe_target))
            if targets[-1] >= MOST_WORKERS:
                raise _SeenEnoughError

        launch = Launch(study, output_of(study, output), client=client).prepared()
        launch.run(["fit", "generate", "evaluate"], ask)
    return max(targets)


def _scheduler_rate(tasks: int = 2000) -> float:
    with connect(workers=2) as client:
        list(TaskPool(client).map("warm", abs, [(0,)] * 50))
        start = time.perf_counter()
        list(TaskPool(client).map("empty", abs, [(0,)] * tasks))
        return tasks / (time.perf_counter() - start)
