"""An Italian community of 500 members and 50 plants, over 1,000 scenarios on two workers."""

import json
import resource
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Usage, dsim, scratch, stage_seconds
from benchmarks.measure import Figure
from dsim import synthetic


def run() -> Iterator[Figure]:
    with scratch() as folder:
        study, output = town_study(folder, members=500, plants=50), folder / "out"
        options = (study, "--output", output, "--workers", 2, "--no-prefect")
        # Every run has Shapley values. This one takes the fewest draws that there can be.
        usage, cpu = _timed("run", *options, "--set", "communities.town.shapley_tolerance=0.9")
        settling = stage_seconds(output, "generate") + stage_seconds(output, "evaluate")
        yield Figure("500 members, 50 plants × 1,000: seconds to all tables", settling, at_most=60)
        yield Figure("The whole run, with its fit and report: seconds", usage.seconds)
        yield Figure("Its processor seconds", cpu)
        yield Figure("Its largest process: GB", max(usage.driver_gb, usage.worker_gb), at_most=2)

        usage, cpu = _timed("evaluate", *options)
        seconds = stage_seconds(output, "evaluate")
        yield Figure("The tables again, with Shapley values to 2%: seconds", seconds, at_most=60)
        yield Figure("That command's processor seconds", cpu)
        yield Figure("Its largest process: GB", max(usage.driver_gb, usage.worker_gb), at_most=2)
        values = pd.read_csv(output / "splits.csv").query("split == 'shapley'")
        error = 100 * values.standard_error.max() / values["mean"].mean()
        yield Figure("The largest standard error: % of the mean share", error, at_most=2)


def town_study(folder: Path, members: int, plants: int) -> Path:
    """No two members are alike, and no two plants share a date: both would save work.

    Every tenth member is a business of eight homes' size. Every fifth plant is a field with no
    load behind its meter, and every third has a grant.
    """
    rng = np.random.default_rng(0)
    places = {f"plant {i}": (rng.uniform(45, 45.1), rng.uniform(9, 9.1)) for i in range(plants)}
    power = synthetic.production(places, synthetic.hours(2013, 2024)).astype(np.float32)
    power.rename_axis("time").to_parquet(folder / "pv.parquet")
    prices = synthetic.prices(power.mean(axis="columns").to_frame("NORD"), "Europe/Rome")
    synthetic.write_table(prices, folder / "prices.csv", 2)

    sites, rows, loads, time = [], [], {}, synthetic.hours(2024, 2025)
    for i, (name, (north, east)) in enumerate(places.items()):
        site = {"name": name, "latitude": north, "longitude": east}
        site["kwp"] = rng.uniform(20, 60) if i % 5 == 0 else rng.uniform(3, 12)
        site["commissioned"] = str(date(2024, 1, 1) + timedelta(days=i))
        sites.append(site | {"grant_share": 0.4 * (i % 3 == 0)})
    for i in range(members):
        is_business, name = i % 10 == 0, f"member {i}"
        rows.append({"name": name, "kind": "business" if is_business else "household"})
        rows[-1] |= {"site": f"plant {i}"} if i < plants else {}
        if i >= plants or i % 5:
            loads[name] = synthetic.household(time, "Europe/Rome", i) * (8 if is_business else 1)
    pd.DataFrame(loads, dtype=np.float32).rename_axis("time").to_parquet(folder / "loads.parquet")

    community = {"name": "town", "scheme": "italy", "members": rows, "retail_price_eur_mwh": 250}
    community |= {"loads": {"file": "loads.parquet", "unit": "kWh"}, "split": "shapley"}
    history = {"file": "pv.parquet", "unit": "kW/kWp"}
    study = {
        "year": 2025,
        "timezone": "Europe/Rome",
        "defaults": {"history": history, "zone": "NORD", "region": "Lombardia"},
        "sites": sites,
        "communities": [community],
        "market": {"prices": {"file": "prices.csv", "unit": "EUR/MWh"}, "years": [2023, 2024]},
    }
    (folder / "study.yaml").write_text(json.dumps(study))
    return folder / "study.yaml"


def _timed(*arguments: object) -> tuple[Usage, float]:
    """A command's usage, and the processor seconds of all its processes."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    usage = dsim(*arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
