"""What is settled: meters and their groups, with every default resolved to a number.

Hourly series are too large to travel with each task. They lie in one table of profiles, and a
load is known here by its row in that table.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.settlement.battery.settings import Battery
from dsim.settlement.contracts import Contract
from dsim.settlement.owner import CashLine, RunningLoan
from dsim.settlement.plants import STEADY, Load, Multiples, Plant, scheduled
from dsim.settlement.tariff import YearTariff

if TYPE_CHECKING:
    from dsim.settlement.flows import Flows
    from dsim.settlement.hours import GroupHours
    from dsim.settlement.years.years import Years


@dataclass(frozen=True)
class Limits:
    """What keeps production from being used or injected. None is no limit."""

    inverters_kw: tuple[float, ...] = ()
    export_kw: float | None = None
    below_eur_mwh: float | None = None
    """Nothing is injected in an hour whose price is lower."""


@dataclass(frozen=True)
class MeterRules:
    """What a scheme adds to a meter. Its own subclass holds whatever its lines need."""

    replaces_sales: ClassVar[bool] = False
    """Whether the energy is shared out to members and credited on their bills, and never sold."""
    changes_flows: ClassVar[bool] = False
    """Whether `flows` does anything, which the kernels know nothing of."""

    def flows(self, idle: "Flows", hours: "GroupHours") -> "Flows":
        """Where the energy goes, given where it would go with no scheme and no battery."""
        return idle

    def later_years(self, meter: "Meter", years: "Years") -> dict[str, Floats]:
        """Those lines, each (year,), that it can work out more quickly than the plain step."""
        return {}

    def year_seconds(self) -> float | None:
        """The processor time of `later_years` for one year, if that gives every line."""
        return None


@dataclass(frozen=True)
class Offer:
    """Plants behind one meter whose injection a community shares as one."""

    slots: tuple[int, ...] = (0,)
    turn: int = 0
    """Offers with a lower one take shared energy first."""
    takes_exempt: bool = False
    """Whether it is among those to which the exempt members' part of the shared energy goes."""
    rates: Hashable = None
    """The scheme's own. Offers with equal rates must earn the same on a shared kWh."""


@dataclass(frozen=True)
class Meter:
    """One site, as the grid sees it."""

    site: int
    name: str
    plants: tuple[Plant, ...]
    zone: int | None = None
    """Whose hourly prices it fetches, if the study has a market."""
    export_price_eur_mwh: float | None = None
    """What it fetches otherwise."""
    loads: tuple[Load, ...] = ()
    retail_price_eur_mwh: float | None = None
    """What own use saves. With None, own use counts as sold."""
    tariff: YearTariff | None = None
    """With prices for buying, in place of the retail price."""
    limits: Limits = field(default_factory=Limits)
    battery: Battery | None = None
    battery_grant_share: float = 0.0
    contracts: tuple[Contract, ...] = ()
    """Each has its `from_year`."""
    loss_uplift: float = 0.0
    """Its injection is paid as if it were this much larger."""
    homes: float = 1.0
    """How many like consumers its loads stand for, whose changes even each other out."""
    offers: tuple[Offer, ...] = ()
    """In a community that shares what its meters inject."""
    exempt_share: float = 0.0
    """Of what it withdraws in such a community."""
    rules: MeterRules | None = None
    is_addition: bool = False
    """Whether something new stands beside existing plants. Its NPV is then that of adding it."""
    cash: tuple[CashLine, ...] = ()
    running_loan: RunningLoan | None = None

    @property
    def kwp(self) -> float:
        return sum(plant.kwp for plant in self.plants)

    @property
    def kwp_by_series(self) -> Floats:
        series, kwp = zip(*((own.series, own.kwp) for own in self.plants), strict=True)
        return np.bincount(series, kwp).astype(float)

    @property
    def inverter_kw(self) -> float | None:
        """What its plants and battery can deliver together, if every plant has an inverter."""
        is_limited = all(plant.inverter is not None for plant in self.plants)
        return sum(self.limits.inverters_kw) if is_limited else None

    @property
    def is_plain(self) -> bool:
        """Whether the study's year has just the site's stored hours, at its whole size."""
        return all(plant.is_plain for plant in self.plants)

    @property
    def scales_as_one(self) -> bool:
        """Whether every year's production is a multiple of the site's first series."""
        return not any(plant.series or plant.life.start for plant in self.plants)

    @property
    def new_plants(self) -> list[Plant]:
        return [plant for plant in self.plants if not plant.is_existing]

    @property
    def appraised_plants(self) -> Sequence[Plant]:
        """Those whose costs count in its NPV."""
        return self.new_plants if self.is_addition else self.plants

    @property
    def battery_ages(self) -> range:
        """A battery comes with the first new plant and goes with the last, unless it exists."""
        is_there = self.battery is not None and self.battery.existing
        plants = self.plants if is_there else self.new_plants or self.plants
        first = max(min(plant.life.first_age for plant in plants), 0)
        return range(first, max(plant.life.end_age for plant in plants))

    @property
    def shares_out(self) -> bool:
        return self.rules is not None and self.rules.replaces_sales

    @property
    def sells(self) -> bool:
        """Whether its energy has a sale price."""
        has_price = self.zone is not None or self.export_price_eur_mwh is not None
        return (has_price or bool(self.tariff and self.tariff.sell)) and not self.shares_out

    @property
    def prices_own_use(self) -> bool:
        """Whether what is used on site saves a price of its own. If not, it counts as sold."""
        return self.retail_price_eur_mwh is not None or bool(self.tariff and self.tariff.buy)

    @property
    def may_lose_energy(self) -> bool:
        """Whether it can deliver less than it produces."""
        return self.limits != Limits() or self.battery is not None

    @property
    def plans_ahead(self) -> bool:
        """Whether it has a battery that plans on prices, which no kernel covers."""
        return self.battery is not None and self.battery.follows_prices

    @property
    def plans_on_contracts(self) -> bool:
        """Whether its battery would act otherwise without them."""
        is_covered = any(contract.flow == "injected" for contract in self.contracts)
        return self.plans_ahead and is_covered and self.zone is not None

    @property
    def acts_on_prices(self) -> bool:
        """Whether the hourly price changes where its energy goes."""
        return self.plans_ahead or self.limits.below_eur_mwh is not None

    def running(self, age: Ints) -> Floats:
        """The share of each year in which its longest-running plant runs."""
        ages = np.arange(age.max() + 1)
        return np.asarray(np.max([plant.life.running(ages) for plant in self.plants], axis=0)[age])


@dataclass(frozen=True)
class Member:
    """One meter of a community, or `count` that are alike."""

    name: str
    kind: str = ""
    """Members of one kind who come and go together are added up before the years are settled."""
    exempt_share: float = 0.0
    count: int = 1
    load: Load | None = None
    """Of all `count` together, unless it lies behind one of the group's meters."""
    meter: int | None = None
    """The place among the group's meters of the one that the member owns."""
    presence: Multiples = STEADY
    """Multiplies `count` in each year. The load's schedule has it too."""
    homes: float = 1.0
    """As at a `Meter`, for all `count` together."""
    yearly_kwh: float = 1.0
    likeness: str | None = None
    """Equal for members whose meters each have the same load, in every scenario and year."""
    is_drawn: bool = False


@dataclass(frozen=True)
class Consumers:
    """Members whose loads change together, so that they can be taken as one."""

    name: str
    rows: tuple[int, ...]
    schedule: Multiples
    exempt_share: float
    homes: float
    yearly_kwh: float

    @classmethod
    def of(cls, members: list[Member]) -> Self:
        first, kwh = members[0], np.array([max(own.yearly_kwh, 1e-9) for own in members])
        assert first.load
        homes = kwh.sum() ** 2 / (kwh**2 / [own.homes for own in members]).sum()
        rows = tuple(own.load.row for own in members if own.load)
        name = min(own.name for own in members)
        return cls(name, rows, first.load.schedule, first.exempt_share, homes, kwh.sum())


@dataclass(frozen=True)
class MeterGroup:
    """Meters that must be settled together: a community's, or one on its own.

    For their lifetimes, meters that only sell at one zone's prices are taken together too.
    """

    name: str
    meters: tuple[Meter, ...]
    members: tuple[Member, ...] = ()
    scheme: str | None = None

    @property
    def is_community(self) -> bool:
        """Whether what its meters inject is shared with what they and its members withdraw."""
        return bool(self.meters[0].offers)

    @cached_property
    def consumers(self) -> list[Consumers]:
        """In the order of their kinds."""
        alike: dict[tuple[str, float, Multiples], list[Member]] = {}
        for member in self.members:
            if member.load:
                key = member.kind, member.exempt_share, member.load.schedule
                alike.setdefault(key, []).append(member)
        return [Consumers.of(alike[key]) for key in sorted(alike)]

    def with_meters(self, change: Callable[[Meter], Meter]) -> Self:
        return replace(self, meters=tuple(map(change, self.meters)))

    def present(self, age: int) -> Self:
        """With the members of that year, each at their count."""
        counts = (round(own.count * float(scheduled(own.presence, age))) for own in self.members)
        pairs = zip(self.members, counts, strict=True)
        return replace(self, members=tuple(replace(m, count=n) for m, n in pairs if n))
