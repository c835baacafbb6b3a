"""The ways of splitting a community's incentive among its members.

Arrays are (recipient, scenario). The recipients are the rows of members, each with all of its
meters together, and then the `FUNDS`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsim.common.arrays import Bools, Floats, Ints
from dsim.schemes.italy.settings import FUNDS, Pots, Split


@dataclass(frozen=True)
class Claims:
    """What the splits go by. The arrays have rows for the members alone."""

    counts: Ints
    is_business: Bools
    withdrawn: Floats
    shared_withdrawal: Floats
    earned: Floats
    """The incentive on each member's plant."""
    shapley: Floats
    """Exact values, or one column of sampled means that serves every scenario."""
    excess_premium: Floats
    """(scenario,)"""
    pots: Pots

    @property
    def whole(self) -> Floats:
        total: Floats = self.earned.sum(axis=0)
        return total

    @property
    def may_take_excess(self) -> Bools:
        """Consumers that are not businesses, and the social fund."""
        members = ~self.is_business[:, None] & (self.withdrawn > 0)
        return np.vstack([members, np.tile([[False], [True]], len(self.excess_premium))])

    def fractions(self, weights: Floats | Ints) -> Floats:
        """Members' weights scaled to sum to 1; equal for each meter where they sum to nothing."""
        each = np.broadcast_to(weights.reshape(len(self.counts), -1), self.earned.shape)
        usable = np.where(each.sum(axis=0) != 0, each, self.counts[:, None])
        return np.pad(usable / usable.sum(axis=0), ((0, len(FUNDS)), (0, 0)))


def _pots(claims: Claims) -> Floats:
    pots = claims.pots
    fractions = (
        pots.producers * claims.fractions(claims.earned)
        + pots.consumers * claims.fractions(claims.shared_withdrawal)
        + pots.equal * claims.fractions(claims.counts)
    )
    fractions[-len(FUNDS) :] = [[pots.community], [pots.social_fund]]
    scaled: Floats = fractions / fractions.sum(axis=0)
    return scaled


_FRACTIONS: dict[Split, Callable[[Claims], Floats]] = {
    "equal": lambda claims: claims.fractions(claims.counts),
    "withdrawal": lambda claims: claims.fractions(claims.shared_withdrawal),
    "pots": _pots,
    "shapley": lambda claims: claims.fractions(claims.shapley),
    "shapley-after-excess": lambda claims: claims.fractions(np.maximum(claims.shapley, 0)),
}


def shares_eur(split: Split, claims: Claims) -> Floats:
    """They sum to the whole incentive in every scenario.

    All splits but `shapley` set the excess premium aside and divide the rest. The excess then
    goes to those who may take it, in proportion to their shares, or else to the social fund.
    """
    fractions = _FRACTIONS[split](claims)
    if split == "shapley":
        return fractions * claims.whole
    favoured = fractions * claims.may_take_excess
    favoured[-1, favoured.sum(axis=0) == 0] = 1
    excess = claims.excess_premium
    shares: Floats = fractions * (claims.whole - excess) + favoured / favoured.sum(axis=0) * excess
    return shares


def breach_eur(shares: Floats, claims: Claims) -> Floats:
    """(scenario,): how much of the excess premium goes to those who may not take it."""
    received = (shares * claims.may_take_excess).sum(axis=0)
    short = claims.excess_premium - np.maximum(received, 0)
    return np.where(short > 1e-9 * np.abs(claims.whole), short, 0)
