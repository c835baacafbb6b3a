import numpy as np
import pandas as pd
import pytest

import dsim
from tests.support import call, stored


def select(client, output, *options):
    printed = call("select", output, "--scheduler", client.scheduler.address, *options)
    return printed, pd.read_csv(output / "selected.csv")


def errors(totals, selected):
    """Of the kept mean and standard deviation, as fractions of those of all."""
    kept = np.asarray(totals)[selected.scenario]
    mean = np.average(kept, weights=selected.probability)
    sd = np.average((kept - mean) ** 2, weights=selected.probability) ** 0.5
    return np.abs([mean / np.mean(totals) - 1, sd / np.std(totals) - 1])


def test_the_totals_that_the_run_stored_are_matched(client, copied):
    printed, selected = select(client, copied, "--keep", 20, "--match")
    results = stored(copied, "results")
    production = results.production.sum("month").to_numpy()
    for totals in (*production, production.sum(axis=0), results.sales.to_numpy().sum(axis=0)):
        assert (errors(totals, selected) < [0.002, 0.1]).all()
    assert selected.probability.sum() == pytest.approx(1, abs=1e-8)
    assert selected.probability.min() > 0.015
    assert f"{float(results.sales.sum('location').mean()):,.0f}" in printed
    assert "of 8 totals" in printed


def test_what_cannot_be_matched_is_named_then_and_at_export(client, copied):
    week = ["--start", "2025-03-01", "--end", "2025-03-07"]
    printed, _ = select(client, copied, "--keep", 1, "--match", *week)
    assert "Matched 0 of 8 totals" in printed
    assert "Not matched" in printed and "sd -100%" in printed
    assert "Not matched" in call("export", copied, "--format", "pypsa", *week, "--location", "Enna")


def test_prices_that_were_left_to_chance_are_warned_of(client, copied):
    week = ["--location", "Enna", "--start", "2025-03-01", "--end", "2025-03-07"]
    export = ["export", copied, "--format", "pypsa", *week]
    select(client, copied, "--keep", 10, "--match", "--variable", "capacity_factor", *week)
    assert "not selected on price" in call(*export)
    assert "not selected on" not in call(*export, "--scenario", 0)
    select(client, copied, "--keep", 10, "--match", *week)
    assert "not selected on" not in call(*export)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2])
def test_ten_years_stand_for_a_thousand_at_turin(client, run, shared, tmp_path, seed):
    site = {"name": "Turin", "kwp": 1, "zone": "NORD"}
    study = {
        "name": "turin",
        "year": 2027,
        "timezone": "Europe/Rome",
        "seed": seed,
        "sites": [site | {"history": str(shared / "data/pvgis/turin_2018-2023.csv")}],
        "market": {"prices": str(shared / "data/prices/gme_2019.xlsx")},
    }
    run(dsim.load_study(study), tmp_path, ("fit", "generate"))
    years = stored(tmp_path, "ensemble").capacity_factor[0].to_numpy().sum(axis=1)
    printed, selected = select(client, tmp_path, "--keep", 10, "--match")
    assert (errors(years, selected) < [0.002, 0.1]).all()
    assert "Matched 3 of 3 totals" in printed


def test_from_two_real_files_to_a_report_and_ten_years(shared, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = ("pvgis/turin_2018-2023.csv", "prices/gme_2019.xlsx")
    sources = (word for file in files for word in ("--from", shared / "data" / file))
    call("init", "mine.yaml", *sources, "--set", "sites.0.zone=NORD")
    call("run", "mine.yaml", "--scheduler", client.scheduler.address, "--no-prefect")
    output = tmp_path / "mine-output"
    summary = pd.read_csv(output / "summary.csv").query("location == 'turin' and period == 'year'")
    income = summary.set_index("quantity")["mean"]["income"]
    assert income > 0 and f"{income:,.0f}" in (output / "report.html").read_text()

    years = stored(output, "ensemble").capacity_factor[0].to_numpy().sum(axis=1)
    _, selected = select(client, output, "--keep", 10, "--match")
    assert len(selected) == 10 and (errors(years, selected) < [0.002, 0.1]).all()
