import numpy as np
import pytest

from dsim.pv.instants import centred


@pytest.mark.parametrize("instant_h", [0, 1 / 6, 0.5, 0.9])
def test_it_is_the_line_between_instants(instant_h):
    values, hours = np.random.default_rng(0).random(24), np.arange(24)
    line = np.interp(hours + 0.5, hours + instant_h, values)
    assert centred(values, instant_h, np.ones(24, bool))[1:-1] == pytest.approx(line[1:-1])


def test_nights_stay_dark_and_gaps_take_nothing_from_their_neighbours():
    dawn = centred(np.array([0.0, 3, 6, 0]), 1 / 6, np.array([False, True, True, False]))
    assert dawn == pytest.approx([0, 5, 4, 0])
    gap = centred(np.array([3, 3, np.nan, 3, 3]), 1 / 6, np.ones(5, bool))
    assert gap[1:4] == pytest.approx([3, np.nan, 3], nan_ok=True)
