"""Lifetimes on the small study's ensemble, against settling every year and against sums by hand."""

import numpy as np
import pytest

from benchmarks.exact_lifetimes import exact_revenue, lifetimes_of
from dsim.finance.ageing import BatteryWear
from dsim.finance.appraisal import Choice, appraise, cash_flows
from dsim.finance.futures import dealt_scenarios
from dsim.finance.measures import present_value
from dsim.pipeline.plan import Plan
from dsim.settlement.battery import Battery
from tests.support import stored

COMMUNITY = {"scheme": "italy", "name": "north"}
KINDS = {
    "merchant": {"sites__Alba__load": None},
    "home with a battery": {
        "sites__Alba__battery": {"kwh": 20},
        "sites__Alba__export_limit_kw": 3,
        "finance__retail_price_eur_mwh": 250,
    },
    "collar and curtailment": {
        "sites__Alba__load": None,
        "sites__Alba__curtail_below_eur_mwh": 20,
        "sites__Alba__contract": {
            "kind": "collar",
            "floor_eur_mwh": 60,
            "cap_eur_mwh": 90,
            "years": 15,
        },
        "finance__inflation": 0.02,
        "finance__price_growth": -0.01,
    },
    "trading battery": {
        "sites__Alba__load": None,
        "sites__Alba__inverter_kw": 6,
        "sites__Alba__battery": {"kwh": 10, "dispatch": "prices"},
    },
    "community": {
        "sites__Alba__community": COMMUNITY | {"grant_share": 0.2},
        "sites__Como__community": COMMUNITY,
        "sites__Como__load": None,
        "finance__inflation": 0.03,
    },
}


@pytest.fixture(scope="module")
def build(finished, small_study):
    """Alba's lifetimes under some changes to the study."""
    ensemble = stored(finished.path, "ensemble").load()

    def build(**changes):
        plan = Plan.of(small_study(**{"finance": {}} | changes))
        return plan, *lifetimes_of(plan, ensemble, plan.terms.groups[0])

    return build


def flows_of(lifetimes):
    finance = lifetimes.finance
    return cash_flows(
        lifetimes, 0, lifetimes.chances[0].future(finance.risks), finance.price_growth
    )


def rows_of(lifetimes, table):
    return appraise(Choice(lifetimes.books, "plant"), lifetimes.first, lifetimes).rows[table]


@pytest.mark.parametrize(
    "kind",
    [
        k if k == "collar and curtailment" else pytest.param(k, marks=pytest.mark.slow)
        for k in KINDS
    ],
)
def test_interpolated_lifetimes_are_those_of_settling_every_year(build, kind):
    plan, lifetimes, hours = build(finance={"lifetimes": 60}, **KINDS[kind])
    flows = flows_of(lifetimes)
    quick = present_value(flows.revenue, 0.04)
    exact = present_value(exact_revenue(plan, lifetimes, hours, 0), 0.04)
    assert exact.std() > 0.1 * flows.investment
    assert quick.mean() == pytest.approx(exact.mean(), abs=0.005 * flows.investment)
    p90s = np.quantile([quick, exact], 0.1, axis=1)
    assert p90s[0] == pytest.approx(p90s[1], abs=0.005 * flows.investment)


def test_with_no_risks_the_npv_is_the_one_worked_by_hand(build):
    finance = {"risks": [], "export_price_eur_mwh": 50, "lifetime_years": 2, "discount_rate": 0.1}
    finance |= {"degradation": 0.1, "price_growth": 0.2, "capex_eur_kwp": 100}
    finance |= {"replacements": [{"year": 2, "cost_eur_kwp": 3}], "inflation": 0.05}
    _, lifetimes, hours = build(finance=finance, market=None, sites__Alba__load=None)
    mwh = hours.production(0, lifetimes.books.group.plants[0]).sum(dtype=float) / 150_000
    first, second = 50 * mwh - 150, 50 * mwh * 0.9 * 1.2 - 150 - 30
    rows = {row["quantity"]: row for row in rows_of(lifetimes, "finance")}
    assert rows["npv_eur"]["mean"] == pytest.approx(-1000 + first / 1.1 + second / 1.21, abs=1e-3)
    assert rows["npv_eur"]["sd"] == 0
    cost = (1000 + 150 / 1.1 + 180 / 1.21) / (mwh / 1.1 + 0.9 * mwh / 1.21)
    assert rows["levelised_cost_eur_mwh"]["mean"] == pytest.approx(cost)


def test_with_no_risks_prices_follow_the_forward_curve(build):
    curve = {"level": {2025: 80, 2026: 40}, "capture_rate": 0.8}
    changes = {f"market__{key}": value for key, value in curve.items()}
    plan, lifetimes, _ = build(finance={"risks": [], "degradation": 0}, **changes)
    assert lifetimes.chances[0].expected_level[0, :3].tolist() == [80, 40, 40]
    (revenue,) = flows_of(lifetimes).revenue
    assert revenue[1:] == pytest.approx(revenue[0] / 2, rel=1e-3)
    assert "is expected until 2049" in " ".join(plan.notes)


def test_a_fixed_price_takes_all_market_risk_away_until_it_ends(build):
    contract = {"kind": "pay-as-produced", "price_eur_mwh": 70, "years": 10, "indexation": 0.01}
    finance = {"risks": ["price", "capture"], "degradation": 0, "inflation": 0.03}
    _, lifetimes, _ = build(finance=finance, sites__Alba__load=None, sites__Alba__contract=contract)
    flows = flows_of(lifetimes)
    price = 1000 * flows.revenue / flows.energy_kwh
    assert np.abs(price[:, :10] / (70 * (1.01 / 1.03) ** np.arange(10)) - 1).max() < 0.002
    assert price[:, 10].std() > 20


def test_retail_prices_follow_the_level_by_the_stated_share(build):
    finance = {"retail_price_eur_mwh": 250, "retail_market_share": 0.3, "degradation": 0}
    _, lifetimes, _ = build(finance=finance | {"risks": ["price"]})
    lines = {line.name: values for line, values in lifetimes.as_studied(0)}
    chances, savings = lifetimes.chances[0], lines["bill_savings"]
    level = chances.level / chances.expected_level[0, 0]
    assert np.ptp(savings[:, 0]) < 1e-3
    np.testing.assert_allclose(savings[:, 1:] / savings[0, 0], 0.7 + 0.3 * level[:, 1:], rtol=1e-5)


def test_each_risk_has_its_share_of_the_variance(build):
    _, lifetimes, _ = build(sites__Alba__load=None, sites__Alba__uncertainty={"model": 0.1})
    risks = {row["risk"]: row for row in rows_of(lifetimes, "npv_risks")}
    revenue = present_value(flows_of(lifetimes).revenue, 0.04)
    assert risks["yield"]["npv_sd_eur"] == pytest.approx(0.1 * revenue.mean(), rel=0.05)
    assert sum(r["npv_sd_eur"] ** 2 for r in risks.values()) == pytest.approx(
        revenue.var(), rel=0.2
    )
    assert risks["price"]["variance_share"] > 0.5 > 0.01 > risks["weather"]["variance_share"] > 0


def test_every_scenario_is_dealt_equally_often_and_years_are_independent():
    deal = dealt_scenarios(1, 6000, 4, 3000)
    assert all((np.bincount(year) == 2).all() for year in deal.T)
    assert np.abs(np.corrcoef(deal.T) - np.eye(4)).max() < 0.05


def test_a_battery_fades_and_is_bought_again():
    battery = Battery(kwh=10, round_trip=1, capex_eur_kwh=100, capex_eur_kw=0, cycle_life=2000)
    worked = BatteryWear.of(battery, discharged_kwh=5000, years=10)  # 500 cycles a year.
    assert worked.capacity == pytest.approx([1, 0.95, 0.9, 0.85] * 2 + [1, 0.95])
    assert worked.replacements_eur.tolist() == [0, 0, 0, 1000, 0, 0, 0, 500, 0, 0]
    assert BatteryWear.of(battery, discharged_kwh=0, years=15).replacements_eur.sum() == 0
