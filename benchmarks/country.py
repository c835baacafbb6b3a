"""Italy's 7,896 municipalities with finance: time, memory, and what a kill loses."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.against_release import checked_out
from benchmarks.appraisal import RELEASE, foreseen, on_two_workers
from benchmarks.harness import dsim, scratch
from benchmarks.measure import SHARED, Figure

STUDY = SHARED / "studies/italy.yaml"
_TILES = ".dsim/cache/[0-9a-f]*-[0-9]*"


def run() -> Iterator[Figure]:
    if not STUDY.exists():
        print("| Skipped: this needs the real data in ../shared | | |")
        return
    with scratch() as output:
        plain = dsim("run", STUDY, *on_two_workers(output, {"finance": None}))
    with scratch() as output:
        usage = dsim("run", STUDY, *on_two_workers(output))
        yield Figure("Italy with finance: seconds", usage.seconds)
        yield Figure("That, against its time without", usage.seconds / plain.seconds, at_most=2)
        yield Figure("Its processor minutes", usage.core_seconds / 60, at_most=27)
        yield Figure("Its largest process: GB", max(usage.driver_gb, usage.worker_gb), at_most=2)
        yield foreseen("Its time", STUDY, usage)
        yield Figure("Seconds of appraisal that a kill loses", _lost_seconds(output), at_most=60)
    with scratch() as folder:
        release = checked_out(RELEASE, folder / "release")
        then = dsim("run", STUDY, *on_two_workers(folder / "out"), code=release)
        yield Figure("Its processor time, against 0.3.0", usage.core_seconds / then.core_seconds, 1)


def _lost_seconds(output: Path) -> float:
    """From the kill back to the oldest tile that was under way, if none that was done is redone."""
    options = on_two_workers(output, {"finance.discount_rate": 0.05})
    line = [sys.executable, "-m", "dsim_flows", "evaluate", STUDY, *options, "--no-prefect"]

    def killed_after(tiles: int) -> dict[Path, float]:
        process = psutil.Popen([*map(str, line)], stdout=subprocess.DEVNULL)
        while len([*output.glob(_TILES)]) < tiles and process.poll() is None:
            time.sleep(0.5)
        for each in (process, *process.children(recursive=True)):
            each.kill()
        process.wait()
        return {path: path.stat().st_mtime for path in output.glob(_TILES)}

    done, killed = killed_after(10), time.time()
    resumed = killed_after(len(done) + 2)
    redone = [when for path, when in done.items() if resumed.get(path) != when]
    return killed - min([*redone, sorted(done.values())[-3]])
