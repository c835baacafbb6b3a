import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dsim
from dsim.market.draws import stratified, yearly_steps
from dsim.market.level import Dynamics, LevelModel, step_effects

CALM = pd.Series([52.0, 50, 55, 49, 51, 54, 50, 52], range(2013, 2021))


def test_the_filter_equals_conditioning_one_large_normal():
    past = np.array([60, 75, np.nan, 50, 48, 130.0])
    decay, shock, walk, ahead = 0.7, 0.08, 0.01, 3
    dynamics = Dynamics(*np.array([[decay], [shock], [walk]]))
    change = LevelModel(past, ahead)._to_study_year(dynamics)

    year = np.r_[np.flatnonzero(np.isfinite(past)), len(past) - 1 + ahead]
    covariance = 1e5 + walk * np.minimum.outer(year, year)
    covariance += shock / (1 - decay**2) * decay ** np.abs(year[:, None] - year)
    drift = -walk * year / 2
    weights = np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1])
    mean = drift[-1] + weights @ (np.log(past[year[:-1]]) - drift[:-1])
    assert np.log(130) + change.mean == pytest.approx(mean, abs=1e-4)
    variance = covariance[-1, -1] - weights @ covariance[:-1, -1]
    assert change.variance == pytest.approx(variance, abs=1e-4)


def test_a_spike_fades_and_risk_lasts():
    levels = dsim.price_levels(pd.concat([CALM, pd.Series({2021: 200.0})]), 20)
    median = np.median(levels, axis=0)
    assert 52 < median[9] < 0.6 * median[0] < median[0] < 200
    logs = np.log(levels)
    # Twenty independent years would leave 0.22 of one year's spread.
    assert logs.mean(axis=1).std() > 0.8 * logs[:, 0].std()
    assert logs[:, 19].std() > 1.5 * logs[:, 0].std()


def test_the_mean_does_not_go_on_drifting_upwards():
    means = dsim.price_levels(CALM, 40, paths=40_000).mean(axis=0)
    assert means[30:].mean() == pytest.approx(means[10:20].mean(), rel=0.02)
    assert means.max() < 1.15 * CALM.mean()


def test_a_distant_year_is_the_same_in_one_step_as_in_many():
    scores = stratified(np.random.default_rng(0), 5, 20_000)
    past = np.r_[CALM, 120]
    jumped = LevelModel(past, 8).start(scores[2:], *scores[:2]).level
    stepped = dsim.price_levels(pd.Series(past), 8, paths=20_000)[:, -1]
    assert stats.ks_2samp(jumped, stepped).statistic < 0.015


@given(st.lists(st.floats(0.5, 5000), min_size=1, max_size=30), st.integers(1, 30))
def test_any_record_gives_positive_prices_in_its_own_unit(prices, years):
    past = pd.Series(prices, range(1990, 1990 + len(prices)))
    levels = dsim.price_levels(past, years, paths=7, seed=3)
    assert levels.shape == (7, years) and np.isfinite(levels).all() and (levels > 0).all()
    assert dsim.price_levels(3 * past[::-1], years, paths=7, seed=3) == pytest.approx(3 * levels)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2013", periods=8, freq="YS"),
        pd.period_range("2013", periods=8, freq="Y"),
        CALM.index.astype(str),
    ],
)
def test_years_may_be_dates_or_text(index):
    assert (dsim.price_levels(CALM.set_axis(index), 2) == dsim.price_levels(CALM, 2)).all()


@pytest.mark.parametrize(
    ("past", "options", "said"),
    [
        ([50, 60], {}, "a pandas series"),
        (CALM[:0], {}, "a pandas series"),
        (pd.Series({"NORD": 50}), {}, "must hold years"),
        (pd.Series({2020.5: 50}), {}, "must hold years"),
        (pd.Series(50, pd.date_range("2020", periods=3)), {}, "several prices for 2020"),
        (pd.Series({2020: 50, 2021: np.nan}), {}, "2021 is not a positive"),
        (pd.Series({2020: -5, 2021: "dear"}), {}, "2020, 2021 is not a positive"),
        (CALM, {"years": 0}, "years must be"),
        (CALM, {"paths": 2.5}, "paths must be"),
        (CALM, {"seed": -1}, "seed must be"),
    ],
)
def test_bad_input_is_refused(past, options, said):
    with pytest.raises(dsim.InputError, match=said):
        dsim.price_levels(past, **{"years": 5} | options)


def test_stratified_steps_are_still_independent_normals():
    rng = np.random.default_rng(0)
    prospects = rng.standard_normal(20_000)
    steps = yearly_steps(rng, np.array([0.8, 0.6]), step_effects(4), prospects).reshape(8, -1)
    assert np.cov(steps, prospects) == pytest.approx(np.eye(9), abs=0.03)
    assert stats.kstest(steps.ravel(), "norm").statistic < 0.005


def test_a_chance_varies_less_between_seeds_than_with_plain_draws():
    chances = [
        (dsim.price_levels(CALM, 25, paths=1000, seed=seed).mean(axis=1) < 50).mean()
        for seed in range(30)
    ]
    assert np.std(chances) < 0.6 * np.sqrt(0.25 / 1000)
