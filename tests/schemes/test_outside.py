"""A scheme that is installed from a package of its own, and the core that knows of no country."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dsim
from tests.pipeline.cases import site
from tests.support import command

ROOT = Path(__file__).parents[2]
KEYS = {"flat1": 0.25, "flat2": 0.5}


@pytest.mark.slow
def test_an_outside_scheme_gives_lines_a_table_and_a_section(small_data, tmp_path):
    source = shutil.copytree(ROOT / "examples/fixed_keys", tmp_path / "source")
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    pip += ["--no-index", "--target", tmp_path / "installed"]
    subprocess.run([*pip, source], check=True, capture_output=True)
    homes = pd.DataFrame({"flat1": 0.4, "flat2": 1.5}, pd.date_range("2025", "2026", freq="h"))
    homes.to_csv(tmp_path / "homes.csv", index_label="time")
    rules = {"scheme": "fixed-keys", "keys": KEYS, "refund_eur_mwh": 40}
    rules |= {"consumption": {"file": "homes.csv", "unit": "kWh", "timezone": "UTC"}}
    history = {"file": str(small_data / "pv.csv"), "column": "Alba", "unit": "kW/kWp"}
    sites = [site("keyed", history=history, community=rules), site("alone", history=history)]
    finance = {"export_price_eur_mwh": 60, "lifetime_years": 3, "risks": [], "degradation": 0}
    keys = {"year": 2025, "timezone": "UTC", "scenarios": 120, "sites": sites, "finance": finance}
    (study := tmp_path / "study.yaml").write_text(json.dumps(keys))

    assert 'give "scheme: italy" or "scheme: spain"' in command("check", study).stderr
    installed = os.environ | {"PYTHONPATH": str(tmp_path / "installed")}
    done = command("run", study, "--output", tmp_path / "out", "--no-prefect", env=installed)
    assert done.returncode == 0, done.stderr

    results = dsim.open(tmp_path / "out")  # Which needs no plug-in.
    made = 10 * results.ensemble.capacity_factor.sel(location="keyed").to_numpy().astype(float)
    used = np.array([np.minimum(key * made, homes[n].iloc[0]).sum(1) for n, key in KEYS.items()])
    year = results.results.sel(location="keyed").sum("month")
    np.testing.assert_allclose(year.allotted, used.sum(axis=0), rtol=1e-4)
    np.testing.assert_allclose(year.revenue, 0.06 * made.sum(1) + 0.04 * used.sum(0), rtol=1e-4)
    np.testing.assert_allclose(results.table("neighbours").mean_kwh, used.mean(axis=1), rtol=1e-4)
    gained = results.lifetimes.revenue.sel(location="keyed").mean("lifetime")
    np.testing.assert_allclose(gained, float(year.revenue.mean()), rtol=2e-3)
    page = (tmp_path / "out/report.html").read_text()
    assert "Neighbours" in page and "What each neighbour uses" in page


@pytest.mark.parametrize("package", ["settlement", "finance", "pipeline"])
def test_the_core_names_no_country(package):
    country = re.compile(r"\b(ital(y|ian)|spa(in|nish)|gse|ritiro)\b", re.IGNORECASE)
    files = [*(ROOT / "dsim" / package).rglob("*.py")]
    assert files and [own.name for own in files if country.search(own.read_text("utf-8"))] == []
