import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsim.finance.measures import distribution, irr, payback_years


@given(st.lists(st.floats(1, 3000), min_size=2, max_size=30))
def test_irr_is_the_root_of_the_polynomial(cash):
    flows = np.array([-1000, *cash])
    roots = np.roots(flows)
    assert irr(flows[None]) == pytest.approx(roots[roots.imag == 0].real.max() - 1, abs=1e-7)


def test_flows_that_turn_negative():
    assert irr(np.array([[-100.0, 230, -132]])) == pytest.approx(0.2)  # The other root is 0.1.
    flows = np.array([[-100.0, 150, -100, 100], [-100, 150, -100, 0]])
    assert payback_years(flows).tolist() == [2.5, np.inf]


def test_lifetimes_with_no_payback_or_irr_keep_their_rank():
    flows = np.array([[-1000.0, 0], *[[-1000, 2000]] * 3])
    rate, payback = distribution(irr(flows)), distribution(payback_years(flows), True)
    assert (rate["p90"], rate["q50"]) == (-np.inf, pytest.approx(1))
    assert (payback["p90"], payback["q50"]) == (np.inf, 0.5)
    assert np.isnan([rate["mean"], payback["mean"]]).all()
