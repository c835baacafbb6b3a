"""A group's lifetimes: what each year is dealt, and every choice's accounts in each of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.finance.accounts import DISCHARGED_KWH, REVENUE, Bookkeeper, Choice, Conditions, in_a_row
from dsim.finance.ageing import BatteryWear, output_by_age
from dsim.finance.draws import LifetimeDraws, PriceState
from dsim.finance.ordinary_year import OrdinaryYear, ordinary_year
from dsim.finance.settings import Finance
from dsim.finance.uncertainty import Budget, lasting_errors
from dsim.settlement.hours import GroupHours

Memory = Callable[[str, Callable[[], list[Floats]]], list[Floats]]
"""Gives what was kept under a name, or else makes it."""


class Settled(NamedTuple):
    """One choice's accounts, each (plant, account, ...)."""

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
    budgets: Mapping[int, Budget]
    """By site."""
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
        """(plant, scenario) yearly production, in proportion."""
        sums = [[own.capacity_factor.sum(1, np.uint32) for own in b.meters] for b in self.blocks]
        return np.hstack(sums).astype(float)

    @cached_property
    def first_years(self) -> list[Floats]:
        """Each choice's (plant, account, 2, scenario): at the scenario's prices, and at expected
        ones. A swept choice needs them only for the wear of its batteries."""
        return self.memory("first", partial(self._first_years, self.choices))

    @cached_property
    def wear(self) -> list[list[BatteryWear]]:
        """By choice and plant."""
        years = self.finance.lifetime_years
        return [
            [
                BatteryWear.of(meter.battery, own[DISCHARGED_KWH, 0].mean(), years)
                for meter, own in zip(choice.group.meters, first, strict=True)
            ]
            for choice, first in zip(self.choices, self.first_years, strict=True)
        ]

    @cached_property
    def errors(self) -> list[Floats]:
        """By plant, (lifetime, 1) multiples of production."""
        group, count = self.standing.group, self.finance.lifetimes
        if "yield" not in self.finance.risks:
            return [np.ones((1, 1)) for _ in group.meters]
        return [
            lasting_errors(self.budgets[meter.site], output, name, self.draws.seed, count)
            for meter, output in zip(group.meters, self.output, strict=True)
            for name in [group.name if group.is_community else meter.name]
        ]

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
        output, prices = [own * self._aged for own in self.errors], self._prices
        if year := self.ordinary:
            scenario, first = year.scenario.astype(int).reshape(1, 1), self._ages == 0
            output = [*map(np.multiply, output, year.scales)]
            prices = [PriceState(level * year.repricing**first, shift) for level, shift in prices]
        return Conditions(scenario, self._ages, output, prices)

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
        back[order], years = np.arange(len(order)), self.finance.lifetime_years
        for parts in zip(*filter(None, map(self.part, range(self.parts))), strict=True):
            accounts = (parts[0] if len(parts) == 1 else np.concatenate(parts, -1)).take(back, -1)
            lives = accounts.reshape(*accounts.shape[:2], -1, years)
            found.append(Settled(*np.split(lives, self.conditions.shape[:1], axis=2)))
        return found

    @property
    def _ages(self) -> Ints:
        return np.arange(self.finance.lifetime_years)[None]

    @property
    def _aged(self) -> Floats:
        return output_by_age(self.finance.degradation, self.finance.lifetime_years)[None]

    @property
    def _prices(self) -> list[PriceState]:
        return [own.under(self.finance) for own in self.books.prices]

    @cached_property
    def _all_years(self) -> tuple[Conditions, Ints]:
        """Those of the lifetimes and of the scenarios that last, and their order by scenario."""
        is_wanted = not all(choice.swept for choice in self.choices)
        each = np.c_[: lasting_scenarios(self.finance, self.draws.scenarios) * is_wanted]
        prices = [PriceState(*(a[each] for a in own.of_scenarios)) for own in self.books.prices]
        lasting = Conditions(each, self._ages, [self._aged] * len(prices), prices)
        years = in_a_row([self.conditions, lasting])
        small = years.scenario.astype(np.min_scalar_type(self.draws.scenarios))  # It sorts faster.
        return years, small.argsort(kind="stable")

    def _in_the_first_year(
        self, choices: Sequence[Choice], scenario: Ints, output: Floats, prices: list[PriceState]
    ) -> list[Floats]:
        """`output` is (plant,), and the scenarios are in rising order."""
        conditions = Conditions(scenario, np.zeros(1, int), [*output[:, None]], prices)
        years, new = in_a_row([conditions]), [[np.ones(1)] * len(output)] * len(choices)
        found = self.books.settle(choices, new, years, np.arange(len(years.age)))
        return [own.reshape(*own.shape[:2], *conditions.shape) for own in found]

    def _first_years(self, choices: Sequence[Choice]) -> list[Floats]:
        def is_needed(choice: Choice) -> bool:
            return not choice.swept or any(meter.battery for meter in choice.group.meters)

        needed, meters = [*filter(is_needed, choices)], len(self.books.prices)
        each, none = np.c_[: self.draws.scenarios], np.zeros((meters, DISCHARGED_KWH + 1, 1, 1))
        prices = [own.beside_expected for own in self.books.prices]
        first = self._in_the_first_year(needed, each, np.ones(meters), prices) if needed else []
        return [first.pop(0).swapaxes(2, 3) if is_needed(own) else none for own in choices]

    def _ordinary(self) -> list[Floats]:
        def settle(scenario: int, scales: Floats, repricing: float) -> Floats:
            prices = [PriceState(level[:, 0] * repricing, own[:, 0]) for level, own in self._prices]
            (found,) = self._in_the_first_year([self.standing], np.r_[scenario], scales, prices)
            return np.asarray(found[:, REVENUE].mean(axis=1))

        (first,) = self._first_years([self.standing])
        return [*ordinary_year(first[:, REVENUE], self.output, settle)]
