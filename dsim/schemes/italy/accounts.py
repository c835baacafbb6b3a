"""Each member's years in an Italian community, before the incentive is split."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.schemes.italy import lines, shapley
from dsim.schemes.italy.coalitions import Game, worths_eur
from dsim.schemes.italy.excess import plant_sets
from dsim.schemes.italy.shapley import Players
from dsim.settlement.flows import Flows
from dsim.settlement.hours import GroupHours
from dsim.settlement.lines import LINES as METER_LINES
from dsim.settlement.step import hourly_flows, row_slices, sums_of
from dsim.settlement.terms import MeterGroup

LINES = (*METER_LINES, *lines.LINES)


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
    """(meter, scenario) yearly sums, and 0 where a line does not apply."""
    by_offer: Floats
    """(offer, 3, scenario) yearly shared energy, injection and premium."""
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
        method: Method | None,
        rng: np.random.Generator,
    ) -> Self:
        """`loads` are each member's, (row, hour) or one row; None if behind a plant's meter.

        With no `method`, there are no Shapley values.
        """
        players, draws = len(method.players.counts) if method else 0, 0
        found = cls(
            {line.name: np.zeros((len(group.meters), hours.rows)) for line in LINES},
            np.zeros((sum(len(meter.offers) for meter in group.meters), 3, hours.rows)),
            np.zeros((len(group.members), hours.rows)),
            np.zeros((len(group.members), hours.rows)),
            np.zeros((players, hours.rows)),
            np.zeros(players),
            np.zeros(method.players.coalition_count if method and not method.tolerance else 0),
        )
        for rows in row_slices(group, hours.rows):
            flows = hourly_flows(group, some := hours.take(rows))
            by_offer = []
            for place, (meter, own) in enumerate(zip(group.meters, flows, strict=True)):
                sums = sums_of(place, own, some)
                for line in (line for line in LINES if line.applies(meter)):
                    found.lines[line.name][place, rows] = line.rule(meter, sums).sum(1)
                for i, offer in enumerate(meter.offers):
                    premium = lines.rates_of(offer).premium_eur(sums, i)
                    by_offer.append([sums.kwh("shared", i), sums.kwh("injected", i), premium])
            found.by_offer[..., rows] = np.sum(by_offer, axis=-1)
            withdrawals = [*_withdrawals(group, flows, loads, rows)]
            whole = sum((own.bought for own in flows), some.withdrawn(group)[0])
            part = sum(own.shared for own in flows) / np.maximum(whole, np.float32(1e-20))
            for member, kwh in enumerate(withdrawals):
                found.withdrawn[member, rows] = kwh.sum(axis=1)
                found.shared_withdrawal[member, rows] = np.vecdot(kwh, part)
            for offset, row in enumerate(range(hours.rows)[rows] if method else ()):
                assert method
                game = _game(group, method.players, flows, offset, withdrawals, some)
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
            np.concatenate([part.by_offer for part in parts], axis=-1),
            np.hstack([part.withdrawn for part in parts]),
            np.hstack([part.shared_withdrawal for part in parts]),
            np.hstack([part.shapley for part in parts]),
            np.sum([part.summed_variance for part in parts], axis=0),
            np.sum([part.summed_worths for part in parts], axis=0),
        )

    def excess_premium_eur(self, group: MeterGroup) -> Floats:
        """(scenario,), of the plants with a grant and those without together."""
        none = np.zeros(self.withdrawn.shape[1])
        return sum((own.excess_eur for own in plant_sets(group, self.by_offer)), none)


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
    group: MeterGroup,
    players: Players,
    flows: list[Flows],
    offset: int,
    withdrawals: list[Floats],
    hours: GroupHours,
) -> Game:
    """Batteries keep the flows that they have in the whole community."""
    firsts = [own[0] for own in players.members]
    members = [group.members[i] for i in firsts]
    places = [member.meter for member in members if member.meter is not None]
    per_meter = np.array([_row(withdrawals[i], offset) for i in firsts], np.float32)
    for player, member in enumerate(members):
        if member.count > 1:
            per_meter[player] /= member.count
    offers = [
        (player, offer, flows[place].price, own.injected)
        for player, place in enumerate(places)
        for offer, own in zip(group.meters[place].offers, flows[place].offers, strict=True)
    ]
    return Game.of(
        [(player, offer) for player, offer, _, _ in offers],
        [None if price is None else _row(price, offset) for _, _, price, _ in offers],
        np.array([_row(injected, offset) for *_, injected in offers], np.float32),
        per_meter,
        [member.exempt_share for member in members],
        int(hours.age[0, 0]),
    )
