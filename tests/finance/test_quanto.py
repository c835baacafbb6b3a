from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import dsim
from dsim.common.timebase import StudyYear
from dsim.finance.quanto import quanto_table
from dsim.finance.settings import QuantoGrid

RNG = np.random.default_rng(0)
ENERGY, PRICE = RNG.normal(0.19, 0.01, 200_000), RNG.normal(50, 8, 200_000)


def bachelier(leg, strike, mean, sd):
    d = (strike - mean) / sd * (1 if leg == "put" else -1)
    return sd * (d * norm.cdf(d) + norm.pdf(d))


@pytest.mark.parametrize("kind", ["put-put", "put-call", "call-put", "call-call"])
@pytest.mark.parametrize(("k1", "k2"), [(0.18, 45), (0.19, 50), (0.205, 60)])
def test_quantos_match_the_closed_form_for_independent_normals(kind, k1, k2):
    first, second = kind.split("-")
    exact = np.exp(-0.05 * 0.5) * bachelier(first, k1, 0.19, 0.01) * bachelier(second, k2, 50, 8)
    quote = dsim.quanto_price(ENERGY, PRICE, k1, k2, kind=kind, rate=0.05, years=0.5)
    assert abs(quote.price - exact) < 3 * quote.standard_error < 0.25 * exact


@given(st.floats(0.17, 0.22), st.floats(35, 70), st.floats(1.001, 1.2))
def test_the_double_put_rises_with_both_strikes(k1, k2, more):
    strikes = [(k1, k2), (k1 * more, k2), (k1, k2 * more)]
    base, *raised = (dsim.quanto_price(ENERGY, PRICE, *pair).price for pair in strikes)
    assert base < min(raised)


def test_a_hedge_worked_by_hand():
    """One bad year in 20 loses 100, and the contract then pays 1."""
    energy, price = np.array([0.1] + [0.3] * 19), np.array([40.0] + [60] * 19)
    income = np.array([900.0] + [1000] * 19)
    days = {"start": date(2025, 1, 1), "end": date(2025, 12, 31)}
    contract = QuantoGrid(
        name="year", **days, notional=40, energy_strikes=[0.2], price_strikes=[50]
    )
    revenue, year = np.array([400.0] * 3 + [500] * 17), StudyYear(2025, "UTC")
    (row,) = quanto_table(contract, energy, price, income, revenue, 0, year).itertuples()
    # Of the revenue's three bad years it covers one, and the other two only pay the premium.
    assert (row.revenue_best_notional, row.revenue_p90) == pytest.approx((85 / 0.95, 400))
    assert row.revenue_hedged_p90 == pytest.approx(0.1 * 398 + 0.9 * 438)
    assert (row.price, row.best_notional, row.paying_scenarios) == pytest.approx((2, 100, 1))
    shortfalls = (
        row.income_expected_shortfall,
        row.hedged_expected_shortfall,
        row.best_expected_shortfall,
    )
    assert shortfalls == pytest.approx((95, 57, 0), abs=1e-9)
