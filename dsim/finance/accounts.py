"""Any years of a group, settled on their own hours and added up into a few accounts."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from dsim.common.arrays import Array, Floats, Ints
from dsim.common.streams import BLOCK
from dsim.finance.draws import PriceDraws, PriceState
from dsim.finance.settings import Finance
from dsim.market.repricing import YearPrices
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.lines import BY_MEMBER, DELIVERED, DISCHARGED
from dsim.settlement.step import Settled
from dsim.settlement.sums import Sums
from dsim.settlement.terms import Meter, MeterGroup
from dsim.settlement.years.step import settle_years
from dsim.settlement.years.years import MeterYears, Variant, Years

REVENUE, COSTS, DELIVERED_KWH, DISCHARGED_KWH, INJECTED_KWH, INCENTIVE, OTHERS = range(7)
"""A meter's accounts, in euros of the study's year. From OTHERS on come the savings of each member
to whom it is shared out, or else the lines that are part of no total: the trial strikes. Last come
the lines of its revenue. A swept choice has only those before INCENTIVE, and that too
if its members have shares."""


def _pays_on_injection(meter: Meter) -> bool:
    return any(line.basis == "eur_mwh" for line in meter.cash)


def _injected(meter: Meter, sums: Sums) -> Floats:
    return sums.kwh("injected")


_INJECTED = Line("injected", "kWh", "the basis of a cash line", _pays_on_injection, _injected)


def revenue_by_line(accounts: Floats, names: Sequence[str]) -> dict[str, Floats]:
    """Of one meter. The names are its choice's `revenue_lines`."""
    return dict(zip(names, accounts[len(accounts) - len(names) :], strict=True))


@dataclass(frozen=True)
class Choice:
    """A group as the study has it, or as a sweep changes it."""

    group: MeterGroup
    lines: tuple[Line, ...]
    """Those in euros."""
    method: str = "plant"
    growth: float = 0.0
    """Of prices."""
    swept: Sequence[int] = ()
    """The places of the meters that are changed. Only their NPVs are then wanted."""
    is_standing: bool = True
    """False for other ways of sharing than the study's own, which stay out of the portfolio."""
    member_shares: Mapping[str, Floats | float] = field(default_factory=dict)
    """By name: a member's fraction of the incentive in each year, or of a plant that is shared
    out."""
    baseline: MeterGroup | None = None
    """The group without what is added to existing plants. Such meters count only what they gain
    over it."""

    def with_meters(self, change: Callable[[Meter], Meter]) -> Self:
        baseline = self.baseline and self.baseline.with_meters(change)
        return replace(self, group=self.group.with_meters(change), baseline=baseline)

    @property
    def revenue_lines(self) -> list[str]:
        """Those that have accounts of their own."""
        return [] if self.swept else [line.name for line in self.lines if line.sign > 0]

    def apart(self, finance: Finance) -> int | None:
        """The swept meter of a community, if the others count only in total.

        A tax needs each, and so does a cash line on what each injects or earns.
        """
        is_pooled = len(self.swept) == 1 < len(self.group.meters) and finance.tax is None
        cash = (line for meter in self.group.meters for line in meter.cash)
        is_pooled = is_pooled and not any(line.follows_the_meter for line in cash)
        return self.swept[0] if is_pooled else None


Varied = tuple[Literal["plant", "load", "members"], int, int]
"""What has a multiple of its own: the plant in a slot of the meter at a place, that meter's loads,
or one of the group's `consumers`."""


class Conditions(NamedTuple):
    """What makes each of some years. All arrays broadcast against each other."""

    scenario: Ints
    age: Ints
    multiples: Mapping[Varied, Floats]
    """Of the scenario's production and loads. Those that are left out are 1."""
    prices: list[PriceState]
    """By meter, before any growth."""

    @property
    def shape(self) -> tuple[int, ...]:
        arrays = self.scenario, self.age, *self.multiples.values(), *chain(*self.prices)
        return np.broadcast_shapes(*(each.shape for each in arrays))


def in_a_row(parts: Sequence[Conditions]) -> Conditions:
    """With (year,) arrays."""
    shapes = [part.shape for part in parts]

    def joined(*arrays: Array | float) -> Array:
        pairs = zip(arrays, shapes, strict=True)
        return np.concatenate([np.broadcast_to(*pair).ravel() for pair in pairs])

    scenario, age, multiples, prices = zip(*parts, strict=True)
    keys = dict.fromkeys(chain(*multiples))
    varied = {key: joined(*(own.get(key, 1.0) for own in multiples)) for key in keys}
    states = [PriceState(*map(joined, *own)) for own in zip(*prices, strict=True)]
    return Conditions(joined(*scenario), joined(*age), varied, states)


@dataclass(frozen=True)
class Bookkeeper:
    finance: Finance
    blocks: Sequence[GroupHours]
    """The group's hours in each block of scenarios."""
    prices: list[PriceDraws]
    """By meter."""

    def settle(
        self,
        choices: Sequence[Choice],
        battery_shares: Sequence[Sequence[Floats]],
        conditions: Conditions,
        years: Ints,
        is_appraised: bool = False,
    ) -> list[Floats]:
        """Each choice's (meter, account, year), for those of the conditions' years that are
        listed, in the order of their scenarios.

        If they are appraised, additions are net of the baseline, and a meter that is `apart` comes
        first, and then the others' total.
        """
        found: list[list[Floats]] = [[] for _ in choices]
        # By growth and variant. Where nothing is sold, growth changes no hour.
        asked = defaultdict[float, dict[int, list[int]]](dict)
        for i, choice in enumerate(choices):
            growth = choice.growth * choice.group.meters[0].sells
            asked[growth].setdefault(id(choice.group), []).append(i)
        edges = conditions.scenario[years].searchsorted(BLOCK * np.arange(1, len(self.blocks)))
        for block, own in enumerate(np.split(years, edges)):
            for growth, alike in asked.items() if len(own) else ():
                later = self._years(block, conditions, own, growth, choices[0])
                firsts = [(choices[i], battery_shares[i]) for i, *_ in alike.values()]
                before = self._baselines(firsts, later) if is_appraised else {}
                variants = [self._variant(*first) for first in firsts]
                for some, lines in zip(alike.values(), settle_years(variants, later), strict=True):
                    for i in some:
                        accounts = _accounts(choices[i], lines, later, growth)
                        if is_appraised:
                            accounts = self._appraised(choices[i], accounts, before, later, growth)
                        found[i].append(accounts)
        return [np.concatenate(parts, axis=-1) for parts in found]

    def _baselines(
        self, choices: list[tuple[Choice, Sequence[Floats]]], years: Years
    ) -> dict[int, list[Settled]]:
        """By the `id` of each, since a sweep's choices all have the same."""
        variants = {
            id(own.baseline): self._variant(replace(own, group=own.baseline, swept=()), held)
            for own, held in reversed(choices)
            if own.baseline
        }
        settled = settle_years([*variants.values()], years) if variants else ()
        return dict(zip(variants, settled, strict=True))

    def _appraised(
        self,
        choice: Choice,
        accounts: Floats,
        baselines: dict[int, list[Settled]],
        years: Years,
        settled_at: float,
    ) -> Floats:
        if choice.baseline:
            added = [meter.is_addition for meter in choice.group.meters]
            accounts[added] -= _accounts(choice, baselines[id(choice.baseline)], years, settled_at)[
                added
            ]
        apart = choice.apart(self.finance)
        return accounts if apart is None else _pooled(accounts, apart)

    def _variant(self, choice: Choice, battery_shares: Sequence[Floats]) -> Variant:
        lines = (*choice.lines, DELIVERED, DISCHARGED, _INJECTED)
        return Variant(choice.group, battery_shares, lines, choice.apart(self.finance))

    def _years(
        self, block: int, conditions: Conditions, years: Ints, growth: float, choice: Choice
    ) -> Years:
        hours, age = self.blocks[block], conditions.age[years]
        scenario, grown = conditions.scenario[years] - block * BLOCK, _by_age(1 + growth, age)
        group, meters, ones = choice.group, [], np.broadcast_to(1.0, len(years))
        of_zone: dict[int | None, tuple[Floats, YearPrices | None]] = {}

        def multiple(*key: Any) -> Floats:
            return conditions.multiples[key][years] if key in conditions.multiples else ones

        needs_prices = any(m.acts_on_prices or (m.sells and choice.lines) for m in group.meters)
        for place, (meter, draws) in enumerate(zip(group.meters, self.prices, strict=True)):
            if meter.zone not in of_zone:
                level, shift = (each[years] for each in conditions.prices[place])
                # The first year's retail price is known.
                moved = (level / draws.expected.level[0, 0] - 1) * (age > 0)
                retail, prices = grown * (1 + self.finance.retail_market_share * moved), None
                if (hourly := hours.meters[place].price) is not None and needs_prices:
                    rows = scenario % len(hourly)
                    prices = draws.shapes(block, hourly).at(rows, level * grown, shift)
                of_zone[meter.zone] = retail, prices
            errors = [multiple("plant", place, plant.slot) for plant in meter.plants]
            meters.append(MeterYears(errors, multiple("load", place, 0), *of_zone[meter.zone]))
        members = [multiple("members", i, 0) for i in range(len(group.consumers))]
        return Years(hours, scenario, age, self.finance.inflation, meters, members, grown)


def _pooled(accounts: Floats, apart: int) -> Floats:
    return np.array([accounts[apart], np.delete(accounts, apart, axis=0).sum(axis=0)])


def _by_age(yearly: float, age: Ints) -> Floats:
    return (yearly ** np.arange(age.max() + 1.0))[age]


def _accounts(choice: Choice, settled: list[Settled], years: Years, settled_at: float) -> Floats:
    """`settled_at` is the growth that the years' retail prices have already."""
    others = [line.name for line in choice.lines if not line.part_of]
    count = OTHERS + len(settled[0].get(BY_MEMBER, others))
    accounts = np.zeros((len(settled), count + len(choice.revenue_lines), len(years)))
    own_account = {name: count + i for i, name in enumerate(choice.revenue_lines)}
    grown = _by_age(1 + choice.growth, years.age)
    to_grow = _by_age((1 + choice.growth) / (1 + settled_at), years.age)
    for lines, later, own in zip(settled, years.meters, accounts, strict=True):
        own[DELIVERED_KWH] = lines[DELIVERED.name]
        own[DISCHARGED_KWH] = lines.get(DISCHARGED.name, 0)
        own[INJECTED_KWH] = lines.get(_INJECTED.name, 0)
        indices = {"tariffs": grown, "retail": later.retail_share * to_grow}
        for line in (line for line in choice.lines if line.name in lines):
            index = indices.get(line.indexed_to, 1) if line.sign > 0 else 1
            values = lines[line.name] * index
            for account in _accounts_of(line, others):
                own[account] += values
            if line.name in own_account:
                own[own_account[line.name]] = values
        if BY_MEMBER in lines:
            own[OTHERS:count] = lines[BY_MEMBER] * indices["retail"]
    return accounts[:, : INCENTIVE + bool(choice.member_shares)] if choice.swept else accounts


def _accounts_of(line: Line, others: list[str]) -> list[int]:
    totals = {"revenue": REVENUE, "costs": COSTS, "incentive": INCENTIVE}
    return [totals[total] for total in line.part_of] or [OTHERS + others.index(line.name)]
