"""The commands that read a study, and run no stage."""

import sys
import tempfile
from typing import Literal

from dsim.errors import InputError

from . import terminal

_MOST_LISTED = 25


def check(path: str, overrides: list[str], output: str | None, workers: int | None) -> None:
    import pandas as pd

    from dsim.pipeline.cases.planning import case_plans
    from dsim.pipeline.checking.review import reviewed_plan
    from dsim.pipeline.engine.cluster import default_workers
    from dsim.pipeline.launch import Launch, output_of
    from dsim.pipeline.planning.estimate import estimate

    with terminal.progress_bars(transient=True) as progress:
        plan = reviewed_plan(path, overrides, progress)
        case_plans(plan)
    rows = [
        {
            "site": site.name,
            "kWp": site.total_kwp,
            "history": f"{given.first_hour:%Y-%m-%d} to {given.last_hour:%Y-%m-%d}",
            "kWh/kWp a year": given.mean_capacity_factor * plan.context.year.hours,
            "load, kWh": float("nan") if given.load_kwh is None else given.load_kwh,
        }
        for site, given in zip(plan.study.sites, plan.inputs.facts, strict=True)
    ]
    table = pd.DataFrame(rows)
    if len(table) > _MOST_LISTED:
        figures = table.select_dtypes("number").dropna(axis=1, how="all")
        table = figures.agg(["min", "median", "max"]).set_axis(["least", "median", "most"])
        table = table.reset_index(names=f"of {len(rows):,} sites")
    terminal.table(table)
    terminal.notes(plan.notes)
    size, count = estimate(plan), workers or default_workers()
    terminal.out.print(
        f"{len(plan.study.sites):,} site(s) × {plan.scenarios:,} scenarios: "
        f"{size.values:,} hourly values.\n"
        f"About {size.disk_bytes / 1e9:.2f} GB of disk, {size.worker_bytes / 1e9:.1f} GB of memory "
        f"for each worker, and a time of {size.seconds(count):,.0f} s on {count} worker(s)."
    )
    try:
        Launch(plan, output_of(plan.study, output), workers=workers).check()
    except InputError as error:  # The input is sound, and the run may be meant for elsewhere.
        terminal.notes([f"A run here would be refused. {error}"])


def compare(
    path: str, overrides: list[str], output: str | None, scheduler: str | None, workers: int | None
) -> None:
    from dsim.pipeline.engine.cluster import connect
    from dsim.pipeline.engine.task_pool import TaskPool
    from dsim.store.output import Output
    from dsim.study.load import load_study
    from dsim.tools import compare as comparing

    plan = comparing.production_only(load_study(path, overrides))
    with tempfile.TemporaryDirectory() as scratch:
        place = Output.at(output or scratch)
        place.check_writable()
        with connect(scheduler, workers) as client, terminal.progress_bars() as progress:
            bundle = comparing.compare(plan, place, TaskPool(client, progress))
        place.write_bundle(bundle)
    terminal.table(comparing.side_by_side(bundle.tables["compare.csv"]))
    terminal.out.print(
        "Figures are ensemble ÷ history, so 1 is a match. Coverage is the share of real months in "
        "the band, and CRPS is in kWh/kWp, lower being better. * is outside the sampling range."
    )
    terminal.notes(bundle.notes)


def days(
    path: str,
    overrides: list[str],
    output: str | None,
    location: str | None,
    month: int,
    draw: int,
    keep: int,
    norm: float,
    weights: Literal["paper", "equal"],
) -> None:
    import pandas as pd

    from dsim.pipeline.launch import output_of
    from dsim.study.load import load_study
    from dsim.tools.days import typical_days

    study = load_study(path, overrides)
    place = output_of(study, output)
    kept, bundle = typical_days(study, location, month, draw, keep, norm, weights)
    place.write_bundle(bundle)
    total = f"day's sum of {kept.units}"
    terminal.table(
        pd.DataFrame({"probability": kept.probabilities, total: kept.values.sum(axis=1)})
    )
    terminal.out.print(
        f"{kept.inside_whiskers:.0%} of the values lie inside history's whiskers. Hours are on "
        f"UTC{kept.utc_offset_hours:+g}.\nDone: {place.folder.url}/days.csv and days.png"
    )
    terminal.notes(bundle.notes)


def forecast(
    path: str,
    overrides: list[str],
    at: str,
    hours: int,
    state: list[str],
    scenarios: int,
    location: str | None,
) -> None:
    from dsim.store.codec import csv_bytes
    from dsim.study.load import load_study
    from dsim.tools.forecast import forecast_site

    try:
        known = {name.strip(): float(value) for name, value in (pair.split("=") for pair in state)}
    except ValueError:
        raise InputError('--state: write NAME=VALUE, as in "capacity_factor=0.4".') from None
    paths = forecast_site(load_study(path, overrides), location, at, hours, known, scenarios)
    table = paths.to_dataframe(["scenario", "hour"]).reset_index()
    table["time"] = table.time.dt.strftime("%Y-%m-%dT%H:%MZ")
    sys.stdout.write(csv_bytes(table[["scenario", "time", *paths.data_vars]]).decode())
    terminal.notes(paths.attrs["notes"], to=terminal.err)
