"""docs/outputs.md against real outputs: it lacks nothing, and names nothing else."""

import re
import shutil
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest
import typer.main
from dsim_flows.cli import app
from typer.testing import CliRunner

import dsim
from dsim.pipeline.archive import archive
from dsim.pipeline.run import STAGES
from dsim.store.output import EXPORTS
from tests.reference import everything
from tests.support import ROOT


def read_page():
    """By (heading, a table's first column), the cells of each name that the table lists."""
    tables, heading, kind = defaultdict(dict), "", None
    for line in (ROOT / "docs/outputs.md").read_text("utf-8").splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]] if line.startswith("|") else []
        if line.startswith("#"):
            heading = line.strip("#` ")
        if not cells or kind is None:
            kind = cells[0] if cells else None
        for name in re.findall("`(.+?)`", cells[0]) if cells else ():
            assert name not in tables[heading, kind] and cells[1], f"{heading}: {name}"
            tables[heading, kind][name] = cells
    return dict(tables)


PAGE = read_page()
MONTHLY = PAGE["Monthly results", "variable"]
VALUES = {key: names for key, names in PAGE.items() if key[1] in ("quantity", "metric")}
VALUES["summary.csv", "quantity"] = PAGE["summary.csv", "quantity"] | MONTHLY
STORES = {
    "ensemble": PAGE["ensemble.zarr", "variable"],
    "results": MONTHLY | PAGE["Yearly results", "variable"],
    "lifetimes": PAGE["lifetimes.zarr", "variable"],
}


def names_in(output):
    """The names in an output, under the same keys as the page's tables."""
    results, folder, found = dsim.open(output), Path(output), defaultdict(set)
    found["Files", "file"] = {
        path.name + "/" * (path.is_dir() and path.suffix != ".zarr") for path in folder.iterdir()
    }
    found["The manifest", "entry"] = set(results.manifest)
    paths = [
        *folder.glob("*.csv"),
        *folder.glob("details/*"),
        *folder.glob("history/*/changes.csv"),
    ]
    for path in paths:
        name = f"details/{path.name}" if path.parent.name == "details" else path.name
        table = pd.read_csv(path).drop(columns="data", errors="ignore")
        found[name, "column"] = {re.sub(r"^\d\d:\d\d$", "N:N", column) for column in table}
        for column in (column for column in table if (name, column) in VALUES):
            numbered = r"(?<=^autocorrelation_)\d+|(?<=^duration_)\d+"
            found[name, column] = {re.sub(numbered, "N", value) for value in table[column].unique()}
    if "portfolio" in results.tables:  # It has the figures of a loan that is on all sites.
        found["finance.csv", "quantity"] |= set(results.table("portfolio").quantity)
    for name in (name for name in STORES if f"{name}.zarr" in results.manifest["keys"]):
        store = getattr(results, name)
        found[name, "variable"] = set(store.data_vars)
        found["Coordinates and attributes", "coordinate"] |= set(store.coords)
        found["Coordinates and attributes", "attribute"] |= set(store.attrs)
    return found


def documented():
    of_outputs = {
        key: names for key, names in PAGE.items() if key[1] not in ("command", "variable")
    }
    tables = of_outputs | VALUES | {(name, "variable"): STORES[name] for name in STORES}
    return {key: set(names) for key, names in tables.items()}


def lacking(names, within):
    return {key: rest for key, own in names.items() if (rest := own - within.get(key, set()))}


@pytest.fixture(scope="module")
def whole(run, client, small_data, tmp_path_factory):
    """An output with everything in it, from every command that writes one."""
    folder = shutil.copytree(small_data, tmp_path_factory.mktemp("everything") / "data")
    study, output = everything.write(folder), folder / "out"
    archive(run(dsim.load_study(study), output, STAGES))
    cluster = f"--scheduler={client.scheduler.address}"
    one_site = ["sites=[{name: a, kwp: 1}]", "communities=null", "group_by=null"]
    for line in (
        ["select", output, "--keep=2", cluster],
        *(["export", output, f"--format={form}"] for form in (*EXPORTS, "xlsx")),
        ["days", study, "--output", output, "--month=6", "--draw=30", "--location=school"],
        ["compare", study, "--output", output, cluster, *(f"--set={s}" for s in one_site)],
    ):
        assert CliRunner().invoke(app, [*map(str, line)], catch_exceptions=False).exit_code == 0
    return output


def test_the_commands_are_those_listed():
    assert set(typer.main.get_command(app).commands) == set(PAGE["Commands", "command"])


def test_all_of_a_small_run_is_documented(finished):
    assert lacking(names_in(finished.path), documented()) == {}


@pytest.mark.slow
def test_all_that_can_be_written_is_documented(whole):
    assert lacking(names_in(whole), documented()) == {}


@pytest.mark.slow
def test_all_that_is_documented_can_be_written(whole):
    assert lacking(documented(), names_in(whole)) == {}


@pytest.mark.slow
@pytest.mark.parametrize("table", ["summary", "members"])
def test_quantities_have_the_units_that_their_tables_state(whole, table):
    listed = VALUES[f"{table}.csv", "quantity"]
    stated = dsim.open(whole).table(table).set_index("quantity").unit.replace("1", "fraction")
    assert stated.to_dict() == {name: cells[2] for name, cells in listed.items()}


def test_a_name_that_ends_in_a_unit_has_that_unit():
    endings = {"_eur_mwh": "EUR/MWh", "_eur": "EUR", "_kwh": "kWh", "_km": "km", "_years": "years"}
    stated = [
        (name, cells[2].removesuffix(" a year"), unit)
        for (_, kind), rows in PAGE.items()
        for name, cells in rows.items()
        for ending, unit in endings.items()
        if kind in ("column", "quantity") and name.endswith(ending)
    ]
    assert len(stated) > 50
    assert [name for name, given, unit in stated if given != unit] == []
