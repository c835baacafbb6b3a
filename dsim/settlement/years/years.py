"""How later years differ from the scenarios whose hours they are dealt."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from dsim.common.arrays import Floats, Ints
from dsim.market.repricing import YearPrices
from dsim.settlement.hours import GroupHours, added
from dsim.settlement.line import Line
from dsim.settlement.plants import Plant
from dsim.settlement.sums import Calendar
from dsim.settlement.terms import MeterGroup


class MeterYears(NamedTuple):
    output_shares: list[Floats]
    """By slot, (year,): a plant's lasting error, as a multiple of what the scenario says."""
    load_share: Floats
    """(year,) the same for the meter's loads."""
    retail_share: Floats
    """(year,) the same for the retail price."""
    prices: YearPrices | None
    """Meters that fetch the same prices have the same object."""


class Variant(NamedTuple):
    """One way of building a group, and the lines that are wanted of it."""

    group: MeterGroup
    battery_shares: Sequence[Floats]
    """For each meter, what its battery holds at each age, as a share of what a new one does."""
    lines: tuple[Line, ...]
    apart: int | None = None
    """The place of a meter, if the other meters' lines are wanted only in total."""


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
    withdrawal_shares: list[Floats]
    """For each of the group's `consumers`, like a meter's `load_share`."""
    growth: Floats
    """(year,) what has become of prices that follow no market."""

    def __len__(self) -> int:
        return len(self.scenario)

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.hours.year.year, self.age, self.inflation)

    def kwp(self, place: int, plants: Iterable[Plant]) -> Floats:
        """(year,) the size of new plants that would make as much as these, while they run."""
        errors = self.meters[place].output_shares
        return added(own.kwp * own.output_share(self.age) * errors[own.slot] for own in plants)

    def on_hours(self, years: slice, battery_shares: Sequence[Floats] = ()) -> GroupHours:
        """With a row for each of some years."""
        hours, age = self.hours.take(self.scenario[years]), self.age[years, None]
        distinct = {id(own.prices): own.prices for own in self.meters}
        prices = {key: own.take(years).hours() for key, own in distinct.items() if own}
        meters = [
            replace(
                own,
                price=prices.get(id(later.prices)),
                output_shares=[own[years, None] for own in later.output_shares],
                load_share=later.load_share[years, None],
                battery_share=battery_shares[place][age] if battery_shares else own.battery_share,
                retail_share=later.retail_share[years, None],
            )
            for place, (own, later) in enumerate(zip(hours.meters, self.meters, strict=True))
        ]
        return replace(
            hours,
            meters=meters,
            withdrawal_shares=[own[years, None] for own in self.withdrawal_shares],
            age=age,
            inflation=self.inflation,
            growth=self.growth[years, None],
        )
