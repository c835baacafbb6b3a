"""National studies on two workers, and the rates that would limit a large cluster.

It needs 20 GB of free disk.
"""

import shutil
import time
from collections.abc import Iterator

from benchmarks.harness import dsim, national_study, scratch, stage_seconds
from benchmarks.measure import Figure
from dsim.pipeline.engine.cluster import connect
from dsim.pipeline.engine.task_pool import TaskPool


def run() -> Iterator[Figure]:
    with scratch() as folder:
        output = folder / "out"
        study = national_study(folder / "107", 107)
        usage = dsim("run", study, "--output", output, "--set", "scenarios=10000", "--workers", 2)
        files = [path.stat().st_size for path in output.rglob("*") if path.is_file()]
        working = 2 * stage_seconds(output, "generate")
        yield Figure("107 sites × 10,000: seconds", usage.seconds)
        yield Figure("Its largest process: GB", max(usage.driver_gb, usage.worker_gb), at_most=1.5)
        yield Figure("Its output: GB", sum(files) / 1e9)
        yield Figure("Its files", len(files))
        yield Figure("Seconds of one of its tasks", working / 100)
        yield Figure("MB a second that one worker writes", sum(files) / 1e6 / working)
        yield Figure("Files a second that one worker writes", len(files) / working)
        shutil.rmtree(output)
        alone = dsim("run", study, "--output", output, "--set", "scenarios=10000", "--workers", 1)
        gain = stage_seconds(output, "generate") / (working / 2)
        yield Figure("Two workers against one, in generating", gain, at_least=1.7)
        yield Figure("Two workers against one, in the whole run", alone.seconds / usage.seconds)
        shutil.rmtree(output)

        study = national_study(folder / "1000", 1000)
        usage = dsim("run", study, "--output", output, "--set", "scenarios=200", "--workers", 2)
        yield Figure("1,000 sites × 200: seconds", usage.seconds)
        yield Figure("Its driver: GB", usage.driver_gb)
        yield Figure("Its largest worker: GB", usage.worker_gb)
        yield Figure("Its report: MB", (output / "report.html").stat().st_size / 1e6, at_most=10)

    with connect(workers=2) as client:
        list(TaskPool(client).map("warm", abs, [(0,)] * 50))
        start = time.perf_counter()
        list(TaskPool(client).map("empty", abs, [(0,)] * 2000))
        yield Figure(
            "Empty tasks a second through the scheduler", 2000 / (time.perf_counter() - start)
        )
