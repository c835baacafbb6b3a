"""The hours that go into the settlement of a group. A row is one year."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsim.arrays import Floats, Packed, unpack
from dsim.generators.base import BlockDraws
from dsim.settlement.profile_table import ProfileTable
from dsim.settlement.terms import Group, Plant
from dsim.timebase import StudyYear


@dataclass(frozen=True)
class PlantHours:
    """Each (row, hour). A load or price with a single row serves all rows."""

    capacity_factor: Packed
    load: Floats | None
    """kWh behind the plant's meter."""
    price: Floats | None
    """What a sold MWh fetches."""


@dataclass(frozen=True)
class GroupHours:
    year: StudyYear
    plants: list[PlantHours]
    withdrawal: Floats
    """kWh that the community's members take from the grid, at meters with no plant."""
    exempt_withdrawal: Floats
    profiles: ProfileTable
    """The study's table of fixed hourly series."""
    output_share: float = 1.0
    """What the plants give as a share of what new ones would, for the later years of a life."""
    battery_share: float = 1.0
    """The same for what batteries hold."""

    @property
    def rows(self) -> int:
        return len(self.plants[0].capacity_factor)

    def production(self, place: int, plant: Plant) -> Floats:
        """kWh, before any limit."""
        kwp = np.float32(plant.kwp * self.output_share)
        return unpack(self.plants[place].capacity_factor) * kwp

    def take(self, rows: slice | list[int]) -> Self:
        def some(values: Floats) -> Floats:
            return values if len(values) == 1 else values[rows]

        plants = [
            PlantHours(
                own.capacity_factor[rows],
                None if own.load is None else some(own.load),
                None if own.price is None else some(own.price),
            )
            for own in self.plants
        ]
        return replace(
            self,
            plants=plants,
            withdrawal=some(self.withdrawal),
            exempt_withdrawal=some(self.exempt_withdrawal),
        )


def gather(
    group: Group,
    year: StudyYear,
    profiles: ProfileTable,
    draws: BlockDraws,
    prices: Callable[[int], Floats] | None,
) -> GroupHours:
    """A group's hours in one block of scenarios. `prices` gives them by zone."""
    plants = []
    for plant in group.plants:
        draw, load, price = draws(plant.site), None, None
        if plant.load is not None:
            own = draw if plant.load == plant.site else draws(plant.load)
            load = own.get("load", profiles[plant.load : plant.load + 1])
        if plant.zone is not None and prices:
            price = prices(plant.zone)
        elif plant.export_price_eur_mwh is not None:
            price = np.full((1, year.hours), plant.export_price_eur_mwh, np.float32)
        plants.append(PlantHours(draw["capacity_factor"], load, price))
    return GroupHours(year, plants, *_withdrawals(group, year, profiles, draws), profiles)


def load_of(profile: int, profiles: ProfileTable, draws: BlockDraws) -> Floats:
    """(row, hour) kWh: as drawn in this block, or else the profile's single row."""
    return draws(profile).get("load", profiles[profile : profile + 1])


def _withdrawals(
    group: Group, year: StudyYear, profiles: ProfileTable, draws: BlockDraws
) -> tuple[Floats, Floats]:
    # Summed in float64, so that the order of the members cannot show in float32.
    whole = exempt = np.zeros((1, year.hours))
    for member in group.members:
        if member.load is not None:
            load = load_of(member.load, profiles, draws).astype(np.float64)
            whole, exempt = whole + load, exempt + member.exempt_share * load
    return whole.astype(np.float32), exempt.astype(np.float32)
