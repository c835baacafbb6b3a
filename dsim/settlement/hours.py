"""The hours that go into the settlement of a group. A row is one year."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from dsim.common.arrays import Floats, Ints, Packed, unpack
from dsim.common.timebase import StudyYear
from dsim.generators.base import BlockDraws
from dsim.settlement.profile_table import ProfileTable
from dsim.settlement.terms import Group, Plant


def _whole() -> Floats:
    return np.ones((1, 1), np.float32)


@dataclass(frozen=True)
class PlantHours:
    """Each (row, hour). A load or price with a single row serves all rows."""

    capacity_factor: Packed
    load: Floats | None
    """kWh behind the plant's meter."""
    price: Floats | None
    """What a sold MWh fetches."""
    output_share: Floats = field(default_factory=_whole)
    """(row, 1) what the plant makes in a later year, as a multiple of what its hours say."""
    battery_share: Floats = field(default_factory=_whole)
    retail_share: Floats = field(default_factory=_whole)
    """The same for what its battery holds, and for its retail price."""


@dataclass(frozen=True)
class GroupHours:
    year: StudyYear
    plants: list[PlantHours]
    withdrawal: Floats
    """kWh that the community's members take from the grid, at meters with no plant."""
    exempt_withdrawal: Floats
    profiles: ProfileTable
    """The study's table of fixed hourly series."""
    age: Ints = field(default_factory=lambda: np.zeros((1, 1), int))
    """(row, 1) years since the study's."""
    inflation: float = 0.0

    @property
    def rows(self) -> int:
        return len(self.plants[0].capacity_factor)

    def production(self, place: int, plant: Plant) -> Floats:
        """kWh, before any limit."""
        own = self.plants[place]
        return unpack(own.capacity_factor) * (np.float32(plant.kwp) * own.output_share)

    def take(self, rows: slice | Ints) -> Self:
        def some(values: Any) -> Any:
            return values if values is None or len(values) == 1 else values[rows]

        plants = [
            PlantHours(own.capacity_factor[rows], *map(some, [*vars(own).values()][1:]))
            for own in self.plants
        ]
        return replace(
            self,
            plants=plants,
            withdrawal=some(self.withdrawal),
            exempt_withdrawal=some(self.exempt_withdrawal),
            age=some(self.age),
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
