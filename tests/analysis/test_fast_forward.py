import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

from dsim.analysis.fast_forward import NORMS, distances, fast_forward, reduce
from dsim.errors import InputError


def scipy_distances(a, b, norm):
    return cdist(a, b, "chebyshev") if norm == math.inf else cdist(a, b, "minkowski", p=norm)


def algorithm_1(costs, keep, weights):
    """The paper's steps to the letter."""
    c, left, kept, reached = costs.copy(), list(range(len(costs))), [], []
    for _ in range(keep):
        z = {u: sum(weights[k] * c[k, u] for k in left if k != u) for u in left}
        pick = min(z, key=z.get)
        kept.append(pick)
        reached.append(z[pick])
        left.remove(pick)
        c = np.minimum(c, c[:, [pick]])
    probabilities = {j: weights[j] for j in kept}
    for i in left:
        probabilities[min(kept, key=lambda j: costs[i, j])] += weights[i]
    return kept, list(probabilities.values()), reached


def test_a_case_worked_by_hand():
    # z is 5.1, 4.3, 3.5 and 4.9 for the first pick; then 3.0, 2.9 and 0.7 for 0, 1 and 10.
    kept = fast_forward([[0], [1], [3], [10]], keep=3, weights=[0.1, 0.2, 0.3, 0.4])
    assert_array_equal(kept.indices, [2, 3, 1])
    assert_allclose(kept.distances, [3.5, 0.7, 0.1])
    assert_allclose(kept.probabilities, [0.3, 0.4, 0.3])


@given(st.integers(0, 999), st.sampled_from(NORMS), st.integers(1, 30), st.data())
def test_picks_are_those_of_the_literal_algorithm(seed, norm, count, data):
    rng = np.random.default_rng(seed)
    scenarios, weights = rng.normal(size=(count, 5)), rng.dirichlet(np.ones(count))
    keep = data.draw(st.integers(1, count))
    indices, probabilities, reached = algorithm_1(
        scipy_distances(scenarios, scenarios, norm), keep, weights
    )
    kept = fast_forward(scenarios, keep, 7 * weights, norm)
    assert_array_equal(kept.indices, indices)
    assert_allclose(kept.probabilities, probabilities)
    assert_allclose(kept.distances, reached, atol=1e-12)


@given(arrays(np.int64, (16, 2), elements=st.integers(0, 3)), st.integers(1, 16))
def test_ties_and_duplicates_break_as_in_the_literal_algorithm(scenarios, keep):
    # Whole distances and weights of 1/16 add up exactly, so the ties are real.
    expected = algorithm_1(scipy_distances(scenarios, scenarios, 1), keep, np.full(16, 1 / 16))
    for ours, literal in zip(fast_forward(scenarios, keep, norm=1), expected, strict=True):
        assert_array_equal(ours, literal)


@pytest.mark.parametrize("norm", [1, 2, math.inf])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.slow
def test_same_scenarios_and_weights_as_scenarioreducer(norm, weighted):
    peer = pytest.importorskip("ScenarioReducer")
    rng = np.random.default_rng(1)
    scenarios = rng.beta(2, 1, (300, 24))
    weights = rng.dirichlet(np.ones(300)) if weighted else np.full(300, 1 / 300)
    theirs, probabilities = peer.Fast_forward(scenarios.T.copy(), weights.copy()).reduce(norm, 12)
    kept = fast_forward(scenarios, 12, weights, norm)
    assert_array_equal(scenarios[kept.indices], theirs.T)
    assert_allclose(kept.probabilities, probabilities)


def test_the_last_distance_is_the_transport_cost_to_the_kept_set():
    values = np.random.default_rng(2).gamma(2, size=700)
    kept = fast_forward(values[:, None], 9)
    cost = wasserstein_distance(values, values[kept.indices], v_weights=kept.probabilities)
    assert kept.distances[-1] == pytest.approx(cost)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize(("count", "features"), [(600, 3), (20, 1100)])
def test_distances_match_scipy_across_tiles(norm, count, features):
    a = np.random.default_rng(3).normal(size=(count, features))
    assert_allclose(distances(a, a, norm), scipy_distances(a, a, norm), rtol=1e-9)
    assert_allclose(distances(a[5:], a[:-2], norm), scipy_distances(a[5:], a[:-2], norm), rtol=1e-9)


def test_float32_years_that_nearly_coincide_keep_their_distances():
    rng = np.random.default_rng(4)
    years = (1000 + rng.random((6, 8760))).astype(np.float32)
    years[1] = years[2] = years[0]
    years[2, 17] = np.nextafter(years[2, 17], np.float32(2000))
    block = distances(years, years.copy())
    assert block.dtype == np.float32
    assert_allclose(block, cdist(years, years), rtol=1e-6, atol=0)


def test_unsigned_integers_do_not_wrap_around():
    packed = np.array([[0, 65000], [65000, 0]], np.uint16)
    for norm in NORMS:
        assert_allclose(
            distances(packed, packed, norm), scipy_distances(packed, packed, norm), 1e-6
        )


def test_a_matrix_built_in_blocks_is_reduced_without_a_copy():
    scenarios = np.random.default_rng(5).random((1500, 8), np.float32)
    parts = np.split(scenarios, 3)
    matrix = np.block([[distances(a, b) for b in parts] for a in parts])
    whole, before = fast_forward(scenarios, 10), matrix.copy()
    tracemalloc.start()
    kept = reduce(matrix, 10)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < matrix.nbytes / 10
    assert_array_equal(kept.indices, whole.indices)
    assert_array_equal(matrix, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"keep": 0}, "Keep from 1 to 3"),
        ({"keep": 4}, "Keep from 1 to 3"),
        ({"keep": 1.5}, "Keep from 1 to 3"),
        ({"norm": 3}, "1, 2, 4 or infinity"),
        ({"weights": [1, 1]}, "Give 3"),
        ({"weights": [1, -1, 1]}, "not negative"),
        ({"weights": [0, 0, 0]}, "not all 0"),
        ({"weights": [1, np.nan, 1]}, "finite"),
        ({"scenarios": [1, 2, 3]}, "one row for each"),
        ({"scenarios": [[1], [np.nan], [3]]}, "Row 1"),
        ({"scenarios": [[1], [2, 3]]}, "real numbers"),
        ({"scenarios": [["a"], ["b"]]}, "real numbers"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        fast_forward(**{"scenarios": np.eye(3), "keep": 2} | change)


@pytest.mark.parametrize(
    "matrix", [np.zeros((2, 3)), [[0, 1], [0, 0]], [[0, -1], [-1, 0]], np.ones((2, 2))]
)
def test_what_is_no_distance_matrix_is_refused(matrix):
    with pytest.raises(InputError, match=r"(?i)distances"):
        reduce(matrix, 1)


def test_blocks_of_different_lengths_are_refused():
    with pytest.raises(InputError, match="cannot be compared"):
        distances(np.eye(2), np.eye(3))
