"""What is settled: plants and their groups, with every default resolved to a number.

Hourly series are too large to travel with each task. They lie in one table of profiles, and a
load is known here by its row in that table.
"""

from dataclasses import dataclass, field

from dsim.schemes.italy.fees import Fees, RitiroDedicato
from dsim.schemes.italy.settings import Kind
from dsim.schemes.italy.tariff import Tariff
from dsim.schemes.spain.building import Building
from dsim.settlement.battery.settings import Battery
from dsim.settlement.contracts import Contract


@dataclass(frozen=True)
class Limits:
    """What keeps production from being used or injected. None is no limit."""

    inverter_kw: float | None = None
    export_kw: float | None = None
    below_eur_mwh: float | None = None
    """Nothing is injected in an hour whose price is lower."""


@dataclass(frozen=True)
class Meter:
    """One site, as its meter sees it."""

    site: int
    name: str
    kwp: float
    zone: int | None = None
    """Whose hourly prices it fetches, if the study has a market."""
    export_price_eur_mwh: float | None = None
    """What it fetches otherwise."""
    load: int | None = None
    """The profile of the load behind its meter."""
    retail_price_eur_mwh: float | None = None
    """What own use saves. With None, own use counts as sold."""
    limits: Limits = field(default_factory=Limits)
    battery: Battery | None = None
    contract: Contract | None = None
    grant_share: float = 0.0

    tariff: Tariff | None = None
    """In an Italian community."""
    turn: int = 0
    """Plants with a lower one take shared energy first."""
    exempt_share: float = 0.0
    """Of what its own meter withdraws: the part on which no grant cuts the premium."""
    fees: Fees = field(default_factory=Fees)
    ritiro_dedicato: RitiroDedicato | None = None

    building: Building | None = None
    """In a Spanish community."""

    @property
    def sells(self) -> bool:
        """Whether its energy has a sale price. A Spanish surplus is credited instead."""
        has_price = self.zone is not None or self.export_price_eur_mwh is not None
        return has_price and self.building is None

    @property
    def may_lose_energy(self) -> bool:
        """Whether it can deliver less than it produces."""
        return self.limits != Limits() or self.battery is not None

    @property
    def acts_on_prices(self) -> bool:
        """Whether the hourly price changes where its energy goes."""
        trades = self.battery is not None and self.battery.dispatch == "prices"
        return trades or self.limits.below_eur_mwh is not None


@dataclass(frozen=True)
class Member:
    """One meter of an Italian community, or `count` that are alike."""

    name: str
    kind: Kind
    exempt_share: float
    count: int = 1
    load: int | None = None
    """The profile of all `count` together, unless it lies behind the plant's meter."""
    meter: int | None = None
    """The place of the member's plant among the group's."""


@dataclass(frozen=True)
class MeterGroup:
    """Plants that must be settled together: an Italian community's, or one on its own.

    For their lifetimes, plants that only sell at one zone's prices are taken together too.
    """

    name: str
    meters: tuple[Meter, ...]
    members: tuple[Member, ...] = ()

    @property
    def is_community(self) -> bool:
        return self.meters[0].tariff is not None
