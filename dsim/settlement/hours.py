"""The hours that go into the settlement of a group. A row is one year."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from dsim.common.arrays import Floats, Ints, Packed, unpack
from dsim.common.timebase import StudyYear
from dsim.generators.base import BlockDraws
from dsim.settlement.profile_table import ProfileTable
from dsim.settlement.terms import Meter, MeterGroup


def _whole() -> Floats:
    return np.ones((1, 1), np.float32)


@dataclass(frozen=True)
class MeterHours:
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
    meters: list[MeterHours]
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
        return len(self.meters[0].capacity_factor)

    def production(self, place: int, meter: Meter) -> Floats:
        """kWh, before any limit."""
        own = self.meters[place]
        return unpack(own.capacity_factor) * (np.float32(meter.kwp) * own.output_share)

    def take(self, rows: slice | Ints) -> Self:
        def some(values: Any) -> Any:
            return values if values is None or len(values) == 1 else values[rows]

        meters = [
            MeterHours(own.capacity_factor[rows], *map(some, [*vars(own).values()][1:]))
            for own in self.meters
        ]
        return replace(
            self,
            meters=meters,
            withdrawal=some(self.withdrawal),
            exempt_withdrawal=some(self.exempt_withdrawal),
            age=some(self.age),
        )


def gather(
    group: MeterGroup,
    year: StudyYear,
    profiles: ProfileTable,
    draws: BlockDraws,
    prices: Callable[[int], Floats] | None,
) -> GroupHours:
    """A group's hours in one block of scenarios. `prices` gives them by zone."""
    meters = []
    for meter in group.meters:
        draw, load, price = draws(meter.site), None, None
        if meter.load is not None:
            own = draw if meter.load == meter.site else draws(meter.load)
            load = own.get("load", profiles[meter.load : meter.load + 1])
        if meter.zone is not None and prices:
            price = prices(meter.zone)
        elif meter.export_price_eur_mwh is not None:
            price = np.full((1, year.hours), meter.export_price_eur_mwh, np.float32)
        meters.append(MeterHours(draw["capacity_factor"], load, price))
    return GroupHours(year, meters, *_withdrawals(group, year, profiles, draws), profiles)


def load_of(profile: int, profiles: ProfileTable, draws: BlockDraws) -> Floats:
    """(row, hour) kWh: as drawn in this block, or else the profile's single row."""
    return draws(profile).get("load", profiles[profile : profile + 1])


def _withdrawals(
    group: MeterGroup, year: StudyYear, profiles: ProfileTable, draws: BlockDraws
) -> tuple[Floats, Floats]:
    # Summed in float64, so that the order of the members cannot show in float32.
    whole = exempt = np.zeros((1, year.hours))
    for member in group.members:
        if member.load is not None:
            load = load_of(member.load, profiles, draws).astype(np.float64)
            whole, exempt = whole + load, exempt + member.exempt_share * load
    return whole.astype(np.float32), exempt.astype(np.float32)
