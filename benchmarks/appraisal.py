"""What exact lifetimes cost against release 0.3.0, and how well `dsim check` foresees it."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.against_release import checked_out
from benchmarks.harness import Usage, dsim, national_study, scratch, stage_seconds
from benchmarks.measure import Figure

RELEASE = "1ebcf0f"
_SITES, _TURNS = 24, 3
_COLLAR = {"kind": "collar", "floor_eur_mwh": 60, "cap_eur_mwh": 110, "years": 15}
_KINDS = {
    "a plain site": ({"defaults.load": None}, 1.5),
    "a site with a collar": ({"defaults.load": None, "defaults.contract": _COLLAR}, 1),
    "a site with a self-consumption battery": (
        {"defaults.battery": {"kwh": 60}, "finance.retail_price_eur_mwh": 220},
        0.5,
    ),
}


def run() -> Iterator[Figure]:
    with scratch() as folder:
        release = checked_out(RELEASE, folder / "release")
        study = national_study(folder / "sites", _SITES, years=5)
        for kind, (changes, most) in _KINDS.items():
            yield from _one_kind(kind, study, {"finance": {}} | changes, release, most)
        study = _communities(folder / "communities", count=200, members=30)
        usage = dsim("run", study, *on_two_workers(folder / "out"))
        yield Figure("200 communities of 30 members, with finance: seconds", usage.seconds, 300)
        yield foreseen("Their time", study, usage)


def on_two_workers(output: Path, changes: dict | None = None) -> list[object]:
    sets = (f"--set={key}={json.dumps(value)}" for key, value in (changes or {}).items())
    return ["--output", output, "--workers", 2, *sets]


def foreseen(what: str, study: Path, usage: Usage, changes: dict | None = None) -> Figure:
    with scratch() as output:
        printed = dsim("check", study, *on_two_workers(output, changes)).printed
    seconds = float(re.search(r"time of\s+([\d,]+)", printed)[1].replace(",", ""))
    return Figure(
        f"{what}, as `dsim check` foresees it ÷ as it was", seconds / usage.seconds, 2, 0.5
    )


def _one_kind(
    kind: str, study: Path, changes: dict, release: Path, most: float
) -> Iterator[Figure]:
    """Another discount rate has the lifetimes settled again, and nothing else."""

    def evaluate(code: Path | None, rate: float) -> float:
        output = folder / ("now" if code is None else "then")
        options = on_two_workers(output, changes | {"finance.discount_rate": rate})
        dsim("evaluate", study, *options, "--workers", 1, "--no-prefect", code=code)
        return stage_seconds(output, "evaluate")

    with scratch() as folder:
        dsim("run", study, *on_two_workers(folder / "then", changes), "--no-prefect", code=release)
        dsim("run", study, *on_two_workers(folder / "warm", changes), "--no-prefect")
        usage = dsim("run", study, *on_two_workers(folder / "now", changes))
        turns = [
            [
                [evaluate(code, 0.05 + turn / 100) for _ in ("anew", "cached")]
                for code in (release, None)
            ]
            for turn in range(_TURNS)
        ]
    then, now = -np.diff(np.min(turns, axis=0)).ravel() / _SITES
    yield Figure(f"Appraising {kind}: seconds", now)
    yield Figure("That, against 0.3.0", now / then, at_most=most)
    yield foreseen(f"A run of {_SITES} of them", study, usage, changes)


def _communities(folder: Path, count: int, members: int) -> Path:
    """Each has one plant. No two members are alike, which would save work."""
    path, rng = national_study(folder, count, years=5), np.random.default_rng(0)
    study = json.loads(path.read_text())
    del study["defaults"]["load"]
    study["defaults"]["region"] = "Lazio"
    study |= {"finance": {"retail_price_eur_mwh": 250}, "communities": []}
    for site in study["sites"]:
        rows = [
            {
                "name": f"member {i}",
                "kind": "household",
                "load": {"standard": "h25", "annual_kwh": kwh},
            }
            for i, kwh in enumerate(rng.uniform(1500, 6000, members))
        ]
        rows[0]["site"] = site["name"]
        study["communities"].append(
            {"name": f"around {site['name']}", "scheme": "italy", "members": rows}
        )
    path.write_text(json.dumps(study))
    return path
