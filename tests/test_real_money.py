"""The studies on real data whose money is known."""

import pytest

import dsim


def year(results):
    return results.summary.query("period == 'year' and location == 'total'").set_index("quantity")[
        "mean"
    ]


def test_the_home_with_its_battery_and_without(run, shared, tmp_path):
    study = shared / "studies/home.yaml"
    stored = year(run(dsim.load_study(study), tmp_path))
    assert stored[["bought", "injected"]].tolist() == pytest.approx([349.47, 5749.61], abs=0.01)
    plain = year(run(dsim.load_study(study, ["sites.0.battery=null"]), tmp_path))
    figures = plain[["self_consumed", "injected", "revenue", "bought"]].tolist()
    assert figures == pytest.approx([1788.98, 8056.49, 876.96, 2425.67], abs=0.01)


def test_the_merchant_farm_can_lose_money(run, shared, tmp_path):
    results = run(dsim.load_study(shared / "studies/farm.yaml"), tmp_path)
    npv = results.table("portfolio").set_index("quantity").loc["npv_eur"]
    assert 0.1 < npv.chance_of_loss < 0.4 and npv.p90 < 0 < npv.q50
    first = results.table("yield").iloc[0]
    assert 0.08 < 1 - first.p90 / first.p50 < 0.13
