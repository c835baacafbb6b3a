"""One loan for several sites, plants that come later or exist already, fees and reserves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsim.finance.debt import Debt, lowest_cover
from dsim.finance.measures import npv_eur
from dsim.finance.tables import SiteOutcome, of_portfolio, of_site
from dsim.pipeline.engine.resumable import arrays_bytes, arrays_from
from dsim.settlement.owner import RunningLoan
from dsim.settlement.plants import Life
from tests.finance.flows import flows, outcome, over

YEARS = 16
LOANS = st.fixed_dictionaries(
    {
        "rate": st.floats(0, 0.1),
        "years": st.integers(1, 12),
        "repayment": st.sampled_from(["annuity", "sculpted"]),
        "share": st.none() | st.floats(0.1, 0.9),
        "fee_share": st.floats(0, 0.05),
        "reserve_months": st.floats(0, 12),
    }
)
LIVES = st.builds(Life, st.integers(2, 11), st.integers(0, 4), st.sampled_from([0, 0.3, 0.9]))
PLANTS = st.tuples(LIVES, st.floats(30, 400), st.sampled_from([0, 300, 1000]))


def plant(finance, life, revenue, investment, seed=0, **keys):
    life = life if investment else Life(life.years + 3, -3, life.start)
    luck = np.random.default_rng(seed).uniform(0.6, 1.4, (40, finance.horizon))
    revenue = revenue * luck * life.running(np.arange(finance.horizon))
    return flows(revenue, finance, 10, investment, life, **keys)


def together(plants, finance):
    first, *others = (plant(finance, *own, seed) for seed, own in enumerate(plants))
    return sum(others, first)


def means(rows):
    return {row["quantity"]: row["mean"] for row in rows}


@given(LOANS, st.lists(PLANTS, min_size=1, max_size=4), st.floats(0, 0.05))
def test_the_balance_ends_at_zero_and_the_loan_keeps_its_terms(loan, plants, inflation):
    finance = over(YEARS, loan=loan | {"cover": 1.3}, inflation=inflation)
    own = together(plants, finance)
    payments, balance = Debt.of(own, finance).payments, 0
    for drawn, interest, paid in zip(
        payments.drawn, payments.interest, payments.service, strict=True
    ):
        balance += drawn
        assert interest == pytest.approx(balance * loan["rate"], abs=1e-6)
        balance += interest - paid
        assert balance > -1e-6
    assert balance == pytest.approx(0, abs=1e-6)
    if loan["share"] is None:
        cash = np.median(own.revenue - own.costs, axis=0) * (1 + inflation) ** np.arange(YEARS)
        assert (1.3 * payments.service <= cash.clip(0) + 1e-6).all()
        built = own.outlays * (1 + inflation) ** np.arange(YEARS)
        assert (payments.drawn[1:] <= 0.8 * built[1:] + 1e-6).all()


@given(LOANS, st.lists(PLANTS, min_size=1, max_size=3), st.floats(0, 0.05))
def test_at_the_owners_own_rate_a_loan_costs_just_its_fee_and_its_idle_reserve(
    loan, plants, inflation
):
    rate = (1 + loan["rate"]) / (1 + inflation) - 1
    finance = over(YEARS, loan=loan, inflation=inflation, discount_rate=rate)
    debt = Debt.of(own := together(plants, finance), finance)
    idle = debt.payments.reserve * loan["rate"] / (1 + loan["rate"])
    cost = (loan["fee_share"] * debt.payments.drawn + idle) @ (1 + loan["rate"]) ** -np.arange(16.0)
    found = npv_eur(debt.equity(own, finance), finance)
    assert found == pytest.approx(own.npv_eur(finance) - cost, abs=1e-6)


@given(LOANS, PLANTS)
def test_a_portfolio_of_one_site_is_that_site(loan, keys):
    alone, whole = (
        over(YEARS, loan=loan | {"scope": scope}, inflation=0.02, tax={"rate": 0.3})
        for scope in ("site", "portfolio")
    )
    site = of_site(outcome(plant(alone, *keys), alone), alone)
    sent = arrays_bytes(outcome(plant(whole, *keys), whole).arrays())
    own = SiteOutcome.of_arrays(arrays_from(sent))
    portfolio = of_portfolio(own, own.debt(whole, is_portfolio=True), whole)
    np.testing.assert_equal(portfolio["portfolio"], site["finance"])
    np.testing.assert_equal(portfolio["cashflows"], site["cashflows"])
    (one,), (separate,) = portfolio["debt"], site["debt"]
    np.testing.assert_equal({name: one[name] for name in separate}, separate)
    assert (one["separate_debt_eur"], one["equity_npv_gain_eur"]) == (one["debt_eur"], 0)
    assert "debt" not in of_site(own, whole)


@pytest.mark.parametrize("repayment", ["annuity", "sculpted"])
def test_one_loan_lends_more_on_sites_whose_bad_years_differ(repayment):
    loan = {"scope": "portfolio", "years": 2, "rate": 0, "cover": {"p90": 1}}
    finance = over(2, loan=loan | {"repayment": repayment})
    revenue = np.linspace(100, 200, 101)[:, None] * np.ones(2)
    own = outcome(flows(revenue, finance), finance) + outcome(
        flows(300 - revenue, finance), finance
    )
    (row,) = of_portfolio(own, own.debt(finance, is_portfolio=True), finance)["debt"]
    assert (row["debt_eur"], row["separate_debt_eur"]) == pytest.approx((600, 440))
    assert (row["chance_of_breach"], row["separate_chance_of_breach"]) == (0, 20 / 101)
    assert row["equity_npv_gain_eur"] == pytest.approx(160 - 80 / 1.04 - 80 / 1.04**2)


@pytest.mark.parametrize("repayment", ["annuity", "sculpted"])
def test_a_loan_is_drawn_as_its_plants_are_built(repayment):
    finance = over(6, loan={"years": 3, "rate": 0.1, "cover": 1.3, "repayment": repayment})
    first = flows([130, 130, 130, 0, 0, 0], finance, life=Life(3))
    later = flows([0, 0, 260, 260, 260, 0], finance, investment=2000, life=Life(3, 2))
    payments, annuity = Debt.of(first + later, finance).payments, (1 - 1.1**-3) / 0.1
    assert payments.service == pytest.approx([100, 100, 300, 200, 200, 0])
    assert payments.drawn == pytest.approx([100 * annuity, 0, 200 * annuity, 0, 0, 0])


def test_a_sculpted_part_that_is_at_its_largest_leaves_its_cash_to_the_others():
    loan = {"years": 2, "rate": 0, "cover": 1, "repayment": "sculpted", "largest_share": 0.5}
    finance = over(3, loan=loan)
    first = flows([100, 100, 0], finance, life=Life(2))
    later = flows([0, 300, 1800], finance, life=Life(2, 1))
    drawn = Debt.of(first + later, finance).payments.drawn
    assert drawn == pytest.approx([500, 500, 0])


def test_the_part_year_in_which_a_plant_starts_pays_nothing_and_adds_its_interest():
    finance = over(5, loan={"years": 5, "rate": 0.1, "cover": 1.3})
    own = flows([0, 20, 130, 130, 110], finance, life=Life(3, 1, 0.8))
    payments = Debt.of(own, finance).payments
    assert payments.service == pytest.approx([0, 0, 100, 100, 0])
    assert payments.drawn == pytest.approx([0, 100 / 1.1**2 + 100 / 1.1**3, 0, 0, 0])


def test_existing_plants_borrow_on_their_worth_for_the_years_that_they_have_left():
    finance = over(4, discount_rate=0, loan={"years": 4, "rate": 0, "cover": 1.1})
    own = flows([110, 110, 0, 0], finance, investment=0, life=Life(20, -18))
    debt = Debt.of(own, finance)
    assert debt.payments.service == pytest.approx([88, 88, 0, 0])
    assert debt.equity(own, finance)[0] == pytest.approx([0.8 * 220, 22, 22, 0, 0])


def test_a_running_loan_is_repaid_and_a_new_one_gets_what_it_leaves():
    running = RunningLoan(balance_eur=100 / 1.1 + 100 / 1.21, rate=0.1, years=2)
    finance = over(3, tax={"rate": 0.5}, loan={"years": 3, "rate": 0, "cover": 1})
    old = flows([300, 300, 300], finance, investment=0, running_loan=running)
    debt = Debt.of(old, finance)
    saved = [0.05 * running.balance_eur, 0.05 * 100 / 1.1]
    assert debt.equity(old, finance)[0] == pytest.approx([0, 50 + saved[0], 50 + saved[1], 150])
    assert lowest_cover(old, debt.payments, finance) == pytest.approx(1.5)
    both = Debt.of(old + flows([40, 40, 40], finance), finance).payments
    assert (both.amount_eur, *both.service) == pytest.approx((270, 190, 190, 90))


def test_the_equity_has_its_own_rate_and_a_buyer_earns_the_return_that_is_asked():
    loan = {"years": 1, "rate": 0, "share": 0.5}
    finance = over(2, inflation=0.1, equity_discount_rate=0.2, buyer_return=0.07, loan=loan)
    found = means(of_site(outcome(flows([700, 600], finance), finance), finance)["finance"])
    assert found["equity_npv_eur"] == pytest.approx(-500 + 200 / 1.32 + 660 / 1.32**2)
    rate = 1 + found["nominal_irr"]
    assert 700 / rate + 660 / rate**2 == pytest.approx(1000)
    bought = flows([700, 600], finance, investment=found["buyer_price_eur"])
    assert means(of_site(outcome(bought, finance), finance)["finance"])["irr"] == pytest.approx(
        0.07
    )
