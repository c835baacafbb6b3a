"""The studies on real data, judged by an independent scorecard and by published figures."""

import json
import subprocess
import sys
from itertools import takewhile

import numpy as np
import pandas as pd
import pytest

import dsim
from benchmarks import backtests, hourly_backtests
from dsim.analysis.features import correlation
from dsim.common.timebase import StudyYear
from tests.support import stored

ITALY = "italy20/pv_2005-2016.csv.gz"


@pytest.fixture
def study(shared, run, tmp_path):
    def study(name, *overrides):
        return run(dsim.load_study(shared / f"studies/{name}.yaml", overrides), tmp_path / "out")

    return study


@pytest.fixture
def scorecard(shared):
    def scorecard(results, history, *options):
        line = [
            shared / "tools/scorecard.py",
            f"{results.path}/ensemble.zarr",
            shared / "data" / history,
        ]
        return json.loads(subprocess.check_output([sys.executable, *line, *options]))

    return scorecard


def figure(results, variable, metric, period="train"):
    return results.validation.query(
        "variable == @variable and metric == @metric and period == @period"
    ).iloc[0]


def assert_like_history(results, card, slack=1):
    limits = {"sdi": 0.03, "worst_week": 0.05, "day_sd": 0.05, "month_sd": 0.1, "year_sd": 0.2}
    limits |= {f"total_{name}": limits[name] for name in ("day_sd", "month_sd", "year_sd")}
    assert {name: card[name] for name in limits if abs(card[name] - 1) > slack * limits[name]} == {}
    assert card["worst_mean_error"] <= slack * 0.005
    assert card["correlation_rmse"] <= slack * 0.03
    assert abs(card["lag1_error"]) <= slack * 0.05
    assert not [warning for warning in results.warnings if "P90 is too" in warning]


@pytest.mark.long
def test_multiscale_on_twenty_regions(study, scorecard, shared):
    results = study("italy20")
    assert_like_history(results, scorecard(results, ITALY))

    prices = stored(results.path, "ensemble").price[:, :300]
    table = pd.read_csv(shared / "data/prices/gme_zones_2008-2025.csv.gz", index_col="time")
    real = table.loc["2015":"2016-12-31T23", prices.zone.to_numpy().tolist()].corr().to_numpy()
    within_years = np.mean([np.corrcoef(year) for year in prices.to_numpy().swapaxes(0, 1)], axis=0)
    assert within_years == pytest.approx(real, abs=0.1)


@pytest.mark.long
def test_anchors_on_twenty_regions_within_twice_the_tolerance(study, scorecard):
    results = study("italy20", "generator.joining=anchors", "market=null", "quanto=[]")
    assert results.model.sizes["anchor"] == 6
    assert_like_history(results, scorecard(results, ITALY), slack=2)


@pytest.mark.long
def test_fokker_planck_on_twenty_regions(study, scorecard):
    card = scorecard(
        study("italy20", "generator.method=fokker-planck", "market.model=history"), ITALY
    )
    assert card["worst_mean_error"] < 0.01
    assert card["sdi"] < 1.10
    assert 0.8 <= card["total_month_sd"] <= 1.25
    alone = study(
        "italy20",
        "generator={method: fokker-planck, coupling: independent}",
        "market=null",
        "scenarios=9",
    )
    assert any(
        "The portfolio: monthly spread is 0.2" in w or "The portfolio: monthly spread is 0.3" in w
        for w in alone.warnings
    )


def test_replayed_shared_energy(study):
    summary = study("italy20", "generator.method=history", "market=null").summary
    year = summary.query("quantity == 'shared_energy' and period == 'year'").set_index("location")
    year = year.loc[["Sicilia", "Veneto", "Sardegna"]]
    assert year["mean"].tolist() == pytest.approx([72_941, 57_827, 70_488], rel=0.003)
    assert year.ahp.tolist() == pytest.approx([74_060, 60_260, 71_330], rel=0.003)


def test_bratislava(study, scorecard):
    results = study("bratislava")
    card = scorecard(results, "pvgis/bratislava_table.csv.gz", "--years", "2005", "2016")
    assert (
        np.abs(np.array([card["mean"], card["month_sd"], card["year_sd"]]) - 1)
        <= [0.01, 0.15, 0.25]
    ).all()
    assert 0.8 <= figure(results, "capacity_factor", "coverage_90", "test").history <= 0.97
    chain = study("bratislava", "generator.method=fokker-planck", "scenarios=100")
    assert any("monthly spread is 0.5" in warning for warning in chain.warnings)


def test_turin(study):
    results = study("turin", "scenarios=200")
    assert (results.model.ks_pvalue > 0.05).sum() >= 0.9 * results.model.ks_pvalue.count()
    assert results.summary.tmy.notna().all()
    results = study("turin", "generator.method=var", "scenarios=100", "store_weather=true")
    for variable in ("irradiance", "temperature", "wind_speed", "capacity_factor"):
        drawn = results.ensemble[variable].to_numpy().astype(float)
        assert drawn.mean() == pytest.approx(figure(results, variable, "mean").history, rel=0.03)
        assert drawn.std() == pytest.approx(figure(results, variable, "sd").history, rel=0.15)


def test_casulas_prices(study):
    var = ["generator.method=var", "market.model=var", "scenarios=200"]
    prices = study(
        "sardinia", *var, "market.years=[2019, 2019]", "market.joint=false"
    ).ensemble.price.to_numpy()
    assert (prices.mean(), prices.std()) == (
        pytest.approx(51.80, rel=0.01),
        pytest.approx(13.37, rel=0.05),
    )
    for year, real in ((2015, -0.174), (2016, -0.227)):
        ensemble = study(
            "sardinia", *var, f"market.years={year}", "market.harmonics=2"
        ).ensemble.compute()
        drawn = correlation(ensemble.price.to_numpy(), ensemble.capacity_factor.to_numpy())
        assert drawn.mean() == pytest.approx(real, abs=0.08)


def test_conditional_prices(study):
    ensemble = stored(
        study("sardinia", "scenarios=1000", "year=2016", "quanto=[]").path, "ensemble"
    )
    prices, power = ensemble.price[0].to_numpy(), ensemble.capacity_factor[0].to_numpy()
    yearly, year = prices.mean(axis=1), StudyYear(2016, "Europe/Rome")
    assert correlation(prices, power).mean() == pytest.approx(-0.2, abs=0.05)
    assert (np.average(prices, axis=1, weights=power) / yearly).mean() == pytest.approx(
        0.92, abs=0.02
    )
    assert (
        0.09
        <= ((year.monthly(prices) / np.diff(year.month_edges)).std(axis=1) / yearly).mean()
        <= 0.18
    )
    assert 0.10 <= yearly.std() / yearly.mean() <= 0.22

    spain = "market={prices: ../data/prices/entsoe_old_ES_2024.csv, joint: false}"
    results = study("sardinia", spain, "sites.0.zone=ES", "scenarios=100")
    real_share = figure(results, "price", "negative_share").history
    assert (results.ensemble.price < 0).mean() == pytest.approx(real_share, rel=0.3)


def test_a_farm_with_prices_newer_than_its_weather(study):
    results = study("farm", "finance=null", "scenarios=100")
    said = " ".join(results.warnings)
    assert "shape from 2024–2025" in said and "sunshine from 2022–2023" in said
    assert "income is" not in said and "price risk" not in said


@pytest.mark.long
def test_the_back_test_of_price_levels(shared):
    assert [figure for figure in backtests.levels() if not figure.met] == []


@pytest.mark.long
def test_the_back_test_of_hours_in_spain_and_germany(shared):
    latest = takewhile(lambda figure: "2019" not in figure.name, hourly_backtests.figures())
    assert {figure.met for figure in latest} == {True}


def test_building20(study):
    savings = study("building20").table("allocation").set_index("method").savings_eur
    assert savings[["default", "optimal", "ideal"]].tolist() == pytest.approx(
        [4841.35, 5592.71, 5762.45], abs=0.05
    )
    assert 5755 <= savings.hourly <= savings.ideal


def test_ausgrid(study):
    results = study("ausgrid")
    for variable in ("capacity_factor", "load"):
        assert figure(results, variable, "mean").ratio == pytest.approx(1, abs=0.06)
    curves = results.table("details/curves").query("curve == 'autocorrelation'")
    assert (curves.ensemble - curves.history).abs().max() < 0.1
    ensemble = stored(results.path, "ensemble")
    drawn = correlation(ensemble.capacity_factor.to_numpy(), ensemble["load"].to_numpy())
    assert drawn.mean() == pytest.approx(0.155, abs=0.05)
