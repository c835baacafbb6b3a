"""The prices as they are stored, beside the latest real year."""

import numpy as np
import pandas as pd
import pytest

import dsim
from dsim.analysis.price_validation import stored_checks, stored_features
from dsim.analysis.verdicts import verdicts
from dsim.pipeline.run import STAGES
from tests.support import stored

HOUR = np.arange(8760) % 24
DAY = np.array([-6, -2, 0, 2, *[60] * 18, 100, 26.0])  # Its mean is 50.


def test_the_figures_of_a_worked_day():
    year = np.tile(DAY, 365)
    year[240:264] = np.nan
    figures = stored_features(year[None], HOUR).to_dataframe().iloc[0]
    assert figures.tolist() == pytest.approx([4 / 24, 2 / 24, 4 / 50, (80 + 4) / 50])


def test_prices_that_run_through_zero_are_caught_and_others_pass():
    rng = np.random.default_rng(0)
    free = rng.normal(50, rng.uniform(25, 45, (201, 1)), (201, 8760))
    gathered = np.where(free > 0, free, np.minimum(free + 20, 0) / 30)
    real = stored_features(gathered[:1], HOUR)

    def said(prices):
        rows = [check.row() for check in stored_checks(real, stored_features(prices[1:], HOUR))]
        table = pd.DataFrame(rows).assign(location="ES", variable="price", period="train")
        return " ".join(map(str, verdicts(table, {})))

    assert "depth of negative prices" in said(free) and "value curtailing" in said(free)
    assert said(gathered) == ""


def test_a_run_judges_and_shows_the_prices_that_it_stores(run, small_study, tmp_path):
    study = small_study(
        year=2030, quanto=[], market__capture_rate={2030: 0.4, 2045: 0.25}, scenarios=500
    )
    results = run(study, tmp_path, STAGES)
    prices = stored(tmp_path, "ensemble").price.sel(zone="NORD").to_numpy()
    relative = prices / prices.mean(axis=1, keepdims=True)
    rows = results.validation.query("location == 'NORD'").set_index("metric")
    assert rows.ensemble.stored_near_zero_share == pytest.approx((relative < 0.05).mean(), rel=1e-3)
    assert rows.ensemble.stored_negative_share == pytest.approx((prices < 0).mean(), rel=1e-3)
    assert rows.within_range.capture_rate and not rows.within_range.stored_daily_spread
    assert any("before you value a battery" in warning for warning in results.warnings)

    table = results.table("details/price_hours").query("zone == 'NORD'")
    curves = table.set_index(["curve", "x", "year"]).sort_index()
    assert curves.q50["duration", 50, 2030] == pytest.approx(
        np.median(np.median(relative, 1)), 1e-3
    )
    assert (
        curves.q50["day", 12, 2045] < curves.q50["day", 12, 2030] < curves.history["day", 12, 2024]
    )
    labels = [line.get_label() for line in dsim.figures.price_hours(results).axes[1].lines[:3]]
    assert labels == ["Drawn 2030", "Drawn 2045", "Real year, ending in 2024"]
    page = (tmp_path / "report.html").read_text()
    assert "Cheap hours and the daily spread in NORD" in page and "prices in SICI" in page
