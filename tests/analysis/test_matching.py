import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsim import InputError, fast_forward
from dsim.analysis.fast_forward import distances, reduce_matching
from dsim.analysis.matching import Targets


def years(seed, count=300):
    """Days that are clear or dull, in years that differ in their share of clear ones."""
    random = np.random.default_rng(seed)
    is_clear = random.random((count, 120)) < random.beta(14, 6, (count, 1))
    return np.where(is_clear, 1.0, random.uniform(0.1, 0.5, is_clear.shape))


def errors(totals, kept, weights=None):
    """Of the kept mean and standard deviation, as fractions of the full set's."""

    def moments(values, weights):
        mean = np.average(values, 0, weights)
        return np.array([mean, np.average((values - mean) ** 2, 0, weights) ** 0.5])

    return np.abs(moments(totals[kept.indices], kept.probabilities) / moments(totals, weights) - 1)


@pytest.mark.parametrize("seed", range(3))
def test_matching_cures_the_lean_towards_sunny_years(seed):
    scenarios = years(seed)
    totals = scenarios.sum(axis=1)
    assert errors(totals, fast_forward(scenarios, 10))[0] > 0.05
    kept = fast_forward(scenarios, 10, match=True)
    assert (errors(totals, kept) < [0.001, 0.03]).all()
    # Two moments alone could be met by nine sunny years and one disaster.
    ranks = (totals[:, None] < totals[kept.indices]).mean(axis=0)
    assert ranks == pytest.approx(np.arange(0.05, 1, 0.1), abs=0.051)
    nearest = np.linalg.norm(scenarios[:, None] - scenarios[kept.indices], axis=2).min(axis=1)
    assert kept.distances[-1] == pytest.approx(nearest.mean())


def test_given_totals_are_matched_under_given_weights_whatever_their_units():
    scenarios, random = years(3), np.random.default_rng(3)
    prices, weights = random.lognormal(4, 0.2, 300), random.uniform(0.2, 1, 300)
    totals = np.column_stack([scenarios.sum(axis=1), prices])
    kept = fast_forward(scenarios, 10, weights, match=totals)
    assert (errors(totals, kept, weights).T < [0.002, 0.05]).all()
    rescaled = fast_forward(scenarios, 10, weights, match=totals * [1024, 1 / 1024])
    assert rescaled.indices.tolist() == kept.indices.tolist()


def test_a_portfolio_comes_before_sites_too_many_to_match():
    sites = 100 + 5 * np.random.default_rng(4).standard_normal((200, 300))
    sites += 5 * np.random.default_rng(5).standard_normal((200, 1))
    portfolio = sites.sum(axis=1, keepdims=True)
    kept = reduce_matching(distances(sites, sites), 5, Targets(portfolio, sites))
    assert (errors(portfolio, kept).T < [0.001, 0.05]).all()


def test_seasons_come_nearer_their_means():
    scenarios = years(6)
    totals, seasons = scenarios.sum(axis=1)[:, None], scenarios.reshape(-1, 12, 10).sum(axis=2)
    matrix = distances(scenarios, scenarios)
    without, within = (
        errors(seasons, reduce_matching(matrix, 10, Targets(totals, seasons=given)))[0].mean()
        for given in (None, seasons)
    )
    assert within < without / 2


def test_one_scenario_is_that_nearest_the_mean():
    kept = fast_forward([[0.0], [1], [2], [5], [12]], 1, match=True)
    assert (kept.indices.tolist(), kept.probabilities.tolist()) == ([3], [1])


def test_keeping_all_keeps_their_weights():
    kept = fast_forward([[3.0], [0], [1], [9]], 4, [4, 1, 2, 3], match=True)
    assert kept.indices.tolist() == [1, 2, 0, 3]
    assert kept.probabilities == pytest.approx([0.1, 0.2, 0.4, 0.3])


@given(st.data())
def test_picks_are_distinct_and_no_weight_is_negligible(data):
    values = data.draw(st.lists(st.sampled_from([0, 0, 1, 2, -3, 1e6]), min_size=1, max_size=20))
    keep = data.draw(st.integers(1, len(values)))
    kept = fast_forward(np.array(values, float)[:, None], keep, match=True)
    assert len(set(kept.indices)) == keep
    assert kept.probabilities.sum() == pytest.approx(1, abs=1e-12)
    assert kept.probabilities.min() >= 0.333 * (len(values) // keep) / len(values)


def test_a_heavy_scenario_leaves_room_and_an_impossible_one_is_never_kept():
    kept = fast_forward([[0.0], [1], [2], [3], [4]], 4, [1, 100, 0, 1, 1], match=True)
    assert kept.indices.tolist() == [0, 1, 3, 4]


@pytest.mark.parametrize(
    ("match", "message"),
    [([1, 2], "Give 3 rows"), (1, "Give 3 rows"), ([1, np.nan, 2], "Row 1"), ("yes", "numbers")],
)
def test_bad_totals_are_refused(match, message):
    with pytest.raises(InputError, match=message):
        fast_forward(np.eye(3), 2, match=match)


def test_twenty_scenarios_keep_the_spread_of_each_of_a_few_sites():
    """`dsim select` calls a spread matched within a tenth, so the search must aim well inside."""
    for seed in range(6):
        sites = np.stack([years(10 * seed + site, 150) for site in range(5)], axis=1)
        hours, totals = sites.reshape(150, -1), sites.sum(axis=2)
        seasons = sites.reshape(150, 5, 12, -1).sum(axis=(1, 3))
        targets = Targets(totals.sum(axis=1, keepdims=True), totals, seasons)
        kept = reduce_matching(distances(hours, hours), 20, targets)
        assert errors(totals, kept)[1].max() < 0.05
