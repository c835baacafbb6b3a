"""A group's lifetimes: what each year is dealt, and every choice's accounts in each of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.finance.accounts import (
    DISCHARGED_KWH,
    REVENUE,
    Bookkeeper,
    Choice,
    Conditions,
    Varied,
    in_a_row,
)
from dsim.finance.ageing import BatteryWear
from dsim.finance.consumption import load_multiples
from dsim.finance.draws import LifetimeDraws, PriceState
from dsim.finance.ordinary_year import OrdinaryYear, ordinary_year
from dsim.finance.settings import Finance
from dsim.finance.uncertainty import Budget, lasting_errors
from dsim.settlement.hours import GroupHours

Memory = Callable[[str, Callable[[], list[Floats]]], list[Floats]]
"""Gives what was kept under a name, or else makes it."""


class Settled(NamedTuple):
    """One choice's accounts, each (meter, account, ...)."""

    lives: Floats
    """By lifetime and year. There is one lifetime if all are alike."""
    lasting: Floats
    """By scenario and year, if that scenario came back for life. Only some scenarios are tried."""


def lasting_scenarios(finance: Finance, scenarios: int) -> int:
    return min(scenarios, max(finance.lifetimes // 2, 100)) * (scenarios > 1)


@dataclass(frozen=True)
class Lifetimes:
    standing: Choice
    """The group as the study has it. All choices meet its years, so luck cancels between them."""
    choices: Sequence[Choice]
    blocks: Sequence[GroupHours]
    draws: LifetimeDraws
    budgets: Mapping[int, Sequence[Budget]]
    """By site and slot."""
    parts: int = 1
    """Into which the years are cut, for several tasks to share them through `memory`."""
    memory: Memory = lambda name, make: make()

    @property
    def finance(self) -> Finance:
        return self.draws.finance

    @cached_property
    def books(self) -> Bookkeeper:
        meters = enumerate(self.standing.group.meters)
        prices = [self.draws.prices(meter.zone, place, self.blocks) for place, meter in meters]
        return Bookkeeper(self.finance, self.blocks, prices)

    @cached_property
    def output(self) -> Floats:
        """(meter, scenario) yearly production, in proportion."""
        sums = [[own.capacity_factor.sum(1, np.uint32) for own in b.meters] for b in self.blocks]
        return np.hstack(sums).astype(float)

    @cached_property
    def first_years(self) -> list[Floats]:
        """Each choice's (meter, account, 2, scenario): at the scenario's prices, and at expected
        ones. A swept choice needs them only for the wear of its batteries."""
        return self.memory("first", partial(self._first_years, self.choices))

    @cached_property
    def wear(self) -> list[list[BatteryWear]]:
        """By choice and meter, from the use in the first year that all its plants run through."""
        meters = {id(m): m for own in self.choices for m in own.group.meters if m.battery}.values()
        firsts = self.first_years
        if age := max((p.life.first_whole_age for m in meters for p in m.plants), default=0):
            firsts = self.memory("worn", partial(self._first_years, self.choices, age))
        return [
            [
                BatteryWear.of(meter, own[DISCHARGED_KWH, 0].mean(), self.finance)
                for meter, own in zip(choice.group.meters, first, strict=True)
            ]
            for choice, first in zip(self.choices, firsts, strict=True)
        ]

    @cached_property
    def errors(self) -> dict[Varied, Floats]:
        """(lifetime, 1) multiples of each plant's production."""
        group, count = self.standing.group, self.finance.lifetimes
        return {
            ("plant", place, slot): lasting_errors(
                own, self.output[place], name, self.draws.seed, count
            )
            for place, meter in enumerate(group.meters if "yield" in self.finance.risks else ())
            for name in [group.name if group.is_community else meter.name]
            for slot, own in enumerate(self.budgets[meter.site])
        }

    @cached_property
    def loads(self) -> dict[Varied, Floats]:
        """(lifetime, year) multiples of each load."""
        group, drawn = self.standing.group, partial(load_multiples, self.finance, self.draws.seed)
        if "load" not in self.finance.risks:
            return {}
        found: dict[Varied, Floats] = {
            ("members", i, 0): drawn(f"{group.name}: {own.name}", own.homes)
            for i, own in enumerate(group.consumers)
        }
        of_members, kwh = [*found.values()], [own.yearly_kwh for own in group.consumers]
        for place, meter in enumerate(group.meters):
            if meter.loads and meter.shares_out and of_members:  # Its load is its members'.
                found["load", place, 0] = np.average(of_members, axis=0, weights=kwh)
            elif meter.loads:
                found["load", place, 0] = drawn(meter.name, meter.homes)
        return found

    @cached_property
    def ordinary(self) -> OrdinaryYear | None:
        """None if the weather is a risk."""
        if "weather" in self.finance.risks:
            return None
        return OrdinaryYear(*self.memory("ordinary", self._ordinary))

    @cached_property
    def conditions(self) -> Conditions:
        """(lifetime, year)."""
        scenario = self.draws.deal[: 1 if self.draws.scenarios == 1 else None]
        multiples, prices = self.errors | self.loads, self._prices
        if year := self.ordinary:
            scenario, first = year.scenario.astype(int).reshape(1, 1), self._ages == 0
            scales = self._for_each_plant(year.scales)
            multiples |= {key: multiples.get(key, 1) * scale for key, scale in scales.items()}
            prices = [PriceState(level * year.repricing**first, shift) for level, shift in prices]
        return Conditions(scenario, self._ages, multiples, prices)

    @cached_property
    def unsigned(self) -> "Lifetimes | None":
        """The standing choice without contracts, if it is here and a battery plans on them."""
        is_here = any(own.is_standing and not own.swept for own in self.choices)
        if not (is_here and any(m.plans_on_contracts for m in self.standing.group.meters)):
            return None
        bare = self.standing.with_meters(lambda meter: replace(meter, contracts=()))
        lines = tuple(line for line in bare.lines if line.part_of)
        choice = replace(bare, lines=lines, swept=range(len(bare.group.meters)))
        return replace(
            self, choices=[choice], memory=lambda name, make: self.memory(f"unsigned-{name}", make)
        )

    def part(self, part: int) -> list[Floats]:
        conditions, order = self._all_years
        held = [[own.capacity for own in wear] for wear in self.wear]
        years = np.array_split(order, self.parts)[part]
        if not len(years):
            return []
        return self.memory(
            f"{part}", partial(self.books.settle, self.choices, held, conditions, years, True)
        )

    def settled(self) -> list[Settled]:
        """By choice."""
        found, back = [], np.empty_like(order := self._all_years[1])
        back[order], years = np.arange(len(order)), self.finance.horizon
        for parts in zip(*filter(None, map(self.part, range(self.parts))), strict=True):
            accounts = (parts[0] if len(parts) == 1 else np.concatenate(parts, -1)).take(back, -1)
            lives = accounts.reshape(*accounts.shape[:2], -1, years)
            found.append(Settled(*np.split(lives, self.conditions.shape[:1], axis=2)))
        return found

    @property
    def _ages(self) -> Ints:
        return np.arange(self.finance.horizon)[None]

    def _for_each_plant(self, by_meter: Floats) -> dict[Varied, Floats]:
        meters = enumerate(self.standing.group.meters)
        return {("plant", i, own.slot): by_meter[i, None] for i, m in meters for own in m.plants}

    @property
    def _prices(self) -> list[PriceState]:
        return [own.under(self.finance) for own in self.books.prices]

    @cached_property
    def _all_years(self) -> tuple[Conditions, Ints]:
        """Those of the lifetimes and of the scenarios that last, and their order by scenario."""
        is_wanted = not all(choice.swept for choice in self.choices)
        each = np.c_[: lasting_scenarios(self.finance, self.draws.scenarios) * is_wanted]
        prices = [PriceState(*(a[each] for a in own.of_scenarios)) for own in self.books.prices]
        lasting = Conditions(each, self._ages, {}, prices)
        years = in_a_row([self.conditions, lasting])
        small = years.scenario.astype(np.min_scalar_type(self.draws.scenarios))  # It sorts faster.
        return years, small.argsort(kind="stable")

    def _in_one_year(self, choices: Sequence[Choice], conditions: Conditions) -> list[Floats]:
        """With new batteries. The scenarios are in rising order."""
        years, unworn = in_a_row([conditions]), np.ones(self.finance.horizon)
        new = [[unworn] * len(conditions.prices)] * len(choices)
        found = self.books.settle(choices, new, years, np.arange(len(years.age)))
        return [own.reshape(*own.shape[:2], *conditions.shape) for own in found]

    def _first_years(self, choices: Sequence[Choice], age: int = 0) -> list[Floats]:
        def is_needed(choice: Choice) -> bool:
            return not choice.swept or any(meter.battery for meter in choice.group.meters)

        needed, meters = [*filter(is_needed, choices)], len(self.books.prices)
        each, none = np.c_[: self.draws.scenarios], np.zeros((meters, DISCHARGED_KWH + 1, 1, 1))
        prices = [own.beside_expected for own in self.books.prices]
        first = (
            self._in_one_year(needed, Conditions(each, np.r_[age], {}, prices)) if needed else []
        )
        return [first.pop(0).swapaxes(2, 3) if is_needed(own) else none for own in choices]

    def _ordinary(self) -> list[Floats]:
        def settle(scenario: int, scales: Floats, repricing: float) -> Floats:
            prices = [PriceState(level[:, 0] * repricing, own[:, 0]) for level, own in self._prices]
            year = Conditions(np.r_[scenario], np.r_[0], self._for_each_plant(scales), prices)
            (found,) = self._in_one_year([self.standing], year)
            return np.asarray(found[:, REVENUE].mean(axis=1))

        (first,) = self._first_years([self.standing])
        return [*ordinary_year(first[:, REVENUE], self.output, settle)]
