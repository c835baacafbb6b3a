import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dsim.analysis import distributions, validation
from dsim.analysis.features import EXCEEDED_PERCENT, features
from dsim.analysis.verdicts import verdicts
from dsim.common.timebase import StudyYear

EDGES = StudyYear(2025, "UTC").month_edges


def test_a_normal_sample_is_described_as_theory_says():
    sample = stats.norm(100, 10).ppf((np.arange(20_000) + 0.5) / 20_000)
    found = {name: values[0] for name, values in distributions.describe(sample[None]).items()}
    expected = {"mean": 100, "sd": 10, "p90": 87.184, "p99": 76.737, "q95": 116.449}
    expected |= {
        "width_50": 0.1349,
        "width_90": 0.329,
        "value_at_risk": 16.449,
        "expected_shortfall": 20.627,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=2e-3)


def test_the_mode_of_a_skewed_sample_is_not_its_mean():
    assert distributions.mode(
        np.sort(np.random.default_rng(0).gamma(4, 1, 50_000))
    ) == pytest.approx(3, abs=0.15)


def test_equation_15_changes_sign_at_half_the_width():
    described = {"mean": np.array(100.0), "mode": np.array(100.0), "width_50": np.array(0.1)}
    compared = distributions.benchmark(np.array([104.0, 105, 92]), described)
    assert compared["_distance"] == pytest.approx([-0.02, 0, 0.06])
    assert compared["_bias"] == pytest.approx([0.04, 0.05, -0.08])


def test_the_projection_with_an_uncertain_mean_matches_a_simulation():
    years = np.random.default_rng(0).normal(50, 2, (40_000, 32))
    errors = years[:, 12:].sum(axis=1) - 20 * years[:, :12].mean(axis=1)
    projected = distributions.projection(50, 2, years=20, history_years=12)
    assert projected["sd"] == pytest.approx(years[:, 12:].sum(axis=1).std(), rel=0.02)
    assert projected["sd_with_uncertain_mean"] == pytest.approx(errors.std(), rel=0.02)


@given(st.integers(0, 99), st.integers(0, 23))
def test_features_equal_their_definitions(seed, day_start):
    hours = np.random.default_rng(seed).gamma(2, 1, (1, 8760)).cumsum(axis=1) % 7
    found, row = features(hours, EDGES, day_start).isel(year=0), hours[0]
    moments = row.mean(), row.std(), stats.skew(row), stats.kurtosis(row, fisher=False)
    assert found.moments.to_numpy() == pytest.approx(moments, abs=1e-4)
    assert found.autocorrelation[0] == pytest.approx(pd.Series(row).autocorr(1), abs=1e-3)
    assert found.sdi[12] == pytest.approx(np.abs(np.diff(row)).std(ddof=1), rel=1e-4)
    assert found.sdi[0] == pytest.approx(np.abs(np.diff(row))[:744].std(ddof=1), rel=1e-4)
    assert found.daily.to_numpy() == pytest.approx(
        np.roll(row, -day_start).reshape(-1, 24).sum(1), rel=1e-5
    )
    assert found.duration.to_numpy() == pytest.approx(
        np.percentile(row, 100 - EXCEEDED_PERCENT), abs=0.01
    )


@given(st.integers(0, 99), st.integers(1, 30))
def test_crps_equals_its_definition(seed, count):
    rng = np.random.default_rng(seed)
    ensemble, seen = rng.normal(size=(count, 2)), rng.normal(size=(3, 2))
    expected = (
        np.abs(ensemble - seen[:, None]).mean(1)
        - np.abs(ensemble - ensemble[:, None]).mean((0, 1)) / 2
    )
    assert validation.crps(ensemble, seen) == pytest.approx(expected)


def judged(real_sd, seed):
    rng = np.random.default_rng(seed)

    def years(count, sd):
        return features(np.repeat(rng.normal(5, sd, (count, 365)), 24, axis=1), EDGES)

    rows = [check.row() for check in validation.total_checks(years(10, real_sd), years(500, 1))]
    return pd.DataFrame(rows).assign(location="Alba", variable="capacity_factor", period="train")


def test_a_true_model_is_nearly_always_within_range():
    table = pd.concat(judged(1, seed) for seed in range(30))
    assert 0.96 < table.within_range.mean() < 1


def test_too_narrow_a_model_gets_a_plain_warning():
    table = judged(2, seed=0)
    ratio = table.set_index("metric").ratio["monthly_spread"]
    assert ratio == pytest.approx(0.5, abs=0.08)
    warning = f"Alba: monthly spread is {ratio:.2f} of history's; P90 is too optimistic."
    assert warning in map(str, verdicts(table, {}))


def test_one_site_among_many_is_named_only_if_it_misses_by_far():
    sites = [judged(1, 0).assign(location=f"site {i}", within_range=True) for i in range(20)]
    stray = judged(1, 0).assign(history=lambda t: t.high + (t.high - t.low) / 5, within_range=False)
    assert verdicts(pd.concat([*sites, stray], ignore_index=True), {}) == []
    found = verdicts(pd.concat([*sites, judged(2, 0)], ignore_index=True), {})
    warnings = [*map(str, found)]
    assert any(warning.startswith("Alba: monthly spread is 0.") for warning in warnings)
