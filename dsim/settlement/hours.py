"""The hours that go into the settlement of a group. A row is one year."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from dsim.common.arrays import Floats, Ints, Packed, unpack
from dsim.common.timebase import StudyYear
from dsim.generators.base import BlockDraws
from dsim.settlement.plants import Plant, scheduled
from dsim.settlement.profile_table import ProfileTable
from dsim.settlement.sums import Calendar
from dsim.settlement.terms import Meter, MeterGroup

Split = Callable[[int, Packed, Floats], list[Packed]]
"""From a site, its hours and the kWp of each of its series, to the hours of each."""


def _whole() -> Floats:
    return np.ones((1, 1), np.float32)


@dataclass(frozen=True)
class MeterHours:
    """Each (row, hour). A load or price with a single row serves all rows."""

    capacity_factor: Packed
    """Of all the site's plants together."""
    series: list[Packed]
    """Of each of their histories."""
    loads: list[Floats]
    """kWh of each of the meter's loads, before its schedule."""
    price: Floats | None
    """What a sold MWh fetches."""
    output_shares: list[Floats] = field(default_factory=list)
    """By slot, (row, 1): a plant's lasting error, as a multiple of what its hours say."""
    load_share: Floats = field(default_factory=_whole)
    battery_share: Floats = field(default_factory=_whole)
    retail_share: Floats = field(default_factory=_whole)
    """The same for its loads, for what its battery holds, and for its retail price."""


@dataclass(frozen=True)
class GroupHours:
    year: StudyYear
    meters: list[MeterHours]
    withdrawals: list[Floats]
    """kWh that each of the group's `consumers` take from the grid, before their schedule."""
    profiles: ProfileTable
    """The study's table of fixed hourly series."""
    withdrawal_shares: list[Floats] = field(default_factory=list)
    """Like a meter's `load_share`."""
    age: Ints = field(default_factory=lambda: np.zeros((1, 1), int))
    """(row, 1) years since the study's."""
    inflation: float = 0.0
    growth: Floats = field(default_factory=_whole)
    """(row, 1) what `finance.price_growth` has made of prices that follow no market."""

    @property
    def rows(self) -> int:
        return len(self.meters[0].capacity_factor)

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.year.year, self.age, self.inflation)

    def output(self, place: int, plant: Plant, least_kw_kwp: float = 0) -> Floats:
        """One plant's kWh, before any limit."""
        own = self.meters[place]
        kwp = plant.kwp * plant.output_share(self.age)
        kwp = kwp * own.output_shares[plant.slot] if own.output_shares else kwp
        power = unpack(own.series[plant.series])
        made: Floats = (power + np.float32(least_kw_kwp) if least_kw_kwp else power) * kwp.astype(
            np.float32
        )
        return made * self._is_running(plant) if plant.life.start else made

    def _is_running(self, plant: Plant) -> Floats:
        first, last = plant.running_hours(self.age, self.year.hours)
        hour = np.arange(self.year.hours)
        return np.asarray((hour >= first) & (hour < last), np.float32)

    def production(self, place: int, meter: Meter) -> Floats:
        return added(self.output(place, plant) for plant in meter.plants)

    def load(self, place: int, meter: Meter) -> Floats | None:
        own = self.meters[place]
        return added(self._scaled(meter, own.loads, own.load_share)) if meter.loads else None

    def excess_kw(self, place: int, meter: Meter) -> Floats:
        """By how much the load's highest quarter-hour is above each hour's mean."""
        none = np.zeros((1, self.year.hours), np.float32)
        rows = [load.excess for load in meter.loads]
        series = [none if row is None else self.profiles[row : row + 1] for row in rows]
        return added([none, *self._scaled(meter, series, self.meters[place].load_share)])

    def withdrawn(self, group: MeterGroup) -> tuple[Floats, Floats]:
        """At meters with no plant: the whole, and its exempt part."""
        whole: Floats = np.zeros((1, self.year.hours), np.float32)
        exempt = whole
        shares = self.withdrawal_shares or [_whole()] * len(self.withdrawals)
        for own, kwh, share in zip(group.consumers, self.withdrawals, shares, strict=True):
            kwh = _times(kwh, scheduled(own.schedule, self.age) * share)
            whole, exempt = whole + kwh, exempt + np.float32(own.exempt_share) * kwh
        return whole, exempt

    def take(self, rows: slice | Ints) -> Self:
        def some(values: Any) -> Any:
            if isinstance(values, list):
                return [*map(some, values)]
            return values if values is None or len(values) == 1 else values[rows]

        def of_meter(own: MeterHours) -> MeterHours:
            whole = own.capacity_factor[rows]
            series = [whole] if len(own.series) == 1 else [each[rows] for each in own.series]
            return MeterHours(whole, series, *map(some, [*vars(own).values()][2:]))

        names = "withdrawals", "withdrawal_shares", "age", "growth"
        others = {name: some(getattr(self, name)) for name in names}
        return replace(self, meters=[*map(of_meter, self.meters)], **others)

    def _scaled(self, meter: Meter, series: list[Floats], share: Floats) -> Iterator[Floats]:
        for load, hourly in zip(meter.loads, series, strict=True):
            yield _times(hourly, scheduled(load.schedule, self.age) * share)


def added(parts: Iterable[Floats]) -> Floats:
    first, *others = parts
    return sum(others, first)


def _times(hourly: Floats, multiple: Floats) -> Floats:
    return hourly if (multiple == 1).all() else hourly * multiple.astype(np.float32)


def gather(
    group: MeterGroup,
    year: StudyYear,
    profiles: ProfileTable,
    draws: BlockDraws,
    prices: Callable[[int], Floats] | None,
    split: Split | None = None,
) -> GroupHours:
    """A group's hours in one block of scenarios. `prices` gives them by zone."""
    meters = []
    for meter in group.meters:
        draw, price = draws(meter.site), None
        loads = [
            draw.get("load", profiles[row : row + 1])
            if (row := load.row) == meter.site
            else load_of(row, profiles, draws)
            for load in meter.loads
        ]
        if meter.zone is not None and prices:
            price = prices(meter.zone)
        elif meter.export_price_eur_mwh is not None:
            price = np.full((1, year.hours), meter.export_price_eur_mwh, np.float32)
        whole = draw["capacity_factor"]
        kwp = meter.kwp_by_series
        series = split(meter.site, whole, kwp) if split and len(kwp) > 1 else [whole] * len(kwp)
        meters.append(MeterHours(whole, series, loads, price))
    # Summed in float64, so that the order of the members cannot show in float32.
    withdrawals = [
        sum((load_of(row, profiles, draws) for row in own.rows), np.zeros((1, 1)))
        for own in group.consumers
    ]
    return GroupHours(year, meters, [own.astype(np.float32) for own in withdrawals], profiles)


def load_of(row: int, profiles: ProfileTable, draws: BlockDraws) -> Floats:
    """(row, hour) kWh: as drawn in this block, or else the profile's single row."""
    return draws(row).get("load", profiles[row : row + 1])
