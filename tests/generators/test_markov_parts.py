"""Clusters, matrices and draws, each against a case whose answer is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from dsim.generators.markov.chain import Wheels
from dsim.generators.markov.clusters import cluster
from dsim.generators.markov.medoids import k_medoids, silhouette
from dsim.generators.markov.transitions import transition_matrix
from dsim.generators.settings import GeneratorSettings

METHODS = ["k-medoids", "k-means"]


def one_step(matrix, start, words):
    words = np.asarray(words, np.uint16)
    path, logs = Wheels.of(matrix[None]).walk(
        np.full(len(words), start), np.zeros(1, int), words[None]
    )
    return path[1], logs


def test_the_worked_draws_of_section_2_4():
    # Eight days in three clusters, of which C2 leads to C1, C2 and C3 by 0, 2/3 and 1/3.
    source, target = np.array([0, 0, 0, 1, 1, 1, 2, 2]), np.array([0, 0, 1, 1, 1, 2, 2, 2])
    matrix = transition_matrix(source, target, np.bincount(source), np.bincount(target))
    assert_array_equal(matrix[1], [0, 2 / 3, 1 / 3])
    clusters, logs = one_step(matrix, 1, [int(r * 2**16) for r in (0.1, 0.8)])
    assert_array_equal(clusters + 1, [2, 3])
    assert_allclose(np.exp(logs), [2 / 3, 1 / 3])


@given(arrays(np.int64, st.integers(1, 100), elements=st.integers(0, 50)).filter(np.any))
def test_all_words_together_draw_each_cluster_by_its_probability(counts):
    row = (counts / counts.sum()).astype(np.float32)
    clusters, _ = one_step(np.tile(row, (len(row), 1)), 0, np.arange(2**16))
    assert (counts[clusters] > 0).all()
    assert_allclose(np.bincount(clusters, minlength=len(row)) / 2**16, row, atol=2**-15)


@given(st.integers(0, 999), st.integers(0, 30))
def test_a_matrix_carries_one_hours_shares_onto_the_next_despite_gaps(seed, moves):
    rng = np.random.default_rng(seed)
    source, target = rng.permutation(30) % 7, rng.permutation(30) % 4
    sizes, next_sizes = np.bincount(source), np.bincount(target)
    matrix = transition_matrix(source[:moves], target[:moves], sizes, next_sizes)
    assert_allclose(matrix.sum(axis=1), 1)
    assert_allclose(sizes @ matrix, next_sizes, rtol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [3, "silhouette"])
def test_three_clouds_are_found_with_their_medoids(method, count):
    truth = np.arange(60) % 3
    points = np.array([[0, 0], [9, 0], [0, 9]])[truth] + np.random.default_rng(0).random((60, 2))
    found = cluster(points, GeneratorSettings(clusters=count, clustering=method))
    assert_array_equal(found.labels[:, None] == found.labels, truth[:, None] == truth)
    for label, medoid in enumerate(found.medoids):
        members = points[found.labels == label]
        assert_array_equal(points[medoid], members[cdist(members, members).sum(0).argmin()])


@given(
    arrays(float, st.tuples(st.integers(1, 25), st.just(2)), elements=st.integers(0, 3)),
    st.sampled_from(METHODS),
    st.sampled_from([1, 4, 10, "silhouette"]),
)
def test_no_cluster_is_empty_and_equal_states_share_one(points, method, count):
    found = cluster(points, GeneratorSettings(clusters=count, clustering=method))
    assert found.sizes.min() > 0
    assert_array_equal(found.labels[found.medoids], np.arange(len(found.sizes)))
    assert (found.labels[:, None] == found.labels)[cdist(points, points) == 0].all()


@pytest.mark.parametrize("count", [1, 2, 7])
@pytest.mark.parametrize("seed", range(3))
def test_no_swap_betters_the_medoids(count, seed):
    points = np.random.default_rng(seed).gamma(2, size=(60, 2)).round(1)  # With ties.
    distances = cdist(points, points)
    medoids = k_medoids(distances, count)
    swaps = [[*np.delete(medoids, out), new] for out in range(count) for new in range(60)]
    least = min(distances[swap].min(axis=0).sum() for swap in swaps)
    assert distances[medoids].min(axis=0).sum() == pytest.approx(least, rel=1e-9)


def test_the_silhouette_of_a_worked_case():
    points = np.array([[0.0], [2], [7], [20]])
    # 0 is 2 from its own and 7 from the next, and 2 is 2 and 5. A cluster of one scores nothing.
    found = silhouette(cdist(points, points), np.array([0, 0, 1, 2]))
    assert found == pytest.approx((5 / 7 + 3 / 5) / 4)
