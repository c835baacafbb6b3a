"""A change to any result needs a new VERSION, or a run would resume another release's work.

After raising it, record the new figures with `DSIM_RECORD=1 pytest tests/test_recorded_results.py`.
The figures of a VERSION are never recorded twice.
"""

import json
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from dsim.generators.registry import GENERATORS
from dsim.market.registry import PRICE_MODELS
from dsim.version import VERSION
from tests.pipeline.cases import every_kind, site

RECORD = Path(__file__).with_name("recorded_results.json")
IS_RECORDING = bool(os.environ.get("DSIM_RECORD"))
FIGURES = {
    "summary": ["mean", "p90"],
    "finance": ["q50", "p90"],
    "yield": ["p90"],
    "debt": ["debt_eur", "chance_of_breach"],
    "contracts": ["fair_strike_term_eur_mwh", "revenue_p90_eur"],
    "members": ["mean"],
    "splits": ["mean"],
    "allocation": ["savings_eur"],
    "community": ["excess_premium_eur"],
    "quanto": ["price"],
}


def figures_of(results):
    """Each column's sums, by quantity where a table has several.

    Every row has a weight of its own, and values below zero a sum of their own, so that swapped
    rows and changed signs show.
    """
    for name in (name for name in FIGURES if name in results.tables):
        table = results.table(name)
        for quantity, rows in table.groupby(table.get("quantity", [""] * len(table))):
            for column in FIGURES[name]:
                values = np.nan_to_num(rows[column].to_numpy(float), posinf=0, neginf=0)
                values *= 1 + np.arange(len(values)) * 0.618 % 1
                for sign, own in (("+", values.clip(min=0)), ("-", -values.clip(max=0))):
                    # What is left of a difference that should be zero differs between processors.
                    if own.sum() > 1e-4 * abs(values).sum():
                        yield f"{name} {quantity} {column} {sign}", float(f"{own.sum():.7g}")


@pytest.mark.parametrize("changed", [[-7.0, 5.0, 3.0], [5.0, 7.0, 3.0], [7.0, 3.0, 5.0]])
def test_a_changed_sign_or_two_swapped_sites_change_the_figures(changed):
    def figures(p90):
        table = pd.DataFrame({"p90": p90})
        return dict(figures_of(SimpleNamespace(tables=["yield"], table=lambda name: table)))

    assert figures(changed) != pytest.approx(figures([7.0, 5.0, 3.0]), rel=1e-3)


@pytest.mark.slow
def test_results_change_only_with_the_version(run, small_study, tmp_path):
    finance = {
        "finance__tax": {"rate": 0.24},
        "finance__inflation": 0.02,
        "finance__lifetimes": 100,
    }
    finance["finance__risks"] = ["weather", "yield", "price", "capture"]
    studies = {"every kind": every_kind(small_study, scenarios=100, **finance)}
    models = [*PRICE_MODELS] * len(GENERATORS)
    for method, model in zip(GENERATORS, models, strict=False):
        chosen = {"generator__method": method, "market__model": model}
        studies[f"{method}, {model}"] = small_study(sites=[site("a")], scenarios=100, **chosen)
    found = {
        f"{name}: {key}": value
        for name, study in studies.items()
        for key, value in figures_of(run(study, tmp_path))
    }

    recorded = json.loads(RECORD.read_text())
    if IS_RECORDING and recorded["version"] != VERSION:
        recorded = {"version": VERSION, "figures": found}
        RECORD.write_text(json.dumps(recorded, indent=1) + "\n")
    assert recorded["version"] == VERSION, "VERSION is new: record its figures, as said above"
    # Processors round float32 sums differently, and a few draws then fall on another side.
    assert found == pytest.approx(recorded["figures"], rel=1e-3), "results changed: raise VERSION"
