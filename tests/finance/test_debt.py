from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from dsim.finance.debt import Debt, lowest_cover
from dsim.finance.measures import irr, npv_eur
from dsim.finance.notes import on_loans
from dsim.finance.settings import Finance
from dsim.finance.tables import of_site
from dsim.finance.tax import Asset, depreciation_eur, income_tax_eur
from tests.finance.flows import flows, outcome


def debt_of(revenue, costs=0.0, investment=1000.0, **settings):
    finance = Finance(lifetime_years=np.shape(revenue)[-1], **settings)
    own = flows(revenue, finance, costs, investment)
    debt = Debt.of(own, finance)
    return SimpleNamespace(
        amount_eur=debt.payments.amount_eur,
        service=debt.payments.service,
        equity=debt.equity(own, finance),
        lowest_cover=lowest_cover(own, debt.payments, finance),
    )


def test_the_case_on_which_sam_and_numpy_financial_agree():
    loan = {"rate": 0.05, "years": 15, "repayment": "sculpted", "cover": 1.3}
    debt = debt_of(1500 * 60 * 0.995 ** np.arange(25), 15_000, 900_000, loan=loan)
    assert debt.amount_eur == pytest.approx(577_355.16, abs=0.005)
    assert npv_eur(debt.equity, Finance(discount_rate=0.06)) == pytest.approx(44_813.92, abs=0.005)
    assert irr(debt.equity) == pytest.approx(0.069961, abs=5e-7)
    assert debt.lowest_cover == pytest.approx(1.3)


def test_an_annuity_is_sized_on_the_leanest_year_in_that_years_own_euros():
    debt = debt_of([200, 130, 260], loan={"years": 2, "rate": 0.1, "cover": 1.3}, inflation=0.1)
    payment = 130 * 1.1 / 1.3
    assert debt.amount_eur == pytest.approx(payment / 1.1 + payment / 1.21)
    assert debt.service == pytest.approx([payment, payment, 0])


def test_the_strictest_cover_sets_the_loan_and_bad_lifetimes_breach_it():
    revenue = np.linspace(100, 200, 1001)[:, None] * np.ones(4)
    loan = {"years": 4, "rate": 0, "cover": {"p50": 1.3, "p90": 1.1}, "covenant": 1.2}
    finance = Finance(lifetime_years=4, loan=loan)
    (row,) = of_site(outcome(flows(revenue, finance), finance), finance)["debt"]
    allowed = [row[f"allowed_{case}_eur"] for case in ("p50", "p90", "p99")]
    assert allowed == pytest.approx([600 / 1.3, 400, 404])
    assert (row["debt_eur"], row["chance_of_breach"]) == pytest.approx((400, 0.2), abs=1e-3)


def test_a_sculpted_loan_meets_every_cover_in_every_year():
    revenue = np.column_stack([np.full(101, 130.0), np.linspace(29, 529, 101)])
    loan = {"years": 2, "rate": 0, "repayment": "sculpted"}
    assert debt_of(revenue, loan=loan).service == pytest.approx([130 / 1.3, 34])
    agreed = debt_of(revenue, loan=loan | {"share": 0.409})
    assert agreed.service == pytest.approx([130, 279])


def test_inflation_leaves_the_debt_of_a_fixed_revenue_as_it_is():
    loans = [
        debt_of(100 / (1 + rate) ** np.arange(5), loan={"years": 5}, inflation=rate)
        for rate in (0, 0.05)
    ]
    assert loans[0].amount_eur == pytest.approx(loans[1].amount_eur)


@given(st.floats(0, 0.08), st.floats(0, 0.1), st.sampled_from(["annuity", "sculpted"]))
def test_a_loan_at_the_owners_own_rate_leaves_the_npv_as_it_is(inflation, rate, repayment):
    loan = {"rate": (1 + rate) * (1 + inflation) - 1, "years": 8, "repayment": repayment}
    finance = Finance(lifetime_years=10, discount_rate=rate, inflation=inflation, loan=loan)
    own = flows(np.linspace(200, 120, 10), finance)
    debt = Debt.of(own, finance)
    assert debt.payments.amount_eur > 400
    assert npv_eur(debt.equity(own, finance), finance) == pytest.approx(
        own.npv_eur(finance), abs=1e-9
    )


def test_a_sculpted_loan_ends_with_the_cash():
    revenue = np.column_stack([np.full((101, 3), 130.0), np.linspace([-3, -20], [90, 90], 101)])
    revenue[1, 3:] = 0.5  # The P99 of the last two years.
    finance = Finance(lifetime_years=5, loan={"years": 5, "rate": 0, "repayment": "sculpted"})
    (row,) = of_site(outcome(flows(revenue, finance), finance), finance)["debt"]
    assert (row["years"], row["debt_eur"], row["chance_of_breach"]) == (3, pytest.approx(300), 0)
    (said,) = on_loans(pd.DataFrame([row | {"location": "a"}]), finance)
    assert str(said).startswith("a: the loan is shortened to 3 years from 5")


def test_a_sculpted_loan_only_pauses_for_a_lean_year_between_good_ones():
    debt = debt_of([130, 5, 130, 13, 40], loan={"years": 5, "rate": 0, "repayment": "sculpted"})
    assert debt.service == pytest.approx([100, 0, 100, 0, 0])


def test_a_loan_is_capped_or_given_as_a_share_of_the_investment():
    assert debt_of([900] * 3, loan={"years": 3}).amount_eur == 800
    assert debt_of([10] * 3, loan={"years": 3, "share": 0.5}).lowest_cover < 0.1


@given(st.lists(st.floats(-200, 600), min_size=3, max_size=12), st.floats(0, 0.08))
def test_tax_equals_a_ledger_of_carried_losses(earnings, inflation):
    tax = {"rate": 0.25, "depreciation_years": 3}
    finance, carried, due = (
        Finance(lifetime_years=len(earnings), tax=tax, inflation=inflation),
        0,
        [],
    )
    for year, earned in enumerate(earnings, 1):
        profit = earned * (1 + inflation) ** (year - 1) - 300 * (year <= 3) - carried
        carried = max(-profit, 0)
        due.append(0.25 * max(profit, 0) / (1 + inflation) ** (year - 1))
    written_off = depreciation_eur([Asset(900, 0, len(earnings))], finance)
    found = income_tax_eur(np.array([earnings]), written_off, finance)
    assert found[0] == pytest.approx(due, abs=1e-9)


def test_interest_lowers_the_owners_tax():
    loan, tax = {"years": 1, "rate": 0.1, "share": 0.5}, {"rate": 0.2, "depreciation_years": 1}
    debt = debt_of([1500], loan=loan, tax=tax)
    assert debt.equity[0] == pytest.approx([-500, 1500 - 550 - 0.2 * (1500 - 1000 - 50)])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"discount_rate": 4}, "write 0.04 for 4%"),
        ({"inflation": "2.5%"}, "write 0.025 for 2.5%"),
        ({"tax": {"rate": 24}}, "write 0.24"),
        ({"loan": {"rate": 5}}, "write 0.05"),
        ({"loan": {"share": 70}}, "write 0.7"),
        ({"loan": {"years": 30}}, "loan runs for 30 years and the plant for 25"),
        ({"replacements": [{"year": 2040, "cost_eur_kwp": 80}]}, "Count its year from 1"),
        ({"risks": ["wether"]}, "'weather', 'yield', 'price', 'capture' or 'load'"),
    ],
)
def test_slips_are_refused_with_their_cure(settings, message):
    with pytest.raises(ValidationError, match=message):
        Finance(**settings)
