"""The keys of a study file. docs/study.md describes each."""

from collections import Counter
from datetime import date
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from dsim.errors import listing, suggestion
from dsim.finance.settings import Finance, LastingError, QuantoGrid
from dsim.generators.registry import GENERATORS
from dsim.generators.settings import GeneratorSettings
from dsim.io.sources import HistorySource, LoadSource, PvgisSettings, Source
from dsim.market.settings import MarketSettings
from dsim.pv.power import PvModel
from dsim.settings import EurPerMwh, Fraction, NonNegative, Positive, Settings, TimeZone, YearSpan
from dsim.settlement.battery.settings import Battery
from dsim.settlement.contracts import Contract
from dsim.settlement.italy.settings import SiteCommunity
from dsim.settlement.spain.settings import SpainRules, SpanishMember
from dsim.study.communities import Community, check_membership

PORTFOLIO = "total"
"""The location name under which tables give the sum of all sites."""

ALL_SITES = "all sites"
"""The location name under which validation gives the average site."""

_OF_ONE_METER = ("battery", "contract", "inverter_kw", "export_limit_kw", "curtail_below_eur_mwh")
_HOUSEHOLDS = ("h25", "p25", "s25", "h0", "h0_dyn")


class SpanishCommunity(SpainRules):
    members: list[SpanishMember]
    loads: Source
    energy_price: Source
    surplus_price: Source


class Site(Settings):
    name: str = Field(min_length=1)
    kwp: float = Field(gt=0)
    history: HistorySource
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)
    tilt: float | None = Field(default=None, ge=0, le=90)
    azimuth: float | None = Field(default=None, ge=0, le=360)
    pv: PvModel = PvModel()
    zone: str | None = None
    region: str | None = None
    tmy: HistorySource | None = None
    load: LoadSource | None = None
    heat: LoadSource | None = None
    commissioned: date | None = None
    grant_share: Annotated[Fraction, Field(ge=0, lt=1)] | None = None
    inverter_kw: Positive | None = None
    export_limit_kw: NonNegative | None = None
    curtail_below_eur_mwh: EurPerMwh | None = None
    battery: Battery | None = None
    contract: Contract | None = None
    uncertainty: dict[str, LastingError] | None = None
    community: Annotated[SiteCommunity | SpanishCommunity, Field(discriminator="scheme")] | None = (
        None
    )

    @property
    def grant(self) -> float:
        """The share of the plant that a grant pays."""
        if self.grant_share is None and isinstance(self.community, SiteCommunity):
            return self.community.grant_share
        return self.grant_share or 0.0

    @property
    def exempt_share(self) -> float:
        """Of the load of a site with its own `community`: as set, or 1 for a household profile."""
        if isinstance(rules := self.community, SiteCommunity) and rules.exempt_share is not None:
            return rules.exempt_share
        if (load := self.load) is None:
            return 0.0
        is_gse_domestic = (load.profile or "").upper().startswith("PD")
        return float(bool(load.households) or load.standard in _HOUSEHOLDS or is_gse_domestic)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.name in (PORTFOLIO, ALL_SITES):
            raise ValueError(f'"{self.name}" names the portfolio in results. Rename the site.')
        if isinstance(self.community, SpanishCommunity) and self.load:
            raise ValueError("a Spanish community's load is its members'. Remove \"load\".")
        for key in _OF_ONE_METER if isinstance(self.community, SpanishCommunity) else ():
            if getattr(self, key) is not None:
                raise ValueError(
                    "a Spanish community's generation is shared out as it is produced, and its "
                    f'surplus is credited on bills, so dsim cannot settle its "{key}". Remove it.'
                )
        if isinstance(self.community, SiteCommunity) and self.community.grant_share not in (
            0,
            self.grant,
        ):
            raise ValueError("the site and its community each have a grant_share. Keep one.")
        return self


class Market(MarketSettings):
    prices: Source


class Study(Settings):
    """A checked study. Make one with `dsim.load_study`."""

    name: str = Field(min_length=1)
    year: int = Field(ge=1970, le=2200)
    timezone: TimeZone
    sites: list[Site] = Field(min_length=1)
    scenarios: int = Field(default=1000, ge=1, le=10_000_000)
    seed: int = Field(default=1, ge=0)
    generator: GeneratorSettings = GeneratorSettings()
    train_years: YearSpan | None = None
    test_years: YearSpan | None = None
    communities: list[Community] = Field(default_factory=list)
    market: Market | None = None
    quanto: list[QuantoGrid] = Field(default_factory=list)
    finance: Finance | None = None
    projection_years: int = Field(default=20, ge=1, le=100)
    store_hours: bool = True
    store_weather: bool = False
    pvgis: PvgisSettings = PvgisSettings()

    _folder: Path = PrivateAttr(default_factory=Path)

    @property
    def folder(self) -> Path:
        """What the study's paths are relative to."""
        return self._folder

    def bare(self, method: str) -> Self:
        """The same sites under another generator, with no communities, market or finance."""
        own = set(GENERATORS[method].options) & self.generator.model_fields_set
        generator = GeneratorSettings(method=method, **self.generator.model_dump(include=own))
        dropped: dict[str, object] = {"market": None, "quanto": [], "finance": None}
        dropped["communities"] = []
        return self.model_copy(update=dropped | {"generator": generator, "store_weather": False})

    @field_validator("generator")
    @classmethod
    def _known_method(cls, generator: GeneratorSettings) -> GeneratorSettings:
        if generator.method not in GENERATORS:
            hint = suggestion(generator.method, GENERATORS)
            raise ValueError(f'there is no method "{generator.method}". {hint}')
        return generator

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [site.name for site in self.sites]
        of_sites = {s.community.name for s in self.sites if isinstance(s.community, SiteCommunity)}
        for key, used in (
            ("sites", names),
            ("quanto", [grid.name for grid in self.quanto]),
            ("communities", [*filter(None, of_sites), *(each.name for each in self.communities)]),
        ):
            if repeated := [name for name, count in Counter(used).items() if count > 1]:
                raise ValueError(f"{key}: the name {listing(repeated)} is used twice. Rename one.")
        check_membership(self.communities, {s.name: s.community is not None for s in self.sites})
        train, test = self.train_years, self.test_years
        if train and test and train[0] <= test[1] and test[0] <= train[1]:
            raise ValueError("test_years overlap train_years, so they test nothing. Separate them.")
        for contract in self.quanto if self.market else ():
            if {contract.start.year, contract.end.year} != {self.year}:
                raise ValueError(
                    f"quanto {contract.name}: its window must lie within the study's year, "
                    f"{self.year}. Change start and end."
                )
            if contract.location not in (None, PORTFOLIO, *names):
                hint = suggestion(str(contract.location), [*names, PORTFOLIO])
                raise ValueError(
                    f'quanto {contract.name}: no site is "{contract.location}". {hint}'
                )
        return self
