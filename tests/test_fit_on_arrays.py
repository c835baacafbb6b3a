import numpy as np
import pytest

import dsim
from dsim import synthetic

POWER = synthetic.production({"Alba": (44.7, 8.0)}, synthetic.hours(2023, 2023)).Alba
WHERE = {"latitude": 44.7, "longitude": 8, "year": 2025, "timezone": "UTC", "method": "history"}


@pytest.mark.parametrize("code", [-999, -1, -np.inf])
def test_a_code_for_a_missing_value_is_refused_and_located(code):
    marked = POWER.mask(POWER.index == "2023-06-01 11:00Z", code)
    with pytest.raises(dsim.InputError, match=r"Alba is negative in 1 hour.*2023-06-01 11:00 UTC"):
        dsim.fit(marked, **WHERE)


def test_an_inverters_draw_at_night_counts_as_nothing():
    model = dsim.fit(POWER.where(POWER > 0, -0.005), **WHERE)
    assert model.capacity_factor.sum() == pytest.approx(POWER.sum(), rel=1e-5)
