"""How far a drawn load moves between years, against what real meters do."""

import numpy as np
import pytest

from dsim.finance.consumption import load_multiples
from dsim.finance.settings import Finance

FINANCE = Finance(lifetimes=4000, lifetime_years=20)


def yearly_change(multiples):
    return np.diff(np.log(multiples), axis=1).std()


def test_one_home_changes_as_real_ones_do_and_keeps_its_mean():
    home = load_multiples(FINANCE, 1, "home", 1)
    assert 0.11 < yearly_change(home) < 0.15
    assert (home[:, 0] == 1).all()
    assert home.mean(axis=0) == pytest.approx(1, abs=0.02)
    assert np.log(home[:, -1]).std() > 2 * np.log(home[:, 1]).std()


@pytest.mark.parametrize("homes", [4, 80, 10_000])
def test_many_homes_even_out_but_for_what_they_have_in_common(homes):
    together = yearly_change(load_multiples(FINANCE, 1, "homes", homes))
    assert together == pytest.approx(np.hypot(0.13 / homes**0.5, 0.025), rel=0.03)


def test_a_count_of_homes_changes_as_that_many_meters_do():
    each = np.mean([load_multiples(FINANCE, 1, f"home {i}", 1) for i in range(80)], axis=0)
    counted = load_multiples(FINANCE, 1, "homes", 80)
    assert yearly_change(counted) == pytest.approx(yearly_change(each), rel=0.05)
    assert 0.02 < yearly_change(each) < 0.03
