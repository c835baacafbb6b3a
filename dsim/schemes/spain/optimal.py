"""The fixed coefficients that save most on average (Villalonga 2024, eq. 8), with a bound."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from dsim.common.arrays import Floats
from dsim.schemes.spain.ledger import Coefficients, Ledger, Margins, yearly_mean
from dsim.schemes.spain.problem import proportions
from dsim.schemes.spain.separable import GAP, ROUNDING, Sample, maximise

# Effort is counted in member-hours settled, not in seconds, so that results can be repeated.
_EFFORT = 2e10


@dataclass(frozen=True)
class Optimum:
    coefficients: Coefficients
    upper_bound_eur: float
    """No fixed coefficients that meet the same conditions save more on average."""


def optimal(ledger: Ledger, default: Coefficients, no_member_worse_off: bool = False) -> Optimum:
    """Surplus is pooled if it is in `default`."""
    if default.surplus is not None:
        return _pooled(ledger, default, default.surplus, no_member_worse_off)
    sample = partial(_member_savings, ledger, None)
    split = maximise(sample, default.generation, _rounds(ledger), no_member_worse_off)
    return Optimum(Coefficients(split.shares), split.upper_bound)


def _rounds(ledger: Ledger) -> int:
    member_hours = ledger.generation.size * len(ledger.loads)
    return int(np.clip(_EFFORT / max(member_hours, 1), 25, 300))


def _member_savings(ledger: Ledger, uncapped: Floats | None, shares: Floats) -> Sample:
    """Mean savings when a month's credit is `uncapped` × surplus + (1 − `uncapped`) × energy.

    Weights (scenario, month) between 0 and 1 can only overstate the credit, which is the smaller
    of the two. None picks that smaller one for each member, and so gives their true savings.
    """
    at = ledger.margins(shares)
    weight = at.charges.surplus < at.charges.energy if uncapped is None else uncapped
    cost, slope = (
        yearly_mean(terms.tolls + weight * (terms.energy - terms.surplus))
        for terms in (at.charges, at.slopes)
    )
    before = yearly_mean(ledger.without_plant.tolls + ledger.without_plant.energy)
    return Sample(before - cost, -slope, at.convex, at.convex_slope)


def _pooled(ledger: Ledger, default: Coefficients, by_default: Floats, protect: bool) -> Optimum:
    """Bound the savings by those under one cap for all members, then approach that bound.

    Members' credits sum to no more than the pool's worth, nor than all their energy costs. Any
    blend of those two limits separates by member. The blend is moved towards the limit that
    binds in each month, as in fictitious play, and the lowest bound is kept.
    """
    search = _PooledSearch(ledger, default, protect)
    rounds, bound = _rounds(ledger), np.inf
    shares = default.generation
    uncapped = _pool_is_uncapped(ledger, shares)
    for attempt in range(rounds // 25):
        split = maximise(partial(_member_savings, ledger, uncapped), shares, rounds)
        shares, bound = split.shares, min(bound, split.upper_bound)
        search.savings(np.r_[shares, _best_surplus_shares(ledger, shares, by_default)])
        binding = _pool_is_uncapped(ledger, shares)
        if np.array_equal(binding, uncapped):
            break
        uncapped = uncapped + (binding - uncapped) / (attempt + 2)
    if bound - search.best_eur > 10 * GAP * abs(bound):
        search.climb(rounds)
    return Optimum(search.best, bound)


def _pool_is_uncapped(ledger: Ledger, shares: Floats) -> Floats:
    charges = ledger.charges(Coefficients(shares))
    return np.asarray(charges.surplus.sum(axis=0) < charges.energy.sum(axis=0), np.float64)


def _best_surplus_shares(ledger: Ledger, shares: Floats, start: Floats) -> Floats:
    """For given x, a member's credit is concave in their own y and depends on no other."""
    charges = ledger.charges(Coefficients(shares))
    pool, nothing = charges.surplus.sum(axis=0), np.zeros_like(start)

    def credit(surplus_shares: Floats) -> Sample:
        offered = surplus_shares[:, None, None] * pool
        slope = yearly_mean((offered < charges.energy) * pool)
        return Sample(yearly_mean(np.minimum(offered, charges.energy)), slope, nothing, nothing)

    return maximise(credit, start, rounds=40).shares


class _PooledSearch:
    """Savings as a function of x and y joined in one vector. It remembers the best allowed."""

    def __init__(self, ledger: Ledger, default: Coefficients, protect: bool) -> None:
        self.ledger, self.protect = ledger, protect
        self.floors = ledger.savings(ledger.charges(default)).mean(axis=1)
        self.scale = max(float(np.abs(self.floors).sum()), 1.0)
        self.best, self.best_eur = default, float(self.floors.sum())
        self._default = np.r_[default.generation, default.surplus]
        self._last: tuple[bytes, Floats, Floats] | None = None

    def savings(self, point: Floats) -> tuple[Floats, Floats]:
        """Each member's mean savings [EUR], and their Jacobian (member, 2 × member)."""
        if self._last is None or self._last[0] != point.tobytes():
            x, y = (proportions(half) for half in np.split(point, 2))
            at = self.ledger.margins(x)
            savings = self.ledger.savings(at.charges.pooled_by(y)).mean(axis=1)
            allowed = not self.protect or (savings >= self.floors - ROUNDING * self.scale).all()
            if allowed and savings.sum() > self.best_eur:
                self.best, self.best_eur = Coefficients(x, y), float(savings.sum())
            self._last = point.tobytes(), savings, _jacobian(at, y)
        return self._last[1:]

    def climb(self, evaluations: int) -> None:
        """Improve on the best point by sequential quadratic programming."""
        # The solver nears a floor from below, so aim just above it. A member with nothing to
        # gain makes that impossible, so aim at the floor itself as well.
        for headroom in (1e-4, 0.0) if self.protect else (0.0,):
            self._climb(self.floors + headroom * np.abs(self.floors), evaluations)

    def _climb(self, floors: Floats, evaluations: int) -> None:
        from scipy.optimize import LinearConstraint, minimize

        members, calls = len(floors), iter(range(evaluations))

        def loss(point: Floats) -> tuple[float, Floats]:
            if next(calls, None) is None:
                raise _OutOfEffortError
            savings, jacobian = self.savings(point)
            return -savings.sum() / self.scale, -jacobian.sum(axis=0) / self.scale

        constraints = [LinearConstraint(np.kron(np.eye(2), np.ones(members)), 1, 1)]
        if self.protect:
            constraints.append(
                {
                    "type": "ineq",
                    "fun": lambda point: (self.savings(point)[0] - floors) / self.scale,
                    "jac": lambda point: self.savings(point)[1] / self.scale,
                }
            )
        with suppress(_OutOfEffortError):
            minimize(
                loss,
                np.r_[self.best.generation, self.best.surplus],
                jac=True,
                method="SLSQP",
                bounds=[(0, 1)] * (2 * members),
                constraints=constraints,
                options={"maxiter": evaluations, "ftol": 1e-11},
            )
        if self.protect and self._last:
            # It may stop just under a floor. Points on the way back to the default lie above it.
            end = np.frombuffer(self._last[0])
            way_back, only_generation = self._default - end, np.arange(len(end)) < members
            for share in np.geomspace(1e-5, 1, 16):
                self.savings(end + share * way_back)
                self.savings(end + share * way_back * only_generation)


class _OutOfEffortError(Exception):
    """SLSQP limits its iterations, but not the evaluations within them."""


def _jacobian(at: Margins, y: Floats) -> Floats:
    """How each member's savings change with every x, and then with every y."""
    pool = at.charges.surplus.sum(axis=0)
    uncapped = y[:, None, None] * pool < at.charges.energy
    own = -yearly_mean(at.slopes.tolls + uncapped * at.slopes.energy)
    through_pool = np.tensordot(y[:, None, None] * uncapped, at.slopes.surplus, ([1, 2], [1, 2]))
    by_x = np.diag(own) + through_pool / len(pool)
    return np.hstack([by_x, np.diag(yearly_mean(uncapped * pool))])
