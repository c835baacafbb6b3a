"""Which plants a scheme pays, and for how long."""

import numpy as np
import pytest

from dsim.pipeline.planning.plan import Plan
from tests.pipeline.cases import HOME, SPAIN, site

OLD = {"existing": True, "lifetime_years": 40}
HOMES = {"name": "homes", "kind": "household", "load": {"standard": "h25", "annual_kwh": 1e6}}
RATES = {"flat_tariff_eur_mwh": 100, "valorisation_eur_mwh": 10}


def codes(study, rank):
    return {own.code for own in Plan.of(study).notices if own.rank == rank}


def around(*names, **rules):
    owners = [{"name": name, "kind": "business", "site": name} for name in names]
    return {"name": f"around {names[0]}", "scheme": "italy", "members": [*owners, HOMES], **rules}


@pytest.fixture(scope="module")
def results(run, small_study, tmp_path_factory):
    """The homes use all that is injected, and the market pays nothing that could change."""
    days = {"too old": "2021-12-15", "just in": "2021-12-16", "from 2023": "2023-01-01"}
    sites = [site(name, commissioned=day, **OLD) for name, day in days.items()]
    sites += [site("later", commissioned="2027-01-01", lifetime_years=30)]
    study = small_study(
        sites=sites,
        communities=[around(own["name"], **RATES) for own in sites],
        finance={"risks": [], "degradation": 0, "export_price_eur_mwh": 0},
        market=None,
        quanto=[],
        scenarios=1,
    )
    return run(study, tmp_path_factory.mktemp("terms"))


def test_a_plant_from_before_the_scheme_earns_the_valorisation_alone(results):
    year = results.results.sum(["month", "scenario"]).sel(location=["too old", "just in"])
    assert year.premium.values == pytest.approx([0, 0.1 * float(year.injected[1])])
    assert float(year.valorisation[0]) == pytest.approx(float(year.valorisation[1]))


@pytest.mark.parametrize(
    ("name", "first", "last"), [("from 2023", 2025, 2042), ("later", 2027, 2046)]
)
def test_the_premiums_twenty_years_count_from_the_plants_start(results, name, first, last):
    revenue = results.lifetimes.revenue.sel(location=name, lifetime=0).to_series()
    with_premium = revenue[revenue > revenue.max() / 2]
    assert with_premium.index.tolist() == [*range(first, last + 1)]
    assert revenue[last + 1] > 0


@pytest.mark.parametrize(("old_kwp", "is_too_much"), [(4, False), (5, True)])
def test_old_plants_may_have_three_tenths_of_the_power(small_study, old_kwp, is_too_much):
    sites = [site("old", kwp=old_kwp, commissioned="2011-06-01", **OLD), site("new")]
    study = small_study(sites=sites, communities=[around("old", "new")])
    assert ("too-much-old-power" in codes(study, 1)) == is_too_much


def test_the_minimum_price_is_for_plants_up_to_100_kw(run, small_study, tmp_path):
    rules = {"scheme": "italy", "ritiro_dedicato": {"minimum_eur_mwh": 900}}
    sites = [site(str(kwp), kwp=kwp, load=HOME, community=rules) for kwp in (100, 101)]
    year = run(small_study(sites=sites, scenarios=2, quanto=[]), tmp_path).results.sum("month")
    small, large = year.minimum_price_top_up.to_numpy()
    assert (small > 50_000).all() and np.all(large == 0)


@pytest.mark.parametrize(("kw", "is_beyond"), [(15, False), (15.1, True)])
def test_a_spanish_member_beyond_the_tariff_is_a_grave_warning(small_study, kw, is_beyond):
    members = [{"name": "flat1", "contracted_kw": 3}, {"name": "flat2", "contracted_kw": kw}]
    study = small_study(sites=[site("a", community=SPAIN | {"members": members})])
    assert ("above-2.0TD" in codes(study, 1)) == is_beyond
