"""What a group of a community's members would earn alone, by the rules of `sharing.share`.

The kernels work on a few hours at a time, side by side. Plants that take shared energy in the
same turn act as one, so a coalition is known by its withdrawal and by a few sums for each turn.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from dsim.common.arrays import Floats, Ints, kernel
from dsim.schemes.italy.lines import rates_of
from dsim.settlement.plants import scheduled
from dsim.settlement.terms import Offer

_HOURS_AT_A_TIME = 384
_TINY_KWH = np.float32(1e-20)

# A turn's sums over its plants, and then the rates that follow from them.
_KWH, _EUR, _CUT_KWH, _CUT_EUR, _RATE, _CUT_PART, _CUT_RATE = range(7)
# A coalition's sums over its meters.
_WITHDRAWN, _EXEMPT = range(2)


class Game(NamedTuple):
    """One year of a community. A player is one or more meters that are alike.

    The first players are the owners of the plants, which come in their order.
    """

    withdrawal: Floats
    """(player, hour) kWh at one meter."""
    injection: Floats
    """(plant, hour) kWh."""
    rate: Floats
    """(plant, hour) EUR for a shared kWh that is not exempt."""
    cut: Floats
    """(plant, hour) EUR more for one that is."""
    exempt_share: Floats
    """(player,)"""
    turn: Ints
    """(plant,), counted from 0."""
    is_cut: Ints
    """(plant,): whether a grant cuts its premium."""
    owner: Ints
    """(plant,) players."""

    @classmethod
    def of(
        cls,
        offers: Sequence[tuple[int, Offer]],
        prices: Sequence[Floats | None],
        injection: Floats,
        withdrawal: Floats,
        exempt_share: Sequence[float],
        age: int,
    ) -> Self:
        """Each offer, with its owner, is a plant. `prices` are each one's, (hour,) in EUR/MWh."""
        rate, cut = np.empty_like(injection), np.empty_like(injection)
        owners, plants = zip(*offers, strict=True)
        for place, (rates, price) in enumerate(zip(map(rates_of, plants), prices, strict=True)):
            premium = rates.premium_eur_mwh(price) * scheduled(rates.paid, age)
            cut[place] = rates.grant_cut * premium
            rate[place] = premium - cut[place] + rates.valorisation_eur_mwh
            if rates.avoided_loss_share and price is not None:
                rate[place] += rates.avoided_loss_share * price
        return cls(
            withdrawal,
            injection,
            rate / 1000,
            cut / 1000,
            np.array(exempt_share, np.float32),
            np.unique([plant.turn for plant in plants], return_inverse=True)[1],
            np.array([plant.takes_exempt for plant in plants], np.int64),
            np.array(owners, np.int64),
        )

    def at(self, hours: Ints) -> "Game":
        withdrawal, injection, rate, cut = (
            np.take(hourly, hours, axis=1)
            for hourly in (self.withdrawal, self.injection, self.rate, self.cut)
        )
        return self._replace(withdrawal=withdrawal, injection=injection, rate=rate, cut=cut)

    def shared_kwh(self, counts: Ints) -> Floats:
        """(hour,), of the whole community. Where it is 0, so is that of every coalition."""
        withdrawal = counts.astype(np.float32) @ self.withdrawal
        shared: Floats = np.minimum(withdrawal, self.injection.sum(axis=0))
        return shared


def worths_eur(game: Game, coalitions: Ints) -> Floats:
    """The incentive that each coalition would earn alone.

    `coalitions` is (coalition, player): how many of each player's meters are in it. It is
    quickest where neighbouring rows differ only in their last columns.
    """
    worths = np.zeros(len(coalitions))
    sharing = np.flatnonzero(game.shared_kwh(coalitions.max(axis=0)))
    for first in range(0, len(sharing), _HOURS_AT_A_TIME):
        _add_worths(*game.at(sharing[first : first + _HOURS_AT_A_TIME]), coalitions, worths)
    return worths


def contributions_eur(game: Game, orders: Ints, hours: Ints, weights: Floats) -> Floats:
    """What each player's meters add as they join, (draw, player), summed over those meters.

    A draw has an order of joining, which names a player for each meter, and some `hours` with
    their `weights`. Its result is the mean of that order and its reverse.
    """
    added = np.zeros((len(orders), len(game.withdrawal)))
    _add_contributions(*game.at(hours.ravel()), orders, weights.astype(np.float32), added)
    return added / 2


@kernel
def _add_worths(
    withdrawal: Floats,
    injection: Floats,
    rate: Floats,
    cut: Floats,
    exempt_share: Floats,
    turn: Ints,
    is_cut: Ints,
    owner: Ints,
    coalitions: Ints,
    worths: Floats,
) -> None:
    (players, hours), plants = withdrawal.shape, len(turn)
    turns = np.zeros((turn.max() + 1, 7, hours), np.float32)
    present, injected = np.zeros((len(turns), 2), np.int64), np.zeros(hours, np.float32)
    # Row p holds the sums over the players before p, so that only what changes is added again.
    sums = np.zeros((players + 1, 2, hours), np.float32)
    work, ones = np.empty((3, hours), np.float32), np.ones(hours, np.float32)
    for index in range(len(coalitions)):
        changed = 0
        while index and changed < players:
            if coalitions[index, changed] != coalitions[index - 1, changed]:
                break
            changed += 1
        for player in range(changed, players):
            meters = np.float32(coalitions[index, player])
            exempt = meters * exempt_share[player]
            before, after, own = sums[player], sums[player + 1], withdrawal[player]
            for hour in range(hours):
                after[_WITHDRAWN, hour] = before[_WITHDRAWN, hour] + meters * own[hour]
            for hour in range(hours):
                after[_EXEMPT, hour] = before[_EXEMPT, hour] + exempt * own[hour]
        if changed <= owner[-1]:
            present[:], injected[:] = 0, 0
            for plant in range(plants):
                if coalitions[index, owner[plant]]:
                    hourly = injection[plant], rate[plant], cut[plant]
                    own_turn = turns[turn[plant]], present[turn[plant]]
                    _join(*hourly, is_cut[plant], *own_turn, injected)
        worths[index] += _worth(sums[players], injected, turns, present, ones, work)


@kernel
def _add_contributions(
    withdrawal: Floats,
    injection: Floats,
    rate: Floats,
    cut: Floats,
    exempt_share: Floats,
    turn: Ints,
    is_cut: Ints,
    owner: Ints,
    orders: Ints,
    weights: Floats,
    added: Floats,
) -> None:
    meters, hours = orders.shape[1], weights.shape[1]
    turns = np.zeros((turn.max() + 1, 7, hours), np.float32)
    present, injected = np.zeros((len(turns), 2), np.int64), np.zeros(hours, np.float32)
    sums, work = np.zeros((2, hours), np.float32), np.empty((3, hours), np.float32)
    for draw in range(len(orders)):
        span, weight = slice(draw * hours, (draw + 1) * hours), weights[draw]
        for is_reversed in range(2):
            present[:], injected[:], sums[:], before = 0, 0, 0, 0.0
            for step in range(meters):
                player = orders[draw, meters - 1 - step if is_reversed else step]
                own, exempt = withdrawal[player, span], exempt_share[player]
                for hour in range(hours):
                    sums[_WITHDRAWN, hour] += own[hour]
                    sums[_EXEMPT, hour] += exempt * own[hour]
                for plant in range(len(owner) if player <= owner[-1] else 0):
                    if owner[plant] == player:
                        hourly = injection[plant, span], rate[plant, span], cut[plant, span]
                        own_turn = turns[turn[plant]], present[turn[plant]]
                        _join(*hourly, is_cut[plant], *own_turn, injected)
                worth = _worth(sums, injected, turns, present, weight, work)
                added[draw, player] += worth - before
                before = worth


@kernel
def _join(
    kwh: Floats, rate: Floats, cut: Floats, is_cut: int, sums: Floats, present: Ints, total: Floats
) -> None:
    """Add a plant to its turn's `sums`. `present` counts its plants, and those with a cut."""
    if not present[0]:
        sums[:] = 0
    present[0] += 1
    present[1] += is_cut
    for hour in range(len(kwh)):
        total[hour] += kwh[hour]
    for hour in range(len(kwh)):
        sums[_KWH, hour] += kwh[hour]
        sums[_EUR, hour] += kwh[hour] * rate[hour]
    for hour in range(len(kwh) if is_cut else 0):
        sums[_CUT_KWH, hour] += kwh[hour]
        sums[_CUT_EUR, hour] += kwh[hour] * cut[hour]
    for hour in range(len(kwh)):
        sums[_RATE, hour] = sums[_EUR, hour] / max(sums[_KWH, hour], _TINY_KWH)
    for hour in range(len(kwh) if present[1] else 0):
        sums[_CUT_PART, hour] = sums[_CUT_KWH, hour] / max(sums[_KWH, hour], _TINY_KWH)
        sums[_CUT_RATE, hour] = sums[_CUT_EUR, hour] / max(sums[_CUT_KWH, hour], _TINY_KWH)


@kernel
def _worth(
    sums: Floats, injected: Floats, turns: Floats, present: Ints, weights: Floats, work: Floats
) -> float:
    """EUR, as a weighted sum over the hours."""
    hours, unmet, spared, earned = len(injected), work[0], work[1], work[2]
    for hour in range(hours):
        withdrawn = sums[_WITHDRAWN, hour]
        exempt_part = sums[_EXEMPT, hour] / max(withdrawn, _TINY_KWH)
        unmet[hour], spared[hour] = withdrawn, exempt_part * min(withdrawn, injected[hour])
    earned[:] = 0
    for turn in range(len(turns)):
        for hour in range(hours if present[turn, 1] else 0):
            met = min(turns[turn, _KWH, hour], unmet[hour])
            exempt = min(met * turns[turn, _CUT_PART, hour], spared[hour])
            spared[hour] -= exempt
            earned[hour] += exempt * turns[turn, _CUT_RATE, hour]
        for hour in range(hours if present[turn, 0] else 0):
            met = min(turns[turn, _KWH, hour], unmet[hour])
            unmet[hour] -= met
            earned[hour] += met * turns[turn, _RATE, hour]
    total = 0.0
    for hour in range(hours):
        total += np.float64(earned[hour] * weights[hour])
    return total
