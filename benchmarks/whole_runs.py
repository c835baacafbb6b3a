"""Whole commands on two workers, start-up and report included."""

import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import (
    bare_write,
    dsim,
    national_study,
    scratch,
    stage_seconds,
    two_core_gain,
)
from benchmarks.measure import SHARED, Figure, best_seconds


def run() -> Iterator[Figure]:
    line = [Path(sys.executable).with_name("dsim"), "--help"]
    seconds = best_seconds(lambda: subprocess.run(line, check=True, capture_output=True))
    yield Figure("`dsim --help`: seconds", seconds, at_most=0.5)

    with scratch() as folder:
        dsim("synthesise", folder / "demo")
        demos = [
            dsim("run", folder / "demo/study.yaml", "--output", folder / name) for name in "ab"
        ]
        yield Figure(
            "The demo, a second time into a new folder: seconds", demos[1].seconds, at_most=30
        )

        study, name = SHARED / "studies/italy20.yaml", "italy20"
        if not study.exists():
            study, name = national_study(folder / "20", 20), "20 synthetic sites"
        yield from _twenty_sites(study, name, folder / "out")


def _twenty_sites(study: Path, name: str, output: Path) -> Iterator[Figure]:
    def timed(scenarios: int, *options: object) -> tuple[float, float, float]:
        shutil.rmtree(output, ignore_errors=True)
        usage = dsim("run", study, "--output", output, "--set", f"scenarios={scenarios}", *options)
        return usage.seconds, stage_seconds(output, "generate"), usage.worker_gb

    two = ("--workers", 2)
    small, small_plain = timed(1000, *two), timed(1000, *two, "--no-prefect")
    alone, large_plain = (
        timed(10_000, "--workers", 1, "--no-prefect"),
        timed(10_000, *two, "--no-prefect"),
    )
    large = timed(10_000, *two)
    bare = 100 * bare_write(output)[0]
    yield Figure(f"{name} × 10,000: seconds in all", large[0])
    yield Figure("of which generating, storing and evaluating", large[1])
    yield Figure(
        "That stage on one worker, against a bare Zarr write", alone[1] / bare, at_most=1.5
    )
    yield Figure("The whole run on one worker, against the same", alone[0] / bare)
    yield Figure("Two workers against one, in that stage", alone[1] / large_plain[1], at_least=1.7)
    yield Figure("Two workers against one, in the whole run", alone[0] / large_plain[0])
    yield Figure("Two bare Python loops against one: this machine's ceiling", two_core_gain())
    yield Figure("Ten times the scenarios: time of that stage", large[1] / small[1], at_most=11)
    yield Figure("Ten times the scenarios: time of the whole run", large[0] / small[0], at_most=11)
    yield Figure("Seconds that Prefect adds at 1,000 scenarios", small[0] - small_plain[0])
    yield Figure("Seconds that Prefect adds at 10,000", large[0] - large_plain[0])
    yield Figure("Largest worker at 1,000 scenarios: GB", small_plain[2], at_most=1)
    yield Figure("Largest worker at 10,000: GB", large_plain[2], at_most=1)

    usage = dsim("select", output, "--keep", 20, "--location", _first_site(output), *two)
    yield Figure(
        "`dsim select`, 10,000 years to 20: GB of all processes", usage.together_gb, at_most=3
    )
    yield Figure("and its seconds", usage.seconds)


def _first_site(output: Path) -> str:
    return json.loads((output / "manifest.json").read_text())["study"]["sites"][0]["name"]
