import numpy as np
import pandas as pd
import pytest

from dsim import synthetic
from dsim.analysis import neighbours, validation
from dsim.analysis.features import features
from dsim.common.timebase import StudyYear

YEAR = StudyYear(2025, "UTC")


def pair(years, shared, seed=0):
    """Two sites under one strong sun, whose noise has the correlation `shared`."""
    common, *own = np.random.default_rng(seed).normal(size=(3, years, 8760))
    sun = 30 * np.sin(np.arange(8760) * np.pi / 12)
    return [sun + shared**0.5 * common + (1 - shared) ** 0.5 * noise for noise in own]


@pytest.mark.parametrize("shared", [0, 0.6])
def test_the_sun_is_not_taken_for_shared_cloud(shared):
    assert neighbours.change_correlation(*pair(4, shared)) == pytest.approx(shared, abs=0.04)


@pytest.mark.parametrize(("drawn", "is_right"), [(0.6, True), (0.4, False)])
def test_an_ensemble_is_judged_on_the_pairs_with_common_years(drawn, is_right):
    real = neighbours.change_correlation(*pair(3, 0.6))
    made = neighbours.change_correlation(*pair(60, drawn, seed=1))
    (check,) = neighbours.neighbour_check([real, np.empty(0)], [made, 0 * made])
    assert check.ensemble == pytest.approx(drawn, abs=0.01)
    assert check.row()["within_range"] == is_right


def test_only_shared_years_are_compared():
    time = synthetic.hours(2021, 2023)
    series = pd.Series(np.random.default_rng(0).random(len(time)), time)
    found = neighbours.real_change_correlation(series[:"2022"], series["2022":], YEAR)
    assert found == pytest.approx([1])
    assert not len(neighbours.real_change_correlation(series[:"2021"], series["2023":], YEAR))


def test_sites_pair_with_their_nearest_even_on_one_spot_or_across_the_date_line():
    north, east = np.array([[0, 179.9], [40, 9], [0, -179.9], [40, 9], [0, 178]]).T
    assert neighbours.neighbour_pairs(north, east) == [(0, 2), (0, 4), (1, 3)]


def test_the_dullest_day_is_the_mean_of_each_years_dullest():
    hours = np.ones((2, 8760))
    hours[0, 48:72], hours[1, 240:264] = 0.25, 0.75
    real = features(hours, YEAR.month_edges)
    made = features(np.ones((50, 8760)), YEAR.month_edges)
    (check,) = validation.worst_day_check(real, made)
    assert (check.history, check.ensemble, check.row()["within_range"]) == (12, 24, False)
