"""The keys of a study file. docs/study.md is written from their descriptions."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from dsim.common.currency import EUR, CurrencyCode
from dsim.common.notices import Notice, Rank
from dsim.common.settings import (
    Names,
    Settings,
    TimeZone,
    YearSpan,
)
from dsim.common.timebase import StudyYear, shared_year
from dsim.errors import listing, suggestion
from dsim.finance.settings import Finance, QuantoGrid
from dsim.generators.registry import GENERATORS
from dsim.generators.settings import GeneratorSettings
from dsim.io.sources import PvgisSettings, Source
from dsim.market.settings import MarketSettings
from dsim.schemes.settings import Community, membership_problems
from dsim.settlement.plants import Life
from dsim.study import owners, swept
from dsim.study.site import ALL_SITES, PORTFOLIO, Plant, Site, by_scheme
from dsim.study.site_groups import group_names

__all__ = ["ALL_SITES", "PORTFOLIO", "Market", "Site", "Study"]

if TYPE_CHECKING:
    AnyCommunity = Community
else:
    AnyCommunity = by_scheme("community_rules")


_USUAL = Finance()
_DEAREST_KWP = 15_000
_NEAR_THE_EURO = (EUR, "GBP", "USD", "CHF", "CAD", "AUD", "NZD")
"""Currencies in which a higher cost for a kWp can only be that of the whole plant."""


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
    """The year to simulate. A new plant starts with it, unless it is `commissioned` later."""
    timezone: TimeZone
    """The clock that months, tariffs and loads follow, such as `Europe/Rome`."""
    currency: CurrencyCode = EUR
    """The ISO code of the study's money. With `GBP`, every key and column has `gbp` in place of
    `eur`, and price files must be in pounds. Nothing is converted."""
    language: Literal["en", "it", "es"] = "en"
    """The language of `brief.html`, and of its numbers: English, Italian or Spanish."""
    sites: list[Site] = Field(min_length=1)
    """The meters, with their plants: a list, or the path of a table with a row for each."""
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
    communities: list[AnyCommunity] = Field(default_factory=list)
    """Energy communities, each with its members."""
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
    cases: dict[str, dict[str, Any]] | None = None
    """Variants of the study that run with it, on the same draws. Each has a name, and keys as
    `--set` takes them, such as `dear: {finance.capex_eur_kwp: 1200}`."""

    _folder: Path = PrivateAttr(default_factory=Path)
    _cases: dict[str, "Study"] = PrivateAttr(default_factory=dict)
    _table_notices: list[Notice] = PrivateAttr(default_factory=list)

    @property
    def folder(self) -> Path:
        """What the study's paths are relative to."""
        return self._folder

    @property
    def case_studies(self) -> dict[str, "Study"]:
        """The study as each of its `cases` changes it, by name."""
        return self._cases if self.cases else {}

    @property
    def notes(self) -> list[str]:
        return [*map(str, self.notices)]

    @property
    def notices(self) -> list[Notice]:
        """What there is to say of the tables of sites and members, and of the owner's cash."""
        grouping = {column.casefold() for column in self.group_by}
        held = dict.fromkeys(label for site in self.sites for label in site.labels)
        labels = [label for label in held if label.casefold() not in grouping]
        wording = "These columns are kept as labels, and set nothing: {labels:30}."
        own = [Rank.SETTING.notice("labels", wording, labels=labels)] if labels else []
        return [*self._table_notices, *own, *owners.notices(self)]

    @property
    def calendar(self) -> StudyYear:
        return shared_year(self.year, self.timezone)

    def life_of(self, plant: Plant) -> Life:
        years = plant.lifetime_years or (self.finance or _USUAL).lifetime_years
        day = plant.commissioned
        if day is None or (day.year < self.year and not plant.existing):
            return Life(years)
        return Life.from_day(day, years, self.calendar)

    @property
    def plant_years(self) -> range:
        """The calendar years from the study's until its last plant ends."""
        ends = (self.life_of(plant).end_age for site in self.sites for plant in site.every_plant)
        return range(self.year, self.year + max(1, *ends))

    def swept_sizes(self, site: Site) -> list[dict[str, float]]:
        """The other sizes that a sweep gives a site's plants, each set by their names."""
        return swept.sizes(site, self.finance.sweep) if self.finance else []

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
        dropped |= {"communities": [], "group_by": [], "cases": None}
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
            self._ended_plants(),
            self._swept_names(),
            owners.problems(self),
            self._dear_plants(),
        ]

    def _repeated_names(self, key: str) -> Iterator[str]:
        used = [each.name for each in getattr(self, key)]
        if key == "communities":
            used += {s.community.community_name for s in self.sites if s.community} - {None}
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

    def _ended_plants(self) -> Iterator[str]:
        for site in (site for site in self.sites if site.plants or site.existing):
            for plant in (own for own in site.every_plant if own.existing):
                if (life := self.life_of(plant)).end_age <= 0:
                    yield (
                        f"sites.{site.name}: the {life.years} years of the plant from "
                        f"{plant.commissioned} are over before {self.year}. Give it longer "
                        '"lifetime_years", or remove it.'
                    )

    def _swept_names(self) -> Iterator[str]:
        if self.finance:
            yield from swept.problems(self.sites, self.finance.sweep)

    def _dear_plants(self) -> Iterator[str]:
        rates = {"finance": [(self.finance or _USUAL).capex_eur_kwp]} | {
            f"sites.{site.name}": [own.capex_eur_kwp or 0 for own in (site, *(site.plants or ()))]
            for site in self.sites
        }
        for place, held in rates.items() if self.currency in _NEAR_THE_EURO else ():
            if (rate := max(held)) > _DEAREST_KWP:
                yield (
                    f"{place}: capex_eur_kwp is the cost of one kWp, at most {_DEAREST_KWP:,}, and "
                    f'not {rate:,.0f}. Divide it by the size, or give it as a site\'s "capex_eur".'
                )
