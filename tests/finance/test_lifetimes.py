"""Lifetimes in whole runs of the small study, against sums by hand."""

import numpy as np
import pytest

import dsim
from dsim.finance.ageing import BatteryWear
from dsim.finance.draws import dealt_scenarios
from dsim.finance.settings import Finance
from dsim.pipeline.planning.plan import Plan
from dsim.settlement.battery import Battery
from dsim.settlement.plants import Life, Plant
from dsim.settlement.terms import Meter
from tests.pipeline.cases import HOME, VILLAGE, site

FACTORS = 1.04 ** -np.arange(1, 26)
FIXED = {"kind": "pay-as-produced", "price_eur_mwh": 70}


@pytest.fixture(scope="module")
def appraised(run, small_study, tmp_path_factory):
    """One site, "a", with some keys. All runs share an output, and so their fit."""
    output = tmp_path_factory.mktemp("lifetimes")

    def appraised(finance, keys=None, **changes):
        return run(small_study(sites=[site("a", **keys or {})], finance=finance, **changes), output)

    return appraised


def revenue(results):
    return results.lifetimes.revenue.sel(location="a").to_numpy()


def measures(results):
    return results.table("finance").set_index("quantity")


def test_with_no_risks_the_npv_is_the_one_worked_by_hand(appraised):
    finance = {"risks": [], "export_price_eur_mwh": 50, "lifetime_years": 2, "discount_rate": 0.1}
    finance |= {"degradation": 0.1, "price_growth": 0.2, "capex_eur_kwp": 100}
    finance |= {"replacements": [{"year": 2, "cost_eur_kwp": 3}], "inflation": 0.05}
    results = appraised(finance, market=None)
    hours = results.lifetime_hours("a", 7, 2026)
    mwh = hours.production.sum() / 900
    assert hours.price.to_numpy() == pytest.approx(60) and not hours.load.any()
    first, second = 50 * mwh - 150, 50 * mwh * 0.9 * 1.2 - 150 - 30
    factors = np.array([1 / 1.1, 1 / 1.21]) / 1.05
    npv, cost = (measures(results).loc[name] for name in ("npv_eur", "levelised_cost_eur_mwh"))
    assert (npv["mean"], npv.sd) == pytest.approx((factors @ [first, second] - 1000, 0), abs=0.01)
    assert cost["mean"] == pytest.approx((1000 + factors @ [150, 180]) / (factors @ [1, 0.9]) / mwh)
    stored = results.lifetimes.sel(location="a", lifetime=0)
    assert [*stored.investment, *stored.cash_flow] == pytest.approx(
        [1000, 0, first, second], abs=0.01
    )


@pytest.mark.parametrize("risks", [[], ["price", "capture"]])
@pytest.mark.parametrize("scenarios", [3, 150])
def test_with_no_weather_risk_all_years_meet_hours_that_earn_the_mean(appraised, risks, scenarios):
    collar = {"kind": "collar", "floor_eur_mwh": 60, "cap_eur_mwh": 110}
    keys = {"export_limit_kw": 5, "contract": collar}
    results = appraised({"risks": risks, "lifetimes": 300}, keys, scenarios=scenarios)
    mean = results.results.revenue.sum("month").to_numpy().mean()
    assert revenue(results)[:, 0].mean() == pytest.approx(mean, rel=0.005)
    first, later = (
        results.lifetime_hours("a", *year).production for year in ((0, 2025), (9, 2035))
    )
    np.testing.assert_allclose(later, first * 0.995**10, rtol=1e-5)
    assert first.sum() == pytest.approx(
        results.results.production.to_numpy().sum() / scenarios, rel=0.025
    )


def test_with_no_risks_prices_follow_the_forward_curve(appraised):
    curve = {"market__level": {2025: 80, 2026: 40}, "market__capture_rate": 0.8}
    results = appraised({"risks": [], "degradation": 0}, **curve)
    assert results.lifetime_hours("a", 0, 2030).price.mean() == pytest.approx(40, rel=1e-4)
    first_level = results.lifetime_hours("a", 0, 2025).price.mean()
    assert first_level == pytest.approx(80, rel=0.03)
    later = revenue(results)[0, 0] * 40 / first_level
    assert revenue(results)[0, 1:] == pytest.approx(later, rel=1e-3)


def test_leaving_the_weather_out_leaves_later_years_mean_as_it_is(appraised):
    keys = {"contract": {"kind": "collar", "floor_eur_mwh": 90, "years": 3}}
    without, drawn = (
        revenue(appraised({"risks": risks, "lifetimes": 150}, keys)) for risks in ([], ["weather"])
    )
    assert without[0, 3:] == pytest.approx(drawn[:, 3:].mean(axis=0), rel=0.003)


def test_a_fixed_price_takes_all_market_risk_away_until_it_ends(appraised):
    finance = {"risks": ["price", "capture"], "degradation": 0, "inflation": 0.03}
    keys = {"contract": FIXED | {"years": 10, "indexation": 0.01}, "export_limit_kw": 4}
    results = appraised(finance, keys)
    mwh = results.lifetime_hours("a", 0, 2025).production.clip(upper=4).sum() / 1000
    price = revenue(results) / mwh
    assert np.abs(price[:, :10] / (70 * (1.01 / 1.03) ** np.arange(10)) - 1).max() < 1e-5
    assert price[:, 10].std() > 20

    for_life = appraised(finance, keys | {"contract": FIXED})
    assert measures(for_life).sd["npv_eur"] < 1e-6 and "npv_risks" not in for_life.tables


def test_retail_prices_follow_the_level_by_the_stated_share(appraised):
    finance = {"retail_price_eur_mwh": 250, "retail_market_share": 0.3, "degradation": 0}
    keys = {"load": HOME, "export_limit_kw": 0}
    results = appraised(finance | {"risks": ["price"]}, keys, market__level=80)
    savings, level = revenue(results), results.lifetimes.price_level[0].to_numpy() / 80
    assert np.ptp(savings[:, 0]) < 1e-3
    np.testing.assert_allclose(savings[:, 1:] / savings[0, 0], 0.7 + 0.3 * level[:, 1:], rtol=1e-5)


def test_each_risks_spread_is_that_of_a_run_with_it_alone(appraised):
    keys = {"contract": {"kind": "collar", "floor_eur_mwh": 60, "years": 10}, "inverter_kw": 7}
    risks = appraised({}, keys).table("npv_risks").query("location == 'a'").set_index("risk")
    assert risks.variance_share.sum() == pytest.approx(1) and len(risks) == 4
    for risk, sd in risks.npv_sd_eur.items():
        alone = measures(appraised({"risks": [risk]}, keys)).sd["npv_eur"]
        assert sd == pytest.approx(alone, rel=0.3), risk


def test_a_scenario_that_lasts_has_its_own_year_for_life(appraised):
    results = appraised({"degradation": 0, "lifetimes": 300})
    yearly = results.results.revenue.sum("month")[0].to_numpy()
    npv = (yearly - 150) * FACTORS.sum() - 9089.2
    lasting = measures(results).loc["lasting_npv_eur"]
    assert (lasting["mean"], lasting.sd) == pytest.approx((npv.mean(), npv.std()), rel=1e-4)


@pytest.mark.parametrize("model", ["var", "history"])
@pytest.mark.slow
def test_a_model_without_paths_deals_each_year_its_scenarios_prices(appraised, model):
    finance = {"risks": ["weather", "price"], "degradation": 0, "lifetimes": 50}
    results = appraised(finance, market__model=model)
    yearly = results.results.revenue.sum("month")[0].to_numpy()
    dealt = results.lifetimes.weather_scenario[0].to_numpy()
    np.testing.assert_allclose(revenue(results), yearly[dealt], rtol=1e-5)
    hours = results.lifetime_hours("a", 3, 2040)
    assert hours.production @ hours.price / 1000 == pytest.approx(yearly[dealt[3, 15]], rel=1e-5)


@pytest.mark.slow
def test_the_hours_have_the_load_that_was_drawn_for_a_site_or_a_member(run, small_study, tmp_path):
    sites = [site("roof"), site("field"), site("home", load=HOME | {"draw": True})]
    village = VILLAGE | {"loads": VILLAGE["loads"] | {"draw": True}}
    finance = {"risks": ["weather"], "lifetimes": 20}
    results = run(small_study(sites=sites, communities=[village], finance=finance), tmp_path)
    for name in ("roof", "home"):
        for lifetime in (0, 1, 2):
            hours = results.lifetime_hours(name, lifetime, 2025)
            dealt = results.lifetimes.weather_scenario.sel(site=name)[lifetime, 0].to_numpy()
            used = results.results.self_consumed.sel(location=name)[dealt].sum().to_numpy()
            assert np.minimum(hours.production, hours.load).sum() == pytest.approx(used, rel=1e-5)


def test_a_year_that_is_not_there_is_refused(appraised, finished):
    results = appraised({"lifetimes": 5})
    for asked, message in [
        (("total", 0, 2025), "is not a site"),
        (("a", 5, 2025), "Choose from 0 to 4"),
        (("a", 0, 3), "Choose from 2025 to 2049"),
    ]:
        with pytest.raises(dsim.InputError, match=message):
            results.lifetime_hours(*asked)
    with pytest.raises(dsim.InputError, match='Add "finance"'):
        finished.lifetime_hours("Alba", 0, 2025)


def test_the_yield_counts_what_is_delivered_whatever_the_finance(appraised):
    keys = {"inverter_kw": 5, "export_limit_kw": 2, "load": HOME, "battery": {"kwh": 6}}
    table = appraised(None, keys).table("yield").query("location == 'a'").set_index("years")
    sold = {"export_price_eur_mwh": 100, "retail_price_eur_mwh": 100}
    few = appraised(sold | {"risks": [], "loan": {}}, keys).table("yield")
    assert few.query("location == 'a'").p90.tolist() == table.p90.tolist()

    # At one price for all, revenue measures what is delivered.
    many = {"lifetimes": 10_000, "risks": ["weather", "yield"]}
    delivered = 10 * revenue(appraised(sold | many, keys, market=None))
    for years, row in table.iterrows():
        quantiles = np.quantile(delivered[:, :years].mean(axis=1), [0.5, 0.1, 0.01])
        assert [row.p50, row.p90] == pytest.approx(quantiles[:2], rel=0.003)
        assert row.p99 == pytest.approx(quantiles[2], rel=0.015)


def test_dear_batteries_get_fewer_lifetimes_unless_their_number_is_given(small_study):
    traders = [site(f"s{i}", battery={"kwh": 5, "dispatch": "prices"}) for i in range(12)]
    left_open, given = (
        Plan.of(small_study(sites=traders, finance=own)) for own in ({}, {"lifetimes": 2000})
    )
    count = left_open.lifetimes.small.sizes["lifetime"]
    assert 200 <= count < 2000 == given.lifetimes.small.sizes["lifetime"]
    assert f"so {count} lifetimes are drawn" in " ".join(left_open.notes)


def test_every_scenario_is_dealt_equally_often_and_years_are_independent():
    deal = dealt_scenarios(1, 6000, 4, 3000)
    assert all((np.bincount(year) == 2).all() for year in deal.T)
    assert np.abs(np.corrcoef(deal.T) - np.eye(4)).max() < 0.05


def test_a_battery_fades_and_is_bought_again():
    battery = Battery(kwh=10, round_trip=1, capex_eur_kwh=100, capex_eur_kw=0, cycle_life=2000)

    def wear(discharged_kwh, years):
        meter = Meter(0, "a", (Plant("a", 1, life=Life(years)),), battery=battery)
        return BatteryWear.of(meter, discharged_kwh, Finance(lifetime_years=years))

    worked = wear(discharged_kwh=5000, years=10)  # 500 cycles a year.
    assert worked.capacity == pytest.approx([1, 0.95, 0.9, 0.85] * 2 + [1, 0.95])
    assert worked.replacements_eur.tolist() == [0, 0, 0, 1000, 0, 0, 0, 500, 0, 0]
    assert wear(discharged_kwh=0, years=15).replacements_eur.sum() == 0
