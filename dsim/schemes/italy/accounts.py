"""Each member's years in an Italian community, before the incentive is split."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.schemes.italy import shapley
from dsim.schemes.italy.coalitions import Game, worths_eur
from dsim.schemes.italy.community import excess_premium_eur
from dsim.schemes.italy.shapley import Players
from dsim.settlement.flows import Flows
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.step import hourly_flows, row_slices, sums_of
from dsim.settlement.terms import MeterGroup


@dataclass(frozen=True)
class Method:
    """How Shapley values are found."""

    players: Players
    tolerance: float | None
    """The standard error to reach, as a fraction of the mean share. None is exact."""
    scenarios: int


@dataclass(frozen=True)
class Accounts:
    lines: dict[str, Floats]
    """(plant, scenario) yearly sums, and 0 where a line does not apply."""
    withdrawn: Floats
    """(member, scenario) kWh, of all the meters of a row together."""
    shared_withdrawal: Floats
    """The part of that which is shared: in each hour, the same part for every member."""
    shapley: Floats
    """(player, scenario) EUR for one meter. If sampled, only the mean is precise."""
    summed_variance: Floats
    """(player,): the sampling variances of `shapley`, summed over the scenarios."""
    summed_worths: Floats
    """(coalition,) EUR, summed over the scenarios. It is empty if values are sampled."""

    @classmethod
    def of(
        cls,
        group: MeterGroup,
        hours: GroupHours,
        loads: Sequence[Floats | None],
        lines: Sequence[Line],
        method: Method | None,
        rng: np.random.Generator,
    ) -> Self:
        """`loads` are each member's, (row, hour) or one row; None if behind a plant's meter.

        With no `method`, there are no Shapley values.
        """
        players, draws = len(method.players.counts) if method else 0, 0
        found = cls(
            {line.name: np.zeros((len(group.meters), hours.rows)) for line in lines},
            np.zeros((len(group.members), hours.rows)),
            np.zeros((len(group.members), hours.rows)),
            np.zeros((players, hours.rows)),
            np.zeros(players),
            np.zeros(method.players.coalition_count if method and not method.tolerance else 0),
        )
        for rows in row_slices(group, hours.rows):
            flows = hourly_flows(group, some := hours.take(rows))
            for place, (meter, own) in enumerate(zip(group.meters, flows, strict=True)):
                sums = sums_of(meter, own, some)
                for line in (line for line in lines if line.applies(meter)):
                    found.lines[line.name][place, rows] = line.of(meter, sums).sum(1)
            withdrawals = [*_withdrawals(group, flows, loads, rows)]
            whole = sum((own.bought for own in flows), some.withdrawal)
            part = sum(own.shared for own in flows) / np.maximum(whole, np.float32(1e-20))
            for member, kwh in enumerate(withdrawals):
                found.withdrawn[member, rows] = kwh.sum(axis=1)
                found.shared_withdrawal[member, rows] = np.vecdot(kwh, part)
            for offset, row in enumerate(range(hours.rows)[rows] if method else ()):
                assert method
                game = _game(group, method.players, flows, offset, withdrawals)
                draws = found._add_shapley(game, row, method, draws, rng)
        return found

    def _add_shapley(
        self, game: Game, row: int, method: Method, draws: int, rng: np.random.Generator
    ) -> int:
        """Gives the number of draws that a scenario needs, which is 0 until it is known."""
        players = method.players
        if method.tolerance is None:
            worths = worths_eur(game, players.coalitions)
            self.shapley[:, row] = worths @ players.weights
            self.summed_worths[:] += worths
            return 0
        draws = draws or shapley.draws_needed(
            game, players.counts, method.tolerance, method.scenarios, rng
        )
        self.shapley[:, row], variance = shapley.sample(game, players.counts, draws, rng)
        self.summed_variance[:] += variance
        return draws

    def arrays(self) -> dict[str, Floats]:
        return {name: own for name, own in vars(self).items() if name != "lines"} | self.lines

    @classmethod
    def of_arrays(cls, arrays: dict[str, Floats]) -> Self:
        return cls(arrays, *[arrays.pop(own.name) for own in fields(cls)[1:]])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            {name: np.hstack([part.lines[name] for part in parts]) for name in parts[0].lines},
            np.hstack([part.withdrawn for part in parts]),
            np.hstack([part.shared_withdrawal for part in parts]),
            np.hstack([part.shapley for part in parts]),
            np.sum([part.summed_variance for part in parts], axis=0),
            np.sum([part.summed_worths for part in parts], axis=0),
        )

    def excess_premium_eur(self, group: MeterGroup) -> Floats:
        """(scenario,), of the plants with a grant and those without together."""
        sums = [self.lines[name] for name in ("shared_energy", "injected", "premium")]
        excess = np.zeros(self.withdrawn.shape[1])
        for places, threshold in _plant_sets(group):
            shared, injected, premium = (values[places].sum(axis=0) for values in sums)
            excess += excess_premium_eur(shared, injected, premium, threshold)
        return excess


def _plant_sets(group: MeterGroup) -> Iterator[tuple[list[int], float]]:
    sets: dict[tuple[bool, float], list[int]] = {}
    for place, meter in enumerate(group.meters):
        assert meter.tariff
        sets.setdefault((meter.tariff.has_grant, meter.tariff.threshold), []).append(place)
    return ((places, threshold) for (_, threshold), places in sets.items())


def _row(hourly: Floats, row: int) -> Floats:
    values: Floats = hourly[row % len(hourly)]
    return values


def _withdrawals(
    group: MeterGroup, flows: list[Flows], loads: Sequence[Floats | None], rows: slice
) -> Iterator[Floats]:
    """Each member's (row, hour) kWh, or a single row. The flows are of these rows of the loads."""
    for member, load in zip(group.members, loads, strict=True):
        if load is None:
            assert member.meter is not None
            yield flows[member.meter].bought
        else:
            yield load if len(load) == 1 else load[rows]


def _game(
    group: MeterGroup, players: Players, flows: list[Flows], offset: int, withdrawals: list[Floats]
) -> Game:
    """Batteries keep the flows that they have in the whole community."""
    firsts = [own[0] for own in players.members]
    members = [group.members[i] for i in firsts]
    places = [member.meter for member in members if member.meter is not None]
    per_meter = np.array([_row(withdrawals[i], offset) for i in firsts], np.float32)
    for player, member in enumerate(members):
        if member.count > 1:
            per_meter[player] /= member.count
    return Game.of(
        [group.meters[place] for place in places],
        [None if (p := flows[place].price) is None else _row(p, offset) for place in places],
        np.array([_row(flows[place].injected, offset) for place in places], np.float32),
        per_meter,
        [member.exempt_share for member in members],
    )
