import itertools
from dataclasses import replace
from functools import cache
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsim.schemes.italy.settings import Pots, Split
from dsim.schemes.italy.splits import Claims, breach_eur, shares_eur
from tests.settlement.villages import INCENTIVE, Connection, Village, random_village

SEEDS = st.integers(0, 10**6)
HALVES = Pots(producers=0.5, consumers=0.5)


@settings(max_examples=15)
@given(SEEDS)
def test_every_coalition_is_worth_what_the_settlement_gives_it_alone(seed):
    village = random_village(seed, hours=500)
    players, accounts = village.accounts()
    alone = [village.part(players.by_member(own)).total(*INCENTIVE) for own in players.coalitions]
    assert accounts.summed_worths == pytest.approx(alone, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_exact_values_are_the_mean_over_every_order_of_joining(seed):
    village = random_village(seed, owners=2, consumers=2, most_alike=3)
    worth = cache(lambda counts: village.part(counts).total(*INCENTIVE))
    counts = np.array([meter.count for meter in village.meters])
    orders, added = {*itertools.permutations(np.repeat(range(4), counts))}, np.zeros(4)
    for order in orders:
        joined = [0] * 4
        for member in order:
            before = worth(tuple(joined))
            joined[member] += 1
            added[member] += worth(tuple(joined)) - before
    assert [*village.shapley().values()] == pytest.approx(added / len(orders) / counts, abs=1e-5)


def test_a_count_is_so_many_members_and_not_a_large_one():
    """Whoever joins second of a plant and its only consumer adds all. Of n, the first does."""
    plant = Connection("plant", output=0.1)
    whole = Village([plant, Connection("home", load=1)]).total(*INCENTIVE)
    assert Village([plant, Connection("home", load=80)]).shapley()["plant"] == pytest.approx(
        whole / 2
    )
    values = Village([plant, Connection("home", load=1, count=80)]).shapley()
    assert values == pytest.approx({"plant": whole * 80 / 81, "home": whole / 81 / 80}, rel=1e-5)


@given(SEEDS, st.randoms())
def test_the_order_of_rows_changes_nothing(seed, random):
    village = random_village(seed)
    shuffled = replace(village, meters=random.sample(village.meters, len(village.meters)))
    assert shuffled.shapley() == pytest.approx(village.shapley(), abs=1e-5)
    for name, lines in village.settled().items():
        assert shuffled.settled()[name] == pytest.approx(lines, rel=1e-5, abs=1e-4)
    sampled = [each.accounts(tolerance=0.5)[1].shapley for each in (village, shuffled)]
    assert sampled[0] == pytest.approx(sampled[1], abs=1e-5)


@given(SEEDS, st.integers(0, 4))
def test_like_members_get_like_shapley_values(seed, which):
    village = random_village(seed)
    twin = replace(village.meters[which], name="twin", count=1)
    values = replace(village, meters=[*village.meters, twin]).shapley()
    assert values["twin"] == pytest.approx(values[village.meters[which].name], abs=1e-5)


def test_sampled_values_miss_the_exact_ones_by_their_standard_errors():
    misses = []
    for seed in range(30):
        village = random_village(seed, owners=4, consumers=3, hours=300)
        players, exact = village.accounts()
        _, sampled = village.accounts(tolerance=0.03, seed=seed)
        errors = np.sqrt(sampled.summed_variance)
        assert errors.max() <= 0.03 * (exact.shapley[:, 0] @ players.counts) / players.counts.sum()
        misses += [*(sampled.shapley - exact.shapley)[:, 0] / errors]
    assert abs(np.mean(misses)) < 0.25 and 0.8 < np.std(misses) < 1.2


def test_a_year_with_no_shared_energy_gives_nothing():
    village = Village([Connection("plant", output=[1, 0]), Connection("home", load=[0, 1])])
    assert not any(village.accounts(tolerance)[1].shapley.any() for tolerance in (None, 0.02))


def claims(is_business=(True, False, True), pots=HALVES):
    """A field that earns 100 EUR, of which 20 are excess, three homes and a shop."""
    used = np.array([[0], [30], [10.0]])
    return Claims(
        np.array([1, 3, 1]),
        np.array(is_business),
        2 * used,
        used,
        np.array([[100], [0], [0.0]]),
        np.array([[90], [6], [4.0]]),
        np.array([20.0]),
        pots,
    )


@pytest.mark.parametrize(
    ("split", "expected", "breach"),
    [
        ("equal", [16, 48 + 20, 16, 0, 0], 0),
        ("withdrawal", [0, 60 + 20, 20, 0, 0], 0),
        ("pots", [40, 30 + 20, 10, 0, 0], 0),
        ("shapley", [90, 6, 4, 0, 0], 14),
        ("shapley-after-excess", [72, 4.8 + 20, 3.2, 0, 0], 0),
    ],
)
def test_splits_by_hand(split, expected, breach):
    shares = shares_eur(split, claims())
    assert shares[:, 0] == pytest.approx(expected)
    assert breach_eur(shares, claims()) == pytest.approx([breach])


def test_the_social_fund_takes_part_of_the_excess_and_the_community_none():
    pots = Pots(producers=0.2, consumers=0.4, equal=0.1, community=0.2, social_fund=0.1)
    homes, fund = 80 * (0.3 + 0.06), 80 * 0.1
    more = 1 + 20 / (homes + fund)
    expected = [80 * 0.22, homes * more, 80 * 0.12, 16, fund * more]
    assert shares_eur("pots", claims(pots=pots))[:, 0] == pytest.approx(expected)


def test_an_excess_that_no_consumer_may_take_goes_to_the_social_fund():
    only_the_field_is_no_business = claims(is_business=(False, True, True))
    shares = shares_eur("equal", only_the_field_is_no_business)
    assert shares[:, 0] == pytest.approx([16, 48, 16, 0, 20])


@given(SEEDS, st.sampled_from(get_args(Split)))
def test_every_split_sums_to_the_whole_and_keeps_the_excess_from_businesses(seed, split):
    rng = np.random.default_rng(seed)
    used, earned = rng.uniform(0, 100, (2, 4, 50)) * (rng.random((2, 4, 50)) < 0.5)
    pots = Pots(**dict(zip(Pots.model_fields, rng.dirichlet(np.ones(5)), strict=True)))
    whole, is_business = earned.sum(axis=0), rng.random(4) < 0.5
    excess, values = whole * rng.uniform(0, 0.55, 50), rng.uniform(-1, 10, (4, 50))
    given = Claims(rng.integers(1, 9, 4), is_business, used, used, earned, values, excess, pots)
    shares = shares_eur(split, given)
    assert shares.sum(axis=0) == pytest.approx(whole)
    if split != "shapley":
        assert (shares >= 0).all() and not breach_eur(shares, given).any()
        assert (shares[:4][is_business].sum(axis=0) <= whole - excess + 1e-9).all()
