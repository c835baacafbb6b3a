import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dsim.analysis.dependence import (
    distances_km,
    mixing_matrix,
    pairwise_correlation,
    shrink_to_distance,
)
from dsim.common.streams import normals, stream


def test_a_quarter_of_the_equator():
    assert distances_km(np.zeros(2), np.array([170.0, -100]))[0, 1] == pytest.approx(
        10_007.5, abs=1
    )


def test_pairs_are_correlated_over_the_steps_that_they_share():
    rows = np.random.default_rng(0).standard_normal((3, 50))
    rows[0, :20] = rows[2, 20:] = np.nan
    correlation, shared = pairwise_correlation(rows, slab=7)
    a, b = rows[:2, 20:]
    assert correlation[0, 1] == pytest.approx(a @ b / np.linalg.norm(a) / np.linalg.norm(b))
    assert (shared[0, 1], shared[0, 2], correlation[0, 2]) == (30, 0, 0)


def test_a_pair_with_no_overlap_gets_the_others_curve():
    km = np.abs(np.subtract.outer(*[np.array([0, 100, 250, 600.0])] * 2))
    seen, samples = np.exp(-km / 300), np.full((4, 4), 1000.0)
    seen[0, 2] = seen[2, 0] = samples[0, 2] = samples[2, 0] = 0
    assert shrink_to_distance(seen, samples, km, 5000) == pytest.approx(np.exp(-km / 300), abs=0.01)


@given(st.integers(1, 6), st.integers(1, 8), st.integers(0, 99))
def test_mixing_gives_the_correlations_even_of_a_singular_matrix(size, rank, seed):
    factors = np.random.default_rng(seed).standard_normal((size, rank))
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    mixing = mixing_matrix(factors @ factors.T)
    assert mixing @ mixing.T == pytest.approx(factors @ factors.T, abs=1e-5)


def test_table_normals_are_normal_and_independent():
    draws = normals(stream(1, "test"), (200_001,))
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.01


def test_every_part_of_the_key_makes_another_stream():
    keys = [(1, "a", 0), (2, "a", 0), (1, "b", 0), (1, "a", 1), (1, "a", 0, 0), (1, "a", 0)]
    assert len({stream(*key).random() for key in keys}) == len(keys) - 1
