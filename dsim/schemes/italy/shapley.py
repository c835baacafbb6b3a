"""The Shapley value: what a member adds on joining, averaged over every order of joining."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

from dsim.common.arrays import Floats, Ints
from dsim.common.streams import BLOCK
from dsim.schemes.italy.coalitions import Game, contributions_eur
from dsim.settlement.terms import MeterGroup

_HOURS_PER_DRAW = 64
_PILOT_DRAWS, _DRAWS_AT_A_TIME = 128, 128
_PILOT_MARGIN = 0.5
"""A pilot knows the variance only roughly. Each block has its own, and their errors average out."""
MOST_STEPS = 10**10
"""Draws × meters × plants over all scenarios: a few minutes of one core."""


@dataclass(frozen=True)
class Players:
    """A community's members, with those that are alike taken together. Owners of plants lead."""

    members: tuple[tuple[int, ...], ...]
    """For each player, its places among the group's members."""
    counts: Ints
    """How many meters each player stands for."""

    @classmethod
    def of(cls, group: MeterGroup, likeness: dict[int, object]) -> Self:
        """Members with the same `likeness`, which is by place, are one player.

        Their order follows from names, so that the order of a table's rows changes no draw.
        """
        members = group.members
        players: dict[object, list[int]] = {}
        for i in sorted(
            range(len(members)), key=lambda i: (members[i].meter is None, members[i].name)
        ):
            players.setdefault(likeness.get(i, i), []).append(i)
        counts = [sum(members[i].count for i in own) for own in players.values()]
        return cls(tuple(map(tuple, players.values())), np.array(counts))

    @property
    def coalition_count(self) -> int:
        """How many different groups can be formed: 2ⁿ of n meters that all differ."""
        return math.prod(int(count) + 1 for count in self.counts)

    @cached_property
    def coalitions(self) -> Ints:
        """(coalition, player) numbers of meters, from nobody to everybody."""
        return np.indices((self.counts + 1).tolist()).reshape(len(self.counts), -1).T.copy()

    @cached_property
    def weights(self) -> Floats:
        """(coalition, player): worths times these are the Shapley values of single meters."""
        inside, counts = self.coalitions, self.counts
        size, whole = inside.sum(axis=1, keepdims=True), counts.sum()
        ways = _log_choices(counts, inside).sum(axis=1, keepdims=True)
        joins = inside / np.maximum(size, 1) - (counts - inside) / np.maximum(whole - size, 1)
        weights: Floats = np.exp(ways - _log_choices(whole, size)) * joins / counts
        return weights

    def by_member(self, values: Floats) -> Floats:
        """(player, ...) as (member, ...)."""
        player_of = {i: player for player, own in enumerate(self.members) for i in own}
        return values[[player_of[i] for i in range(len(player_of))]]


def sample(game: Game, counts: Ints, draws: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """An unbiased estimate of one meter's Shapley value [EUR] for each player, and its variance.

    A draw is a random order of joining and its reverse, on a few hours. Hours are picked evenly
    along the year's running total of shared energy, so each stands for the same amount of it.
    """
    shared = game.shared_kwh(counts).astype(np.float64)
    running = shared.cumsum()
    if not running[-1]:
        return np.zeros(len(counts)), np.zeros(len(counts))
    meters, added = np.repeat(np.arange(len(counts)), counts), []
    for first in range(0, draws, _DRAWS_AT_A_TIME):
        some = min(_DRAWS_AT_A_TIME, draws - first)
        marks = np.arange(1, _HOURS_PER_DRAW + 1) - rng.random((some, _HOURS_PER_DRAW))
        hours = np.searchsorted(running, marks / _HOURS_PER_DRAW * running[-1])
        weights = running[-1] / _HOURS_PER_DRAW / shared[hours]
        orders = rng.permuted(np.tile(meters, (some, 1)), axis=1)
        added.append(contributions_eur(game, orders, hours, weights) / counts)
    each = np.concatenate(added)
    return each.mean(axis=0), each.var(axis=0, ddof=1) / draws


def draws_needed(
    game: Game, counts: Ints, tolerance: float, scenarios: int, rng: np.random.Generator
) -> int:
    """In each scenario, for no standard error of a mean to pass `tolerance` × the mean share."""
    values, variances = sample(game, counts, _PILOT_DRAWS, rng)
    allowed = (tolerance * (values @ counts) / counts.sum()) ** 2
    margin = 1 + _PILOT_MARGIN / math.sqrt(math.ceil(scenarios / BLOCK))
    needed = margin * _PILOT_DRAWS * variances.max() / allowed if allowed else 0
    most = MOST_STEPS / (counts.sum() * max(len(game.turn), 10))
    return max(math.ceil(min(max(needed, _PILOT_DRAWS), most) / scenarios), 2)


def _log_choices(among: Ints, chosen: Ints) -> Floats:
    logs: Floats = gammaln(among + 1) - gammaln(chosen + 1) - gammaln(among - chosen + 1)
    return logs
