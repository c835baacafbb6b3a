"""Generating, storing and evaluating, against release 0.1.0 from this repository's history."""

import io
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import dsim, national_study, scratch, stage_seconds
from benchmarks.measure import SHARED, Figure

RELEASE = "8ca2e66"
_TURNS = 3


def run() -> Iterator[Figure]:
    with scratch() as folder:
        release = checked_out(RELEASE, folder / "release")
        study, name = SHARED / "studies/italy20.yaml", "italy20"
        if not study.exists():
            study, name = national_study(folder / "20", 20), "20 synthetic sites"
        for scenarios in (1000, 5000):
            turns = [
                [_seconds(study, scenarios, code) for code in (release, None)]
                for _ in range(_TURNS)
            ]
            then, now = map(min, zip(*turns, strict=True))
            figure = f"{name} × {scenarios:,}: generating, storing and evaluating, against 0.1.0"
            yield Figure(figure, now / then, at_most=1.1)


def checked_out(commit: str, folder: Path) -> Path:
    line = ["git", "-C", Path(__file__).parents[1], "archive", commit, "dsim", "flows"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(line))) as archive:
        archive.extractall(folder, filter="data")
    (folder / "flows").rename(folder / "dsim_flows")
    return folder


def _seconds(study: Path, scenarios: int, code: Path | None) -> float:
    with scratch() as output:
        options = "--set", f"scenarios={scenarios}", "--workers", 1, "--no-prefect"
        dsim("run", study, "--output", output, *options, code=code)
        return stage_seconds(output, "generate") + stage_seconds(output, "evaluate")
