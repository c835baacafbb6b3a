"""What lifetimes and sweeps cost, and how well the all-in P90 holds."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import dsim
from benchmarks import harness
from benchmarks.measure import SHARED, Figure
from dsim.pipeline.engine.cluster import connect
from dsim.pipeline.launch import Launch, output_of
from dsim.pipeline.planning.plan import Plan

STUDIES = SHARED / "studies"


def run() -> Iterator[Figure]:
    if not STUDIES.exists():
        print("| Skipped: this needs the real data in ../shared | | |")
        return
    with harness.scratch() as folder:
        yield from _costs(folder)
        with connect(workers=2) as client:

            def evaluated(study: str, *changes: str) -> tuple[Plan, dsim.Results]:
                plan = Plan.of(dsim.load_study(STUDIES / f"{study}.yaml", changes))
                launch = Launch(plan, output_of(plan.study, folder / study), client=client)
                launch.run(["fit", "generate", "evaluate"])
                return plan, dsim.open(folder / study)

            yield from _farm(evaluated)
            yield from _one_year_of_history(evaluated)


def _costs(folder: Path) -> Iterator[Figure]:
    def usage(name: str, study: Path, *changes: str) -> harness.Usage:
        sets = [word for change in changes for word in ("--set", change)]
        return harness.dsim("run", study, "--output", folder / name, "--workers", 2, *sets)

    italy, loan = STUDIES / "italy20.yaml", "finance={loan: {cover: 1.3}}"
    turns = [(usage(f"plain{i}", italy), usage(f"loan{i}", italy, loan)) for i in range(2)]
    plain, financed = (min(own, key=lambda u: u.seconds) for own in zip(*turns, strict=True))
    ratio = financed.seconds / plain.seconds
    yield Figure("italy20 with 2,000 lifetimes and debt, against its whole run", ratio, at_most=2)
    many = usage("many", italy, loan, "finance.lifetimes=20000")
    grown = (many.worker_gb - financed.worker_gb) * 1e9 / (18_000 * 25)
    yield Figure("A worker's bytes for each further year of a lifetime", grown, at_most=8760)

    history = dsim.load_study(STUDIES / "turin.yaml").sites[0].history.file
    site = {"name": "home", "kwp": 6, "history": history, "battery": {"kwh": 10}}
    site["load"] = {"standard": "h25", "annual_kwh": 4200}
    finance = {"retail_price_eur_mwh": 220, "export_price_eur_mwh": 60}
    finance["sweep"] = {"kwp": [2, 4, 6, 8, 10], "battery_kwh": [0, 2.5, 5, 10, 15]}
    changes = {"sites": [site], "finance": finance, "scenarios": 1000, "generator": {}}
    swept = usage(
        "home", STUDIES / "turin.yaml", *(f"{k}={json.dumps(v)}" for k, v in changes.items())
    )
    yield Figure(
        "A home, 5 sizes × 5 batteries × 1,000 scenarios: seconds", swept.seconds, at_most=60
    )


def _farm(evaluated) -> Iterator[Figure]:
    losses = []
    for seed in (3, 2, 1):
        _, results = evaluated("farm", f"seed={seed}")
        losses.append(100 * results.table("portfolio").chance_of_loss[0])
    yield Figure("farm: chance of a loss [%]", losses[-1])
    yield Figure("Its range over three seeds [points]", np.ptp(losses), at_most=4)


def _one_year_of_history(evaluated) -> Iterator[Figure]:
    file = SHARED / "data/italy20/pv_2005-2016.csv.gz"
    hourly = pd.read_csv(file, comment="#", index_col=0, parse_dates=True)
    hourly = hourly[(hourly.index.month != 2) | (hourly.index.day != 29)]
    real, below = 50 * hourly.groupby(hourly.index.year).sum(), []
    lean = "market=null", "store_hours=false", "scenarios=500"
    for year in real.index:
        changes = *lean, f"train_years={year}", "defaults.uncertainty={meter: 0}"
        table = evaluated("italy20", *changes)[1].table("yield").query("years == 1")
        below.append(real.drop(year) < table.set_index("location").p90[real.columns])
    share = 100 * pd.concat(below).to_numpy().mean()
    yield Figure("italy20 from one year: other years below the all-in P90 [%]", share, at_most=13)
