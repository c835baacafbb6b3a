"""The seasons and the skew of the weather that sites share. All weather here is synthetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest, skew

from dsim import synthetic
from dsim.generators.base import join_fits
from dsim.generators.multiscale import GENERATOR
from dsim.generators.multiscale.common import Common
from tests.generators.test_multiscale_joining import context, draw_all, fit_sites
from tests.support import daily

NOISE = np.random.default_rng(0).standard_normal((2, 1, 200_000), np.float32)
WINTER, SUMMER = np.r_[0:60, 335:365], np.r_[150:240]


@given(st.floats(-0.3, 0.99), st.floats(0.7, 1.4), st.floats(-0.05, 0.05))
def test_a_sites_scores_stay_standard_normal(loading, scale, skewed_by):
    common, own = NOISE
    scores = loading * common + np.sqrt(1 - loading**2) * own
    shape = Common(np.empty(0), np.array([scale]), skewed_by)
    assert kstest(shape.reshaped(scores, common, np.array([loading]))[0], "norm").statistic < 0.006


def test_a_positive_skew_makes_dull_days_more_local_than_clear_ones():
    rng = np.random.default_rng(1)
    common, *own = rng.standard_normal((21, 1, 50_000), np.float32)
    shape, loading = Common(np.empty(0), np.ones(1), 0.05), np.array([0.5**0.5])
    mean = np.mean([shape.reshaped(loading * (common + each), common, loading) for each in own], 0)
    assert skew(mean[0]) == pytest.approx(6 * 0.05 * (1 - 0.5**2), abs=0.05)


@pytest.mark.parametrize("joining", ["dense", "anchors"])
def test_sites_that_part_in_winter_do_so_in_the_scenarios(joining):
    spots = np.random.default_rng(0).uniform((40, 8), (45, 14), (12, 2))
    places, time = {f"site {i}": (*at,) for i, at in enumerate(spots)}, synthetic.hours(2017, 2024)
    history, other = (synthetic.production(places, time, seed) for seed in (1, 2))
    is_winter = time.month.isin([11, 12, 1, 2, 3])
    history.loc[is_winter, history.columns[::2]] = other.loc[is_winter, history.columns[::2]]
    real = daily(np.array([year.to_numpy().T[:, :8760] for _, year in history.groupby(time.year)]))
    made = daily(draw_all(join_fits(GENERATOR, *fit_sites(history, places), context(joining))))

    def summer_less_winter(days):
        anomaly = days - days.mean(axis=1, keepdims=True)
        seasons = (np.corrcoef(anomaly[..., own].reshape(12, -1)) for own in (SUMMER, WINTER))
        return np.subtract(*(each[np.triu_indices(12, 1)].mean() for each in seasons))

    seen = summer_less_winter(real.transpose(1, 0, 2))
    assert seen > 0.25
    # The prior holds the fit back, by design.
    assert 0.5 * seen < summer_less_winter(made) < 1.2 * seen
