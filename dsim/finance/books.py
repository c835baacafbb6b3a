"""A group's settlement as finance reads it: a yearly figure for each account."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsim.arrays import Floats
from dsim.settlement import fast_path
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.lines import MEMBER_SAVINGS
from dsim.settlement.step import settle
from dsim.settlement.terms import Group

_ENERGY_LINES = ("production", "curtailed", "battery_discharged")
"""What the levelised cost and a battery's wear need."""


@dataclass(frozen=True)
class Account:
    """One line of one plant."""

    place: int
    """The plant's, within its group."""
    line: Line


@dataclass(frozen=True)
class Books:
    group: Group
    lines: tuple[Line, ...]

    @classmethod
    def of(cls, group: Group, lines: Sequence[Line]) -> "Books":
        kept = (line for line in lines if line.unit == "EUR" or line.name in _ENERGY_LINES)
        return cls(group, tuple(kept))

    @cached_property
    def accounts(self) -> list[Account]:
        """A Spanish community's savings have an account for each member, in their order."""
        accounts = []
        for place, plant in enumerate(self.group.plants):
            for line in (line for line in self.lines if line.applies(plant)):
                building = plant.building if line.name == MEMBER_SAVINGS else None
                count = len(building.coefficients.generation) if building else 1
                accounts += [Account(place, line)] * count
        return accounts

    def rows_of(self, place: int, name: str | None = None) -> list[int]:
        """A plant's accounts: all, or those of one line."""
        own = (row for row, account in enumerate(self.accounts) if account.place == place)
        return [row for row in own if name in (None, self.accounts[row].line.name)]

    @property
    def is_linear_in_price(self) -> bool:
        return fast_path.covers(self.group, self.lines)

    def yearly(self, hours: GroupHours) -> Floats:
        """(account, row)."""
        whole = [line for line in self.lines if line.name != MEMBER_SAVINGS]
        settled, months = settle(self.group, hours, whole), []
        for place, plant in enumerate(self.group.plants):
            for line in (line for line in self.lines if line.applies(plant)):
                if plant.building and line.name == MEMBER_SAVINGS:
                    generation = hours.production(place, plant)
                    months += [*plant.building.savings(generation, hours.profiles, hours.year)]
                else:
                    months.append(settled[place][line.name])
        yearly: Floats = np.sum(months, axis=-1)
        return yearly
