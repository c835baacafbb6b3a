"""The keys of a study file. docs/study.md describes each."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from dsim.errors import listing, suggestion
from dsim.finance.settings import Finance, QuantoGrid
from dsim.generators.registry import GENERATORS
from dsim.generators.settings import GeneratorSettings
from dsim.io.sources import HistorySource, LoadSource, PvgisSettings, Source
from dsim.market.settings import MarketSettings
from dsim.pv.power import PvModel
from dsim.settings import Settings, TimeZone, YearSpan
from dsim.settlement.italy.settings import SiteCommunity
from dsim.settlement.spain.settings import Member, SpainRules

PORTFOLIO = "total"
"""The location name under which tables give the sum of all sites."""

ALL_SITES = "all sites"
"""The location name under which validation gives the average site."""


class SpanishCommunity(SpainRules):
    members: list[Member]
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
    community: Annotated[SiteCommunity | SpanishCommunity, Field(discriminator="scheme")] | None = (
        None
    )

    @property
    def grant(self) -> float:
        """The share of the plant that a grant pays."""
        return self.community.grant_share if isinstance(self.community, SiteCommunity) else 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.name in (PORTFOLIO, ALL_SITES):
            raise ValueError(f'"{self.name}" names the portfolio in results. Rename the site.')
        if isinstance(self.community, SpanishCommunity) and self.load:
            raise ValueError("a Spanish community's load is its members'. Remove \"load\".")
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
        """The same sites under another generator, with no market or finance."""
        own = set(GENERATORS[method].options) & self.generator.model_fields_set
        generator = GeneratorSettings(method=method, **self.generator.model_dump(include=own))
        dropped: dict[str, object] = {"market": None, "quanto": [], "finance": None}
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
        for key, used in (("sites", names), ("quanto", [c.name for c in self.quanto])):
            if repeated := [name for name, count in Counter(used).items() if count > 1]:
                raise ValueError(f"{key}: the name {listing(repeated)} is used twice. Rename one.")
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
