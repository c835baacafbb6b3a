import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dsim
from benchmarks.literal import literal_chain, literal_propagator
from dsim import synthetic
from dsim.generators.fokker_planck import likelihood, marginals
from dsim.generators.fokker_planck.marginals import Outcome, fit_marginal
from dsim.generators.fokker_planck.propagator import (
    doubly_stochastic,
    fit_propagator,
    propagator,
    transition_matrix,
)
from tests.support import PLACES, daily

GRID = (np.arange(2000) + 0.5) / 2000


@given(st.floats(0.001, 0.999), st.floats(-4, 0.3), st.floats(-3, 1), st.floats(0.25, 3))
def test_the_propagator_is_the_series_of_equation_11(phi0, log_d, log_k, hours):
    d, k = 10**log_d, 10**log_k
    quick = propagator(GRID, np.full_like(GRID, phi0), d, k, hours)
    assert quick == pytest.approx(literal_propagator(GRID, phi0, d * hours, k, terms=400), rel=1e-5)
    assert quick.mean() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("d", "k"), [(0.0005, 0.05), (0.004, 0.3), (0.02, 0.1)])
def test_d_and_k_are_recovered_within_their_errors(d, k):
    rng = np.random.default_rng(1)
    starts = np.repeat(np.linspace(0.3, 0.4, 10), 400)
    ends = []
    for start in starts[::400]:
        density = literal_propagator(GRID, start, d, k)
        ends += list(rng.choice(GRID, 400, p=density / density.sum()))
    values, errors = fit_propagator(starts, np.array(ends))
    assert (np.abs(values - [d, k]) < 3 * errors).all()
    assert (errors < [0.1 * d, 0.35 * k]).all()


def test_scaling_makes_the_chain_keep_phi_uniform():
    matrix = transition_matrix(np.array([0.0003, 0.005, 0.001]), np.array([0.02, 0.3, 0.05]))
    assert np.abs(matrix.sum(axis=0) - 1).max() > 0.1
    scaled = doubly_stochastic(matrix)
    assert [*scaled.sum(axis=0), *scaled.sum(axis=1)] == pytest.approx([1] * 256, abs=1e-4)


@pytest.fixture(scope="module")
def cluster():
    rng = np.random.default_rng(2)
    return np.concatenate([np.zeros(500), rng.gamma(2, 0.1, 1500), rng.normal(0.7, 0.04, 3000)])


def test_a_marginal_is_recovered_and_tested_as_scipy_would(cluster):
    fit = fit_marginal(cluster)
    assert fit.zero_probability == pytest.approx(0.1)
    assert (np.abs(fit.parameters - [1 / 3, 2, 0.2, 0.7, 0.04]) < 3.5 * fit.errors).all()
    weight, shape, mean, centre, sd = fit.parameters
    parts = stats.gamma(shape, scale=mean / shape), stats.norm(centre, sd)
    test = stats.kstest(
        cluster[500:], lambda x: weight * parts[0].cdf(x) + (1 - weight) * parts[1].cdf(x)
    )
    assert fit.ks_pvalue == pytest.approx(test.pvalue, rel=1e-6)
    quantiles = fit.quantiles(np.array([0.05, 0.3, 0.8, 1 - 1e-12]), most=0.8)
    assert quantiles == pytest.approx([0, *np.quantile(cluster, [0.3, 0.8]), 0.8], abs=0.01)


def test_fewer_than_ten_producing_hours_are_a_dirac_delta():
    assert fit_marginal(np.append(np.zeros(50), np.linspace(0.1, 0.5, 9))).zero_probability == 1
    assert fit_marginal(np.append(np.zeros(50), np.linspace(0.1, 0.5, 10))).zero_probability < 1


def test_a_failed_fit_is_retried_from_other_starts():
    def cost(p):
        return np.array([np.nan if p[0] < 0 else (p[0] - 2) ** 2])

    found = likelihood.maximise(cost, [np.array([-5.0])], [np.array([3.0])], [(-9, 9)])
    assert found.retried
    assert found.values == pytest.approx([2], abs=0.02)
    assert likelihood.maximise(cost, [np.array([-5.0])], [np.array([-6.0])], [(-9, 9)]) is None


def test_a_fit_that_keeps_failing_falls_back_and_is_reported(history, monkeypatch):
    monkeypatch.setattr(marginals, "maximise", lambda *_: None)
    model = fitted(history[["Alba"]])
    assert set(np.unique(model.marginal_outcome)) == {Outcome.DIRAC, Outcome.FELL_BACK}
    assert any("Alba: some marginal fits" in note for note in model.notes)
    assert dsim.sample(model, 100).capacity_factor.mean() == pytest.approx(
        history.Alba.mean(), rel=0.1
    )


@pytest.fixture(scope="module")
def history():
    return synthetic.production(PLACES, synthetic.hours(2019, 2024))


def fitted(history, **options):
    north, east = zip(*(PLACES[name] for name in history), strict=True)
    where = {"latitude": north, "longitude": east, "year": 2025, "timezone": "UTC"}
    return dsim.fit(history, method="fokker-planck", **where, **options)


@pytest.mark.parametrize("coupling", ["identical", "independent", "fitted"])
def test_couplings(history, coupling):
    pair = history[["Alba", "Como"]]
    drawn = dsim.sample(fitted(pair, coupling=coupling), 200).capacity_factor.to_numpy()
    assert drawn.mean(axis=(1, 2)) == pytest.approx(pair.mean(), rel=0.015)
    assert (drawn.max(axis=(1, 2)) <= pair.max() + 1e-4).all()

    def correlation(days):
        return np.corrcoef((days - days.mean(axis=1, keepdims=True)).reshape(2, -1))[0, 1]

    real = correlation(
        np.array([daily(pair.loc[str(y)].to_numpy().T) for y in range(2019, 2025)]).swapaxes(0, 1)
    )
    expected = {"identical": 1, "independent": 0, "fitted": real}[coupling]
    assert correlation(daily(drawn)) == pytest.approx(expected, abs=0.06)


@pytest.mark.slow
def test_the_tables_draw_what_the_papers_loop_draws(history):
    model = fitted(history[["Alba"]], doubly_stochastic=False, slices=4)
    july = dsim.sample(model, 200).capacity_factor[0, :, 181 * 24 : 212 * 24].to_numpy()
    site = model.isel(location=0).sel(month=7)
    literal = literal_chain(site, days=80, rng=np.random.default_rng(3), terms=60)
    quick = july.reshape(-1, 24)[:, 7:15]  # Solar hours 8 to 15, since Alba is an hour east.
    slow = literal[:, 8:16]
    assert stats.ks_2samp(slow[:, 4], quick[:, 4]).pvalue > 0.01
    assert np.abs(np.diff(slow)).mean() == pytest.approx(np.abs(np.diff(quick)).mean(), rel=0.1)
