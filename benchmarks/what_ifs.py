"""A run after a change of rate or cost against release 0.3.0, and what five such cases add.

The figures are ratios of processor time, over all the processes of a whole command.
"""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.against_release import checked_out
from benchmarks.harness import dsim, scratch
from benchmarks.measure import SHARED, Figure

RELEASE = "1ebcf0f"
_CHANGES = {"rate": "finance.discount_rate=0.06", "cost": "finance.capex_eur_kwp=1100"}
_CASES = {
    "low rate": {"finance.discount_rate": 0.03},
    "high rate": {"finance.discount_rate": 0.06},
    "cheap": {"finance.capex_eur_kwp": 750},
    "dear": {"finance.capex_eur_kwp": 1100},
    "upkeep": {"finance.opex_eur_kwp_year": 25},
}


def run() -> Iterator[Figure]:
    with scratch() as folder:
        release = checked_out(RELEASE, folder / "release")
        studies = [SHARED / f"studies/{name}.yaml" for name in ("farm", "home")]
        if not all(study.exists() for study in studies):
            dsim("synthesise", folder / "demo")
            studies = [folder / "demo/study.yaml"]
        for study in studies:
            yield from _of_study(study, folder / study.stem, release)


def _of_study(study: Path, folder: Path, release: Path) -> Iterator[Figure]:
    def seconds(output: str, *changes: str, code: Path | None = None) -> float:
        options = "--output", folder / output, "--workers", 2, *(f"--set={c}" for c in changes)
        return dsim("run", study, *options, code=code).core_seconds

    seconds("then", code=release)  # These two also compile whatever the study needs.
    seconds("now")
    for name, change in _CHANGES.items():
        then, now = seconds("then", change, code=release), seconds("now", change)
        yield Figure(f"{study.name}: processor seconds after a change of {name}", now)
        yield Figure("against the same at 0.3.0", now / then, at_most=1 / 3)
    plain, with_cases = seconds("plain"), seconds("cases", f"cases={json.dumps(_CASES)}")
    figure = f"{study.name}: a first run with five such cases, against one without"
    yield Figure(figure, with_cases / plain, at_most=1.5)
