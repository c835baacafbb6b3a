"""How later years differ from the scenarios whose hours they are dealt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.market.repricing import YearPrices
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.terms import MeterGroup


class MeterYears(NamedTuple):
    output_share: Floats
    """(year,) what the plant makes, as a multiple of what it does in the scenario."""
    retail_share: Floats
    """(year,) the same for the retail price."""
    prices: YearPrices | None
    """Plants that fetch the same prices have the same object."""


class Variant(NamedTuple):
    """One way of building a group, and the lines that are wanted of it."""

    group: MeterGroup
    battery_shares: Sequence[Floats]
    """For each plant, what its battery holds at each age, as a share of what a new one does."""
    lines: tuple[Line, ...]
    apart: int | None = None
    """The place of a plant, if the other plants' lines are wanted only in total."""


@dataclass(frozen=True)
class Years:
    hours: GroupHours
    """Of some scenarios."""
    scenario: Ints
    """(year,) rows of `hours`, in rising order."""
    age: Ints
    """(year,) 0 is the study's year."""
    inflation: float
    meters: list[MeterYears]

    def __len__(self) -> int:
        return len(self.scenario)

    def on_hours(self, years: slice, variant: Variant) -> GroupHours:
        """With a row for each of some years."""
        hours, age = self.hours.take(self.scenario[years]), self.age[years, None]
        distinct = {id(own.prices): own.prices for own in self.meters}
        prices = {key: own.take(years).hours() for key, own in distinct.items() if own}
        meters = [
            replace(
                own,
                price=prices.get(id(later.prices)),
                output_share=later.output_share[years, None].astype(np.float32),
                battery_share=held[age],
                retail_share=later.retail_share[years, None],
            )
            for own, later, held in zip(
                hours.meters, self.meters, variant.battery_shares, strict=True
            )
        ]
        return replace(hours, meters=meters, age=age, inflation=self.inflation)
