"""Cases, against the same changes run on their own."""

import shutil

import numpy as np
import pandas as pd
import pytest

import dsim
from dsim.errors import InputError
from dsim.pipeline.cases.planning import reads_alike
from dsim.pipeline.launch import Launch, output_of
from dsim.report.excerpt import Excerpt
from dsim.report.sections.cases import cases as section

STUDY = """
year: 2025
timezone: Europe/Rome
scenarios: 40
sites:
  - {name: Alba, latitude: 44.7, longitude: 8.0, kwp: 10, zone: NORD,
     history: {file: pv.csv, column: Alba, unit: kW/kWp},
     load: {file: homes.csv, column: flat1, unit: kWh}}
market: {prices: {file: prices.csv, unit: EUR/MWh}, years: [2023, 2024]}
finance: {lifetimes: 60, lifetime_years: 12, retail_price_eur_mwh: 250, capex_eur_kwp: 1000,
          tax: {rate: 0.25}, inflation: 0.02, sweep: {kwp: [5]}}
"""
CASES = {
    "same": {},
    "007": {"finance.capex_eur_kwp": 1100},
    "battery": {"sites.Alba.battery": {"kwh": 5}, "sites.Alba.load.file": "other.csv"},
    "slump": {"market.level": 40},
    "patient": {"finance.discount_rate": 0.03},
    "idle": {"projection_years": 7},
}


@pytest.fixture(scope="module")
def study(small_data, tmp_path_factory):
    folder = shutil.copytree(small_data, tmp_path_factory.mktemp("cases") / "data")
    (folder / "home.yaml").write_text(STUDY)
    homes = pd.read_csv(folder / "homes.csv", comment="#")
    homes.assign(flat1=homes.flat2).to_csv(folder / "other.csv", index=False)
    return lambda changes: dsim.load_study(folder / "home.yaml", changes)


@pytest.fixture(scope="module")
def compared(run, study, tmp_path_factory):
    return run(study({"cases": CASES}), tmp_path_factory.mktemp("compared"))


def rows(results, case):
    table = results.table("cases")
    return table[(table.case == case) & (table.location == "total")].set_index("quantity")


def npv_by_lifetime(results, rate=0.04):
    lives = results.lifetimes.sel(location="total")
    discount = (1 + rate) ** -np.arange(1.0, 13) / 1.02
    return lives.cash_flow.to_numpy() @ discount - float(lives.investment.sum())


@pytest.mark.parametrize("case", ["007", "battery", "slump"])
def test_a_case_equals_the_same_change_run_alone(run, study, compared, case, tmp_path):
    shutil.copytree(f"{compared.path}/.dsim/cache", tmp_path / ".dsim/cache")  # For the fit.
    alone, own = run(study(CASES[case]), tmp_path), rows(compared, case)
    year = alone.summary.query("location == 'total' and period == 'year'")
    figures = pd.concat([year, alone.table("portfolio")]).set_index("quantity").loc[own.index]
    assert {"production", "revenue", "npv_eur", "irr"} <= {*own.index}
    np.testing.assert_allclose(own[["mean", "p50", "p90"]], figures[["mean", "q50", "p90"]], 1e-9)

    def revenue(results):
        return results.results.revenue.sum(["location", "month"]).to_numpy()

    for quantity, draws in ("npv_eur", npv_by_lifetime), ("revenue", revenue):
        gain, row = draws(alone) - draws(compared), own.loc[quantity]
        told = row.difference_mean, row.difference_q05, row.difference_p90, row.difference_q95
        expected = gain.mean(), *np.quantile(gain, [0.05, 0.1, 0.95])
        assert told == pytest.approx(expected, abs=1e-4)
        assert row.chance_better == pytest.approx(np.mean(gain > 0))


@pytest.mark.parametrize("case", ["base", "same", "idle"])
def test_a_case_that_changes_no_figure_differs_by_exactly_zero(compared, case):
    own = rows(compared, case).filter(regex="difference|chance")
    assert (own.loc[["npv_eur", "revenue", "production"]] == 0).all(axis=None)


def test_the_draws_are_the_same_where_the_hours_are_drawn_again(compared):
    assert (rows(compared, "slump").loc["production"].filter(like="difference") == 0).all()
    assert rows(compared, "slump").difference_mean["revenue"] < 0


def test_the_tornado_equals_cases_that_move_the_same_inputs(compared):
    bars = compared.table("tornado").set_index("input")
    dearer, patient = (rows(compared, name).difference_mean.npv_eur for name in ("007", "patient"))
    assert -1000 < dearer < -750  # The tax gives some of it back.
    assert bars.if_higher_eur["investment"] == pytest.approx(dearer, rel=1e-6)
    assert bars.if_lower_eur["discount_rate"] == pytest.approx(patient, rel=1e-6)
    assert bars.if_higher_eur["revenue"] > 0 > bars.if_higher_eur["running_costs"]


def test_the_report_shows_every_case(compared):
    _, (table, *items) = section(Excerpt(compared.snapshot))
    assert table.frame.Case.tolist() == ["base", *CASES]
    assert table.frame.iloc[1:3, -1].tolist() == ["no difference", "under 1%"]
    for picture in items[:2]:
        assert getattr(dsim.figures, picture.figure)(compared).axes[0].has_data()


def test_a_kept_case_follows_the_study_and_its_own_file(run, study, compared, tmp_path):
    output = shutil.copytree(compared.path, tmp_path / "out")
    only = {"cases": {"battery": CASES["battery"]}}
    before = rows(compared, "battery")["mean"]
    pd.testing.assert_series_equal(rows(run(study(only), output), "battery")["mean"], before)

    only["finance.opex_eur_kwp_year"] = 30
    dearer = rows(run(study(only), output), "battery")["mean"]
    assert dearer.npv_eur < before.npv_eur - 500 and dearer.revenue == before.revenue

    other = study(only).folder / "other.csv"
    content = other.read_bytes()
    pd.read_csv(other).eval("flat1 = flat1 * 2").to_csv(other, index=False)
    try:
        larger = run(study(only), output)
    finally:
        other.write_bytes(content)
    assert rows(larger, "battery")["mean"].self_consumed > 1.2 * before.self_consumed
    assert "other.csv" in larger.manifest["inputs"]


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ({"low": {"finance.discount_rat": 0.1}}, r'cases.low: finance: unknown key "discount_rat"'),
        ({"low": {"sites.Albo.kwp": 1}}, r'cases.low: sites.Albo.kwp: the list has no item "Albo"'),
        ({"low": {"seed": 2}}, r'cases.low: it cannot change "seed"'),
        ({"base": {}}, "stands for the study itself"),
        ({"low": ["finance=null"]}, "cases.low: .* has the wrong form"),
    ],
)
def test_a_faulty_case_is_refused_by_its_name(study, case, said):
    with pytest.raises(InputError, match=said):
        study({"cases": case})


def test_a_case_with_a_missing_file_is_refused_before_any_work(study, tmp_path):
    own = study({"cases.lost.sites.Alba.load.file": "nowhere.csv"})
    with pytest.raises(InputError, match=r"cases\.lost: .*nowhere\.csv"):
        Launch(own, output_of(own, tmp_path)).prepared()


def test_set_adds_to_a_case_and_removes_one(study):
    own = study({"cases": CASES, "cases.007.finance.tax": None, "cases.slump": None, "year": 2026})
    case = own.case_studies["007"]
    assert (case.finance.capex_eur_kwp, case.finance.tax, case.year) == (1100, None, 2026)
    assert "slump" not in own.case_studies and own.finance.tax


def test_a_case_has_the_keys_of_the_studys_currency():
    site = {"name": "a", "kwp": 1, "history": "pv.csv"}
    keys = {"name": "s", "year": 2027, "timezone": "UTC", "currency": "GBP", "sites": [site]}
    own = dsim.load_study(keys | {"cases": {"dear": {"finance.capex_gbp_kwp": 1500}}})
    assert own.case_studies["dear"].finance.capex_eur_kwp == 1500
    with pytest.raises(InputError, match=r"cases\.dear.* is in euros"):
        dsim.load_study(keys | {"cases": {"dear": {"finance.capex_eur_kwp": 1500}}})


def test_a_section_that_is_replaced_whole_is_warned_of(study):
    (note,) = study({"cases": {"low": {"finance": {"discount_rate": 0.06}}}}).notes
    assert "lacks the study's lifetimes" in note and "finance.discount_rate" in note


@pytest.mark.parametrize(
    "change",
    [
        {"finance.degradation": 0.02},
        {"market.prices.unit": "EUR/kWh"},
        {"sites.Alba.load.scale": 2},
        {"train_years": [2022, 2024]},
        {"year": 2026},
    ],
)
def test_files_are_read_again_for_any_key_that_bears_on_them(study, change):
    assert reads_alike(study({}), study({"finance.tax": None, "market.level": 50}))
    assert not reads_alike(study({}), study(change))
