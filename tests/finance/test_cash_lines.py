import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsim.errors import InputError
from dsim.finance.debt import Debt
from dsim.finance.tornado import tornado
from dsim.settlement.owner import BASES
from dsim.settlement.plants import Life
from tests.finance.flows import flows, over
from tests.pipeline.cases import site

OLD = {"existing": True, "commissioned": "2010-01-01"}
RUNNING = {"balance_eur": 1000, "rate": 0.04, "years": 5}


@given(
    st.sampled_from(BASES),
    st.tuples(st.floats(-0.1, 0.1), st.floats(-0.1, 0.1)),
    st.tuples(st.integers(2027, 2033), st.integers(1, 12)),
    st.integers(0, 2),
    st.floats(0, 0.06),
    st.floats(0, 0.5),
)
def test_a_line_changes_the_npv_by_its_own_discounted_sum_after_tax(
    basis, ends, term, built, inflation, tax
):
    finance, life = over(10, inflation=inflation, tax={"rate": tax}), Life(10 - built, built)
    revenue = np.linspace([400] * 10, np.arange(500, 600, 10), 3) * life.running(np.arange(10))
    line = {"name": "x", basis: {2027: ends[0], 2031: ends[1]}, "from_year": term[0]}
    without, found = (
        flows(revenue, finance, life=life, cash=cash).npv_eur(finance)
        for cash in ([], [line | {"years": term[1]}])
    )
    for year in range(term[0], min(sum(term), 2035)):
        age, amount = year - 2025, ends[0] + (ends[1] - ends[0]) * min(year - 2027, 4) / 4
        prices = (1 + inflation) ** age
        amount *= {
            "eur_year": prices,
            "eur_mwh": revenue[:, age] / 50 * prices,
            "share_of_revenue": revenue[:, age] * prices,
            "share_of_investment": 1000 * (1 + inflation) ** built,
        }[basis]
        without += amount * (1 - tax) / (1.04 * (1 + inflation)) ** (age + 1)
    assert found == pytest.approx(without, abs=1e-8)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ({}, [0, 25, 100, 75, 0]),
        ({"years": 2}, [0, 100, 100, 0, 0]),
        ({"from_year": 2025}, [100, 100, 100, 75, 0]),
        ({"from_year": 2028, "years": 5}, [0, 0, 0, 100, 0]),
    ],
)
def test_a_yearly_amount_follows_the_plants_own_days_unless_it_has_a_term(term, expected):
    line = {"name": "rent", "eur_year": 100} | term
    own = flows([0] * 5, over(5), life=Life(2, 1, 0.75), cash=[line])
    assert own.cash["rent"][0] == pytest.approx(expected)


def test_lines_of_one_name_add_up_and_count_in_the_cover_but_not_in_the_revenue():
    finance = over(2, loan={"years": 2, "rate": 0, "cover": 1})
    cash = [{"name": "rent", "eur_year": -30}, {"name": "rent", "share_of_revenue": -0.1}]
    own = flows([200, 200], finance, cash=cash)
    assert [*own.cash] == ["rent"] and own.revenue.tolist() == [[200, 200]]
    assert Debt.of(own, finance).payments.amount_eur == pytest.approx(300)


def test_lines_move_with_their_basis_in_the_tornado():
    finance = over(2, discount_rate=0)
    cash = [{"name": "a", "share_of_revenue": -0.25}, {"name": "a", "share_of_investment": 0.1}]
    found = tornado(flows([800, 800], finance, cash=cash), finance).set_index("input")
    assert found.if_higher_eur[["revenue", "investment"]].tolist() == pytest.approx([120, -80])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cash": [{"name": "rent"}]}, '"rent" has no amount'),
        ({"cash": [{"name": "a", "eur_year": 1, "eur_mwh": 1}]}, "Make a line for each"),
        ({"cash": [{"name": "tax", "eur_year": -1}]}, "Rename the line"),
        ({"cash": [{"name": "a", "share_of_revenue": -7}]}, "write -0.07"),
        ({"cash": [{"name": "a", "eur_year": 1, "from_year": 2050}]}, "none of the years.*2049"),
        ({"running_loan": RUNNING}, 'everything is "existing"'),
        ({"running_loan": RUNNING, "battery": {"kwh": 5}, **OLD}, 'everything is "existing"'),
        ({"running_loan": RUNNING | {"years": 11}, **OLD}, "outlasts its plants.*2034"),
    ],
)
def test_slips_are_refused_with_their_cure(small_study, keys, message):
    with pytest.raises(InputError, match=message):
        small_study(sites=[site("a", **keys)], finance={})


@pytest.mark.parametrize(
    ("line", "keys", "finance", "code"),
    [
        ({"eur_mwh": 0.5}, {}, {}, None),
        ({"eur_year": 1}, {}, None, "needs-finance"),
        ({"eur_year": 1, "years": 30}, {}, {}, "cash-line-cut"),
        ({"share_of_investment": 0.05}, OLD, {}, "cash-line-unused"),
        ({"eur_year": 1}, OLD | {"battery": {"kwh": 5}}, {}, "cash-line-of-addition"),
        ({"eur_year": 1}, {}, {"equity_discount_rate": 0.08}, "equity-rate-unused"),
    ],
)
def test_what_is_not_counted_as_given_is_warned_of(small_study, line, keys, finance, code):
    study = small_study(sites=[site("a", cash=[{"name": "x"} | line], **keys)], finance=finance)
    assert [notice.code for notice in study.notices] == [code] * bool(code)
