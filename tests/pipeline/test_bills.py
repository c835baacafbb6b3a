"""Whole runs under tariffs, and with loads that change."""

import numpy as np
import pandas as pd
import pytest

import dsim
from dsim.pipeline.planning.plan import Plan
from tests.pipeline.cases import HOME, site

SHOP = HOME | {"scale": 5}
BANDS = [{"hours": [8, 19], "price_eur_mwh": 300}, {"price_eur_mwh": 100, "market_share": 1.1}]
BANDED = {"buy": BANDS, "peak_eur_kw_month": 4}
FIXED = {"kind": "pay-as-produced", "price_eur_mwh": 80}
PLANNING = {"kwh": 10, "kw": 5, "dispatch": "prices"}
HOMES = {"kind": "household", "load": {"standard": "h25", "annual_kwh": 1000}}


def village(name, count):
    owner = {"name": "owner", "kind": "business", "site": name}
    members = [owner, HOMES | {"name": "homes", "count": count}]
    return {"name": f"around {name}", "scheme": "italy", "members": members}


@pytest.fixture(scope="module")
def results(run, small_study, tmp_path_factory):
    sites = [
        site("flat", load=SHOP),
        site("one period", load=SHOP, tariff={"buy": [{"price_eur_mwh": 250}]}),
        site("banded", load=SHOP, tariff=BANDED),
        site("shaving", load=SHOP, tariff=BANDED, battery=PLANNING | {"dispatch": "bill"}),
        site("fixed", contract=FIXED),
        site("fixed with battery", contract=FIXED, battery=PLANNING),
        site("staying", kwp=100),
        site("leaving", kwp=100),
    ]
    finance = {"retail_price_eur_mwh": 250, "lifetimes": 40, "lifetime_years": 5, "degradation": 0}
    communities = [village("staying", 20), village("leaving", {2025: 20, 2029: 4})]
    study = small_study(
        sites=sites,
        communities=communities,
        finance=finance | {"risks": ["weather", "price", "capture"], "retail_market_share": 0},
        scenarios=20,
        quanto=[],
    )
    return run(study, tmp_path_factory.mktemp("bills"))


def year(results, name):
    return results.results.sel(location=name).sum("month").compute()


def test_a_tariff_of_one_period_is_the_flat_price(results):
    flat, tariff = (results.lifetimes.revenue.sel(location=n) for n in ("flat", "one period"))
    assert float(flat.std("lifetime").max()) > 10
    np.testing.assert_allclose(tariff, flat, rtol=1e-5)


def test_the_bill_of_a_later_year_follows_that_years_prices(results):
    hours = results.lifetime_hours("banded", 7, 2028)
    local = hours.index.tz_convert("Europe/Rome")
    price = np.where((local.hour >= 8) & (local.hour < 19), 300, 100 + 1.1 * hours.price)

    def bill(kwh):
        return (kwh * price).sum() / 1000 + 4 * kwh.groupby(local.month).max().sum()

    net = hours.load - hours.production
    revenue = bill(hours.load) - bill(net.clip(0)) + ((-net).clip(0) * hours.price).sum() / 1000
    stored = results.lifetimes.revenue.sel(location="banded", lifetime=7, year=2028)
    assert float(stored) == pytest.approx(revenue, rel=1e-4)


def test_the_savings_are_the_bill_before_less_the_bill_after(results):
    own = year(results, "shaving")
    np.testing.assert_allclose(own.bill_before - own.bill_after, own.bill_savings, rtol=1e-5)


def test_no_battery_that_plans_does_worse_than_none(results):
    revenue = results.lifetimes.revenue.compute()
    assert (revenue.sel(location="shaving") > revenue.sel(location="banded")).all()
    gain = revenue.sel(location="fixed with battery") - revenue.sel(location="fixed")
    assert float(gain.min()) > -0.01


def test_the_incentive_falls_as_members_leave(results):
    """The plant is so large that it covers the homes whenever the sun shines."""
    sales = year(results, "staying")
    revenue = results.lifetimes.revenue.mean("lifetime").to_pandas()
    lost = revenue.loc["staying"] - revenue.loc["leaving"]
    assert (lost / float(sales.incentive.mean())).tolist() == pytest.approx(
        [0, 0.2, 0.4, 0.6, 0.8], abs=0.05
    )


def test_the_load_is_a_risk_from_the_second_year(run, small_study, tmp_path):
    finance = {"retail_price_eur_mwh": 250, "export_price_eur_mwh": 0, "risks": ["load"]}
    finance |= {"lifetime_years": 4, "lifetimes": 400, "degradation": 0}
    sites = [site("home", kwp=10_000, load=HOME)]
    study = small_study(sites=sites, finance=finance, market=None, quanto=[], scenarios=20)
    found = run(study, tmp_path)
    revenue = found.lifetimes.revenue.sel(location="home").to_numpy()
    assert revenue[:, 0].std() < 1e-3
    assert 0.11 < np.diff(np.log(revenue)).std() < 0.15
    assert {*found.table("npv_risks").risk} == {"load"}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"sites": [site("a", load=SHOP, tariff={"buy": BANDS[:1]})]},
            "no period gives a price for 00:00",
        ),
        ({"sites": [site("a", load=SHOP, tariff=BANDED)], "market": None}, "market"),
        (
            {
                "sites": [site("a", load=SHOP, tariff=BANDED)],
                "finance": {"retail_price_eur_mwh": 250},
            },
            "retail_price_eur_mwh",
        ),
    ],
)
def test_a_tariff_that_cannot_be_billed_is_refused(small_study, changes, said):
    with pytest.raises(dsim.InputError, match=said):
        Plan.of(small_study(**changes))


def test_the_shared_bill_with_a_battery_and_without(run, shared, tmp_path):
    path = shared / "studies/bill.yaml"
    plain = run(dsim.load_study(path), tmp_path).results.sum().compute()
    figures = [float(plain[name]) for name in ("bill_before", "bill_savings", "revenue")]
    assert figures == pytest.approx([44_744.58, 21_386.06, 21_539.74], abs=0.5)
    battery = {"kwh": 100, "kw": 50, "dispatch": "bill", "from_grid": True}
    stored = run(dsim.load_study(path, {"sites.shop.battery": battery}), tmp_path).results
    assert 0.9 * 6_733.90 < float(stored.revenue.sum()) - figures[2] <= 6_733.90


def test_a_real_meters_peaks_are_those_of_its_quarter_hours(run, shared, tmp_path):
    file = shared / "data/plants/aargau_2019.csv"
    read = {"file": str(file), "timezone": "Europe/Zurich", "stamps": "end"}
    firm = {"name": "firm", "latitude": 47.39, "longitude": 8.05, "kwp": 20}
    firm |= {"history": read | {"column": "Generation_kW", "kwp": 60}}
    firm |= {"load": read | {"column": "Grid_Supply_kW"}}
    firm |= {"tariff": {"buy": [{"price_eur_mwh": 0}], "peak_eur_kw_month": 1}}
    keys = {"name": "peaks", "year": 2019, "timezone": "Europe/Zurich", "sites": [firm]}
    found = run(dsim.load_study(keys | {"generator": {"method": "history"}}), tmp_path)
    quarters = pd.read_csv(file, index_col=0, parse_dates=True).Grid_Supply_kW
    quarters = quarters[(starts := quarters.index - pd.Timedelta("15min")).year == 2019]
    peaks = quarters.groupby(starts[starts.year == 2019].month).max()
    np.testing.assert_allclose(found.results.bill_before[0, 0], peaks, rtol=1e-5)
