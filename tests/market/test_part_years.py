"""A price file that ends, or starts, within a year."""

import numpy as np
import pytest

from dsim.common.timebase import season_day
from dsim.market.outlook import ZoneOutlook
from tests.market.test_outlook import PRICES, fit

# Autumns are dear and springs cheap, so a part year misleads. Nothing else moves the months.
_BY_MONTH = PRICES.groupby([PRICES.index.year, PRICES.index.month]).transform("mean")
_STEADY = PRICES / _BY_MONTH * PRICES.groupby(PRICES.index.year).transform("mean")
SEASONAL = _STEADY.mul(1 - 0.4 * np.sin(2 * np.pi * season_day(PRICES.index) / 365), axis=0)


@pytest.mark.parametrize("end", ["2024-04", "2024-08"])
def test_a_part_year_stands_for_the_whole_by_its_season(end):
    whole, part = fit(2025, SEASONAL), fit(2025, SEASONAL.loc[:end])
    real = SEASONAL.NORD.loc["2024"].mean()
    assert SEASONAL.NORD.loc["2024":end].mean() < 0.88 * real
    assert part.price_past_level[0, -1].item() == pytest.approx(real, rel=0.01)
    rates = [own.price_past_capture[0, -1].item() for own in (part, whole)]
    assert rates[0] == pytest.approx(rates[1], abs=0.04)
    assert any("season of 5 whole year(s)" in note for note in part.notes)
    assert not any("season of" in note for note in whole.notes)


def test_a_fall_in_a_part_year_lowers_the_forecast_which_is_less_sure():
    fallen = PRICES.copy()
    fallen.loc["2024"] *= np.where(np.abs(fallen.loc["2024"].index.hour - 11) < 4, 0.5, 1)[:, None]
    whole, part, steady = (
        ZoneOutlook.of(fit(2025, prices), 0)
        for prices in (fallen, fallen.loc[:"2024-08"], PRICES.loc[:"2024-08"])
    )
    rates = [own.expected(1)[1][0] for own in (whole, part, steady)]
    fall = rates[2] - rates[0]
    assert fall > 0.15 and 2 / 3 < (rates[2] - rates[1]) / fall < 1
    assert steady.level.spread > 1.05 * ZoneOutlook.of(fit(2025), 0).level.spread


def test_a_first_part_year_counts_too_and_a_few_last_weeks_are_said_not_to():
    model = fit(2025, SEASONAL.loc["2019-07":"2024-02"])
    assert model.price_past_level[0, 0] == pytest.approx(SEASONAL.NORD.loc["2019"].mean(), rel=0.01)
    assert any("60 days of prices after 2023 are not used" in note for note in model.notes)
