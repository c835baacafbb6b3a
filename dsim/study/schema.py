"""The keys of a study file. docs/study.md is written from their descriptions."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from dsim.common.settings import (
    Day,
    EurPerMwh,
    Fraction,
    Names,
    Settings,
    Size,
    SizeOrZero,
    TimeZone,
    YearSpan,
)
from dsim.errors import listing, suggestion
from dsim.finance.settings import Finance, LastingError, QuantoGrid
from dsim.generators.registry import GENERATORS
from dsim.generators.settings import GeneratorSettings
from dsim.io.sources import HistorySource, LoadSource, PvgisSettings, Source
from dsim.market.settings import MarketSettings
from dsim.pv.power import PvModel
from dsim.schemes.italy.settings import SiteCommunity
from dsim.schemes.spain.settings import SpainRules, SpanishMember
from dsim.settlement.battery.settings import Battery
from dsim.settlement.contracts import Contract
from dsim.study.communities import Community, membership_problems
from dsim.study.site_groups import group_names

PORTFOLIO = "total"
"""The location name under which tables give the sum of all sites."""

ALL_SITES = "all sites"
"""The location name under which validation gives the average site."""

_OF_ONE_METER = ("battery", "contract", "inverter_kw", "export_limit_kw", "curtail_below_eur_mwh")
_HOUSEHOLDS = ("h25", "p25", "s25", "h0", "h0_dyn")


class SpanishCommunity(SpainRules):
    """A plant whose output is shared out among several homes or shops, under Spanish rules."""

    members: list[SpanishMember]
    """The supply points that share the plant: a list, or the path of a table with a row for
    each."""
    loads: Source
    """The members' measured consumption: a column for each name, or meter exports by CUPS code."""
    energy_price: Source
    """The hourly price that members pay for energy from the grid, without tolls."""
    surplus_price: Source
    """The hourly price at which members are credited for what they cannot use."""


class Site(Settings):
    """One solar plant, with whatever stands behind its meter."""

    name: str = Field(min_length=1)
    """The site's name in all results. `total` and `all sites` are reserved."""
    kwp: Size
    """The plant's size: the rated power of its panels [kWp]."""
    history: HistorySource
    """The site's past production or irradiance, or `pvgis` to download it. It must span a year,
    with ten usable days in each month."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """North of the equator, or negative for south [degrees]. Required unless the file of the site's
    history states it."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """East of Greenwich, or negative for west [degrees]. Required unless the file of the site's
    history states it."""
    tilt: float | None = Field(default=None, ge=0, le=90)
    """The panels' slope, where 0 is flat [degrees]. It is used for downloads and for horizontal
    irradiance, and does not alter a file of production."""
    azimuth: float | None = Field(default=None, ge=0, le=360)
    """The way the panels face: 90 is east, 180 south and 270 west [degrees]. It is used like
    `tilt`. By default they face the equator."""
    pv: PvModel = PvModel()
    """How irradiance becomes power, where the site's history holds no production."""
    zone: str | None = None
    """The market zone, which names the site's column in the price file. Give it for all sites or
    for none."""
    region: str | None = None
    """The Italian region, which sets a community's regional bonus and picks ARERA's load
    profile."""
    tmy: HistorySource | None = None
    """The file of a typical meteorological year. It is only compared with the scenarios, to show
    how far it is off."""
    load: LoadSource | None = None
    """The electricity consumed behind the site's meter."""
    heat: LoadSource | None = None
    """A measured demand for heat. It is stored if it is drawn, and enters no result."""
    commissioned: Day | None = None
    """The day the plant started. In an Italian community, older plants take the shared energy
    first. It has no other effect."""
    grant_share: Annotated[Fraction, Field(ge=0, lt=1)] | None = None
    """The part of the plant's cost that a grant pays [fraction]. In an Italian community, a grant
    also cuts the premium."""
    inverter_kw: Size | None = None
    """The most that the plant and its battery can deliver together [kW]. By default there is no
    limit."""
    export_limit_kw: SizeOrZero | None = None
    """The most that the grid connection takes [kW]. 0 forbids export. By default there is no
    limit."""
    curtail_below_eur_mwh: EurPerMwh | None = None
    """Nothing goes into the grid in an hour whose price is below this [EUR/MWh]. 0 stops export at
    negative prices."""
    battery: Battery | None = None
    """A battery behind the site's meter."""
    contract: Contract | None = None
    """A contract under which the plant sells its energy."""
    uncertainty: dict[str, LastingError] | None = None
    """Errors in production that last for the plant's life, each as a name of your choice and a
    standard deviation, such as `{satellite data: 0.035, model: 0.02}` [fraction]. They replace the
    whole default list, which comes to 7.0%, or 2.2% if the site's history is `measured`."""
    community: Annotated[SiteCommunity | SpanishCommunity, Field(discriminator="scheme")] | None = (
        None
    )
    """Makes the site a Spanish community, or an Italian one with no list of members. Its `scheme`
    says which."""
    labels: dict[str, str] = Field(default_factory=dict)
    """Text of your own, such as a province or an owner, for `group_by`. A sites table's own columns
    are kept here."""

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
    """Past electricity prices, and how to draw future ones."""

    prices: Source
    """Past hourly prices, with a column for each zone. Give many years, since they show how far a
    year's mean can move."""


class Study(Settings):
    """A checked study. Make one with `dsim.load_study`."""

    name: str = Field(min_length=1)
    """Names the report and the default output folder, `NAME-output`. By default it is the name of
    the study file."""
    year: int = Field(ge=1970, le=2200)
    """The year to simulate. It is also the first year of the plant's life."""
    timezone: TimeZone
    """The clock that months, tariffs and loads follow, such as `Europe/Rome`."""
    sites: list[Site] = Field(min_length=1)
    """The plants: a list, or the path of a table with a row for each."""
    scenarios: int = Field(default=1000, ge=1, le=10_000_000)
    """How many possible years to draw. Raising it leaves the earlier scenarios as they were."""
    seed: int = Field(default=1, ge=0)
    """Fixes the random draws. The same study with the same seed gives the same results."""
    generator: GeneratorSettings = GeneratorSettings()
    """How the scenarios of weather and production are drawn."""
    train_years: YearSpan | None = None
    """The years of each site's history to learn from, as `[first, last]` in UTC. By default, all
    but the `test_years`."""
    test_years: YearSpan | None = None
    """Years of each site's history to hold back, as `[first, last]` in UTC. Validation compares the
    scenarios with them."""
    communities: list[Community] = Field(default_factory=list)
    """Italian energy communities, each with its members."""
    market: Market | None = None
    """Electricity prices. Without this section, no prices are drawn."""
    quanto: list[QuantoGrid] = Field(default_factory=list)
    """Quanto options to price: hedges that pay when production and prices both move against you.
    They need a `market`."""
    finance: Finance | None = None
    """Costs, lifetime and loan. Without this section, there is no net present value (NPV)."""
    projection_years: int = Field(default=20, ge=1, le=100)
    """The span of `projection.csv`, which adds up the results of many years [years]."""
    store_hours: bool = True
    """Whether to keep every scenario's hours, in `ensemble.zarr`. The results are the same without
    them, but `dsim select` and the export of hours need them."""
    store_weather: bool = False
    """Whether to store irradiance, temperature and wind too, where the site's history has them. The
    `fokker-planck` and `markov` generators draw none."""
    pvgis: PvgisSettings = PvgisSettings()
    """How the PVGIS service is reached, for sites with `history: pvgis`."""
    group_by: Names = Field(default_factory=list)
    """Also give results for groups of sites: by a label, `zone`, `region` or `community`, or by
    each in a list of these. Sites with no value there form the group `(none)`."""

    _folder: Path = PrivateAttr(default_factory=Path)
    _table_notes: list[str] = PrivateAttr(default_factory=list)

    @property
    def folder(self) -> Path:
        """What the study's paths are relative to."""
        return self._folder

    @property
    def notes(self) -> list[str]:
        """What there is to say of the tables of sites and members."""
        grouping = {column.casefold() for column in self.group_by}
        held = dict.fromkeys(label for site in self.sites for label in site.labels)
        labels = [label for label in held if label.casefold() not in grouping]
        own = f"These columns are kept as labels, and set nothing: {listing(labels, 30)}."
        return [*self._table_notes, *([own] if labels else [])]

    def site_groups(self) -> dict[str, list[str]]:
        """For each column in `group_by`, the name of each site's group, in the order of `sites`.

        Sites that leave the column empty form the group "(none)".
        """
        return {column: group_names(self, column) for column in self.group_by}

    def bare(self, method: str) -> Self:
        """The same sites under another generator, with no communities, market or finance."""
        own = set(GENERATORS[method].options) & self.generator.model_fields_set
        generator = GeneratorSettings(method=method, **self.generator.model_dump(include=own))
        dropped: dict[str, object] = {"market": None, "quanto": [], "finance": None}
        dropped |= {"communities": [], "group_by": []}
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
        for problem in chain(*self._rules()):
            raise ValueError(problem)
        return self

    def _rules(self) -> list[Iterator[str]]:
        """What each rule that joins several keys has against the study."""
        return [
            *map(self._repeated_names, ("sites", "quanto", "communities")),
            self._membership(),
            self._empty_groups(),
            self._overlapping_years(),
            self._quanto_windows(),
            self._quanto_sites(),
        ]

    def _repeated_names(self, key: str) -> Iterator[str]:
        used = [each.name for each in getattr(self, key)]
        if key == "communities":
            own = (s.community for s in self.sites if isinstance(s.community, SiteCommunity))
            used += {community.name for community in own} - {None, ""}
        if repeated := [name for name, count in Counter(used).items() if count > 1]:
            yield f"{key}: the name {listing(repeated)} is used twice. Rename one."

    def _membership(self) -> Iterator[str]:
        has_own = {site.name: site.community is not None for site in self.sites}
        yield from membership_problems(self.communities, has_own)

    def _empty_groups(self) -> Iterator[str]:
        for column in self.group_by:
            try:
                group_names(self, column)
            except ValueError as error:
                yield str(error)

    def _overlapping_years(self) -> Iterator[str]:
        train, test = self.train_years, self.test_years
        if train and test and train[0] <= test[1] and test[0] <= train[1]:
            yield "test_years overlap train_years, so they test nothing. Separate them."

    def _quanto_windows(self) -> Iterator[str]:
        for contract in self.quanto if self.market else ():
            if {contract.start.year, contract.end.year} != {self.year}:
                yield (
                    f"quanto {contract.name}: its window must lie within the study's year, "
                    f"{self.year}. Change start and end."
                )

    def _quanto_sites(self) -> Iterator[str]:
        names = [*(site.name for site in self.sites), PORTFOLIO]
        for contract in self.quanto if self.market else ():
            if contract.location not in (None, *names):
                hint = suggestion(str(contract.location), names)
                yield f'quanto {contract.name}: no site is "{contract.location}". {hint}'
