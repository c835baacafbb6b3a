from dataclasses import replace

import numpy as np
import pytest
from dsim.finance.site import site_finance
from dsim.finance.spain import community_finance
from hypothesis import given
from hypothesis import strategies as st

from dsim.errors import InputError
from dsim.finance.lifetimes import Cash, Investment, appraise
from dsim.finance.measures import irr, payback_years
from dsim.finance.settings import Finance
from dsim.settlement.italy.settings import ItalyRules
from dsim.settlement.italy.tariff import Tariff
from dsim.settlement.spain import Attempt, jobs, solve
from tests.settlement.cases import small_case

PLAIN = {"capex_eur_kwp": 1000, "opex_eur_kwp_year": 0, "degradation": 0, "discount_rate": 0}


def appraise_years(yearly_eur, **settings):
    plant = Investment("plant", 1, len(yearly_eur), lambda k: Cash(np.outer(k, yearly_eur)))
    return appraise([plant], 1, Finance(**PLAIN | settings), seed=0)


def literal_npv(cash_in, kwp, finance, grant=0):
    """`cash_in(age, output)` is a year's mean earnings."""
    npv = -finance.capex_eur_kwp * kwp * (1 - grant)
    for age in range(finance.lifetime_years):
        cash = cash_in(age, (1 - finance.degradation) ** age) - finance.opex_eur_kwp_year * kwp
        npv += cash / (1 + finance.discount_rate) ** (age + 1)
    return npv


def test_an_npv_worked_by_hand():
    # 600, then 600 × 0.9 × 1.2 = 648, less 50 each: −1000 + 550 / 1.1 + 598 / 1.21 = −5.785.
    settings = {"discount_rate": 0.1, "opex_eur_kwp_year": 50, "degradation": 0.1}
    table = appraise_years([600], lifetime_years=2, price_growth=0.2, **settings).finance
    rate = (550 + np.sqrt(550**2 + 4 * 1000 * 598)) / 2000 - 1
    assert table["quantity"].tolist() == ["npv_eur", "irr", "payback_years"]
    assert table["mean"].tolist() == pytest.approx([-5.785124, rate, 1 + 450 / 598])
    assert table["chance_of_loss"].tolist() == [1, 1, 1]


def test_years_are_drawn_independently():
    # Four years of 200 or 400 lose money only if all are poor, and break even if three are.
    npv = appraise_years([200, 400], lifetime_years=4, lifetimes=20_000).finance.iloc[0]
    assert npv["mean"] == pytest.approx(200) and npv["sd"] == pytest.approx(200, rel=0.02)
    assert npv["chance_of_loss"] == pytest.approx(1 / 16, abs=0.005)
    assert npv[["q05", "p90", "q50", "q95"]].tolist() == [-200, 0, 200, 600]


def test_a_lasting_year_cancels_nothing():
    table = appraise_years([200, 400], lifetime_years=4).finance.set_index("quantity")
    lasting = table.loc["lasting_npv_eur"]
    assert lasting[["mean", "sd", "p90", "chance_of_loss"]].tolist() == [200, 400, -200, 0.5]


def test_lifetimes_with_no_payback_or_irr_keep_their_rank():
    found = appraise_years([0, 2000, 2000, 2000], lifetime_years=1)
    rate, payback = found.finance.iloc[1], found.finance.iloc[2]
    assert (rate["p90"], rate["q50"]) == (-np.inf, pytest.approx(1))
    assert (payback["p90"], payback["q50"], payback["share_undefined"]) == (np.inf, 0.5, 0.25)
    assert np.isnan([rate["mean"], payback["mean"]]).all()
    assert any("25.00% of lifetimes never pay back" in note for note in found.notes)


@given(st.lists(st.floats(1, 3000), min_size=2, max_size=30))
def test_irr_is_the_root_of_the_polynomial(cash):
    flows = np.array([-1000, *cash])
    roots = np.roots(flows)
    assert irr(flows[None]) == pytest.approx(roots[roots.imag == 0].real.max() - 1, abs=1e-7)


def test_flows_that_turn_negative():
    assert irr(np.array([[-100.0, 230, -132]])) == pytest.approx(0.2)  # The other root is 0.1.
    flows = np.array([[-100.0, 150, -100, 100], [-100, 150, -100, 0]])
    assert payback_years(flows).tolist() == [2.5, np.inf]


@pytest.fixture(params=[2, 40], ids=["every year settled", "interpolated"])
def site(request):
    rng = np.random.default_rng(0)
    output, prices = rng.random((2, request.param, 2000), np.float32)
    return output, 250 * prices - 20, rng.uniform(0, 150, 2000)


def test_self_consumption_against_a_literal_sum(site):
    output, prices, load = site
    sweep = {"kwp": [30], "price_growth": [-0.03, 0.03]}
    finance = Finance(retail_price_eur_mwh=300, sweep=sweep)
    found = site_finance(output, 100, finance, seed=0, load=load, prices=prices)
    assert len(found.sweep) == 6 and found.npv_eur == {"plant": found.sweep["mean"][4]}
    for row in found.sweep.itertuples():

        def cash_in(age, left, row=row):
            made = left * row.kwp * output.astype(float)
            used = np.minimum(made, load)
            eur = (300 * used + prices * (made - used)).sum(axis=1).mean() / 1000
            return eur * (1 + row.price_growth) ** age

        assert row.mean == pytest.approx(literal_npv(cash_in, row.kwp, finance), rel=1e-4)


def test_an_italian_plant_against_a_literal_sum(site):
    output, prices, load = site
    others, finance = 50 * output[::-1], Finance(price_growth=0.02, sweep={"kwp": [300]})
    tariff = Tariff(ItalyRules(scheme="italy", grant_share=0.2), "Lazio", 2024)
    found = site_finance(
        output, 100, finance, 0, load=load, prices=prices, tariff=tariff, others=others
    )
    for row, base in zip(found.sweep.itertuples(), (80, 70), strict=True):

        def cash_in(age, left, kwp=row.kwp, base=base):
            made, total = left * kwp * output.astype(float), left * (kwp * output + others)
            shared = np.minimum(total, load) * made / total
            premium = (np.minimum(base + 40, base + np.maximum(0, 180 - prices)) + 4) * 0.75
            eur = (made * prices + shared * 10.57) * 1.02**age + shared * premium * (age < 20)
            return eur.sum(axis=1).mean() / 1000

        assert row.mean == pytest.approx(literal_npv(cash_in, row.kwp, finance, 0.2), rel=1e-4)


def test_a_study_with_no_market_needs_an_export_price():
    output = np.full((1, 8760), 0.25, np.float32)
    with pytest.raises(InputError, match="export_price_eur_mwh"):
        site_finance(output, 2, Finance(), seed=0)
    finance = Finance(export_price_eur_mwh=50, **PLAIN)
    assert site_finance(output, 2, finance, 0).npv_eur == pytest.approx({"plant": 25 * 219 - 2000})
    flat = Tariff(ItalyRules(scheme="italy", flat_tariff_eur_mwh=100), None, 2024)
    found = site_finance(output, 2, finance, 0, load=np.full(8760, 0.25), tariff=flat)
    assert found.npv_eur == pytest.approx({"italy": 25 * 219 + 20 * 219 - 2000})


def test_series_of_another_length_or_with_gaps_are_refused():
    output, finance = np.ones((3, 24), np.float32), Finance(export_price_eur_mwh=50)
    for load, message in ((np.ones((2, 24)), "shape"), (np.full(24, np.nan), "missing hours")):
        with pytest.raises(InputError, match=message):
            site_finance(output, 2, finance, 0, load=load)


def test_a_spanish_community_against_literal_bills_at_each_size():
    case, finance = (
        small_case(7, size=2),
        Finance(capex_eur_kwp=50, opex_eur_kwp_year=1, sweep={"kwp": [5]}),
    )
    problem = case.problem(vat=0.21)
    found = community_finance(
        problem,
        [solve(problem, j, 0) for j in jobs(problem.members, problem.rules)],
        10,
        finance,
        0,
    )
    assert list(found.npv_eur) == ["default", "optimal", "ideal"] and len(found.sweep) == 6
    for row in found.sweep.itertuples():
        sized = replace(case, generation=case.generation * (row.kwp / 10))
        x = solve(sized.problem(), Attempt(row.method), 0).coefficients.generation
        if row.method == "ideal":
            sized.loads = sized.loads.sum(axis=0)[None]

        def cash_in(age, left, sized=sized, x=x):
            return sized.literal_savings(left * x).sum(axis=0).mean() * 1.005 * 1.21

        assert row.mean == pytest.approx(literal_npv(cash_in, row.kwp, finance))
