"""The keys of a site: one meter, with the plants and loads behind it."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Union

from pydantic import Field, ValidationInfo, field_validator, model_validator
from pydantic_core import PydanticKnownError

from dsim.common.paths import ByYear, Term, path_of, values_of
from dsim.common.settings import Day, EurPerMwh, Fraction, NonNegative, Settings, Size, SizeOrZero
from dsim.errors import listing
from dsim.finance.settings import CapexRate, Degradation, LastingError, LifeYears, OpexRate
from dsim.io.sources import HistorySource, LoadSource, Source, Tracking
from dsim.pv.power import PvModel
from dsim.schemes.registry import schemes
from dsim.schemes.settings import SiteRules
from dsim.settlement.battery.settings import Battery
from dsim.settlement.contracts import Contract
from dsim.settlement.owner import CashLine, RunningLoan
from dsim.settlement.tariff import Tariff

PORTFOLIO = "total"
"""The location name under which tables give the sum of all sites."""

ALL_SITES = "all sites"
"""The location name under which validation gives the average site."""

_SHARED_OUT = ("inverter_kw", "capex_eur")
"""Amounts, which a site's plants share. Its other keys are copied to each."""


def by_scheme(kind: str) -> Any:
    """The type of a section that any installed scheme may have, as `kind`."""
    sections = filter(None, (getattr(scheme, kind) for scheme in schemes().values()))
    return Annotated[Union[*sections], Field(discriminator="scheme")]


if TYPE_CHECKING:
    AnySiteRules = SiteRules
else:
    AnySiteRules = by_scheme("site_rules")


class PlantKeys(Settings):
    """What a plant has. A site's own keys of these names serve its plants that leave them out."""

    kwp: Size | None = None
    """The plant's size: the rated power of its panels [kWp]. It is required."""
    history: HistorySource | None = None
    """The plant's past production or irradiance, or `pvgis` to download it. It is required, and
    must span a year, with ten usable days in each month."""
    tilt: float | None = Field(default=None, ge=0, le=90)
    """The panels' slope, where 0 is flat [degrees]. It is used for downloads and for horizontal
    irradiance, and does not alter a file of production."""
    azimuth: float | None = Field(default=None, ge=0, le=360)
    """The way the panels face: 90 is east, 180 south and 270 west [degrees]. It is used like
    `tilt`. By default they face the equator."""
    tracking: Tracking | None = None
    """How the panels follow the sun, for downloads and for horizontal irradiance. By default they
    are fixed."""
    pv: PvModel = PvModel()
    """How irradiance becomes power, where the plant's history holds no production."""
    inverter_kw: Size | None = None
    """The most that the plant and a battery can deliver together [kW]. By default there is no
    limit. A site's own is one inverter, for all its plants that give none."""
    commissioned: Day | None = None
    """The day on which the plant starts. If that is after the study's year begins, it is paid for
    at the start of that year, and earns from that day. An earlier day leaves it bought new, unless
    it is `existing`, but counts in a community's rules."""
    existing: bool = False
    """`true` for a plant that is there already. It needs no investment, and has aged since it was
    `commissioned`, unless its history is `measured`."""
    capex_eur: NonNegative | None = None
    """A cost of building it that does not depend on its size, on top of `capex_eur_kwp` [EUR]. A
    site's own is paid once, by all its new plants that give none."""
    capex_eur_kwp: CapexRate | None = None
    """The cost of building it, before any grant [EUR/kWp]. By default, that in `finance`."""
    opex_eur_kwp_year: OpexRate | None = None
    """The cost of running it [EUR/kWp a year]. By default, that in `finance`."""
    lifetime_years: LifeYears | None = None
    """How long it runs, from the day on which it starts [years]. By default, that in `finance`."""
    degradation: Degradation | None = None
    """The output that it loses as it ages [fraction a year]. By default, that in `finance`."""
    grant_share: Annotated[Fraction, Field(ge=0, lt=1)] | None = None
    """The part of the plant's cost that a grant pays [fraction]. In an Italian community, a grant
    also cuts the premium."""
    uncertainty: dict[str, LastingError] | None = None
    """Errors in production that last for the plant's life, each as a name of your choice and a
    standard deviation, such as `{satellite data: 0.035, model: 0.02}` [fraction]. They replace the
    whole default list, which comes to 7.0%, or 2.2% if the plant's history is `measured`."""


class Plant(PlantKeys):
    """One of several plants behind a meter, such as a face of a roof or an extension."""

    name: str = Field(min_length=1)
    """Tells it from the site's other plants. If it has a `history` of its own, this is also the
    default column there."""


class SiteLoad(LoadSource, Term):
    """One of the loads behind a meter. They add up."""

    name: str | None = Field(default=None, min_length=1)
    """Tells it from the site's other loads, and is its default column. Each of `loads` needs
    one."""
    scale: Annotated[ByYear, path_of(SizeOrZero)] = 1.0  # type: ignore[assignment]
    """Multiplies the load [ratio]."""

    @model_validator(mode="after")
    def _is_ever_there(self) -> Self:
        if not any(values_of(self.scale)):
            raise ValueError('its "scale" is never above 0. Raise it, or remove the load')
        return self


class _Named(Settings):
    """These come first, so that a site's other keys can be checked against them."""

    name: str = Field(min_length=1)
    """The site's name in all results. `total` and `all sites` are reserved."""
    plants: Annotated[list[Plant], Field(min_length=1)] | None = None
    """Several plants, in place of the site's own `kwp`. They share one weather."""


class Site(PlantKeys, _Named):
    """One meter, with whatever stands behind it."""

    model_config = Settings.model_config | {"validate_default": True}

    latitude: float | None = Field(default=None, ge=-90, le=90)
    """North of the equator, or negative for south [degrees]. Required unless the file of the site's
    history states it."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """East of Greenwich, or negative for west [degrees]. Required unless the file of the site's
    history states it."""
    zone: str | None = None
    """The market zone, which names the site's column in the price file. Give it for all sites or
    for none."""
    region: str | None = None
    """The Italian region, which sets a community's regional bonus and picks ARERA's load
    profile."""
    tmy: HistorySource | None = None
    """The file of a typical meteorological year. It is only compared with the scenarios, to show
    how far it is off."""
    load: SiteLoad | None = None
    """The electricity consumed behind the site's meter."""
    loads: Annotated[list[SiteLoad], Field(min_length=1)] | None = None
    """Several loads, in place of `load`."""
    heat: LoadSource | None = None
    """A measured demand for heat. It is stored if it is drawn, and enters no result."""
    grant_covers: Literal["plant", "all"] = "plant"
    """Whether `grant_share` pays for a part of the plants alone, or of the battery too (`all`)."""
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
    contracts: Annotated[list[Contract], Field(min_length=1)] | None = None
    """Several contracts, in place of `contract`. They may follow or overlap one another."""
    cash: list[CashLine] | None = None
    """Costs and incomes of your own, such as rent or a tax on generation. A site's own list
    replaces that in `defaults`."""
    running_loan: RunningLoan | None = None
    """A loan that the site's existing plants are still repaying."""
    tariff: Tariff | None = None
    """What the site pays for energy and for its peak, and what it is paid for injection."""
    community: AnySiteRules | None = None
    """Makes the site a Spanish community, or an Italian one with no list of members. Its `scheme`
    says which."""
    labels: dict[str, str] = Field(default_factory=dict)
    """Text of your own, such as a province or an owner, for `group_by`. A sites table's own columns
    are kept here."""

    @property
    def every_plant(self) -> list[Plant]:
        """In the order of their names, each with what it takes from the site."""
        common = {k: getattr(self, k) for k in PlantKeys.model_fields if k not in _SHARED_OUT}
        if self.plants is None:
            return [Plant.model_construct(name=self.name, **common)]
        return [
            own.model_copy(update={k: v for k, v in common.items() if not _gives(own, k)})
            for own in sorted(self.plants, key=lambda plant: plant.name)
        ]

    @property
    def every_load(self) -> list[SiteLoad]:
        return sorted(self.loads or filter(None, [self.load]), key=lambda load: load.name or "")

    @property
    def every_contract(self) -> list[Contract]:
        return self.contracts or [*filter(None, [self.contract])]

    @property
    def total_kwp(self) -> float:
        return self.kwp or sum(own.kwp or 0 for own in self.plants or ())

    @property
    def sources(self) -> list[tuple[Source, str]]:
        """Those of its own hourly series, each with the name that is looked for in it."""
        histories = [(own.history, self.history_name(own)) for own in self.every_plant]
        loads = [(own, self.load_name(own)) for own in self.every_load]
        others = [(self.tmy, self.name), (self.heat, self.name)]
        return [(source, name) for source, name in (*histories, *loads, *others) if source]

    def history_name(self, plant: Plant) -> str:
        has_own = any(own.name == plant.name and own.history for own in self.plants or ())
        return plant.name if has_own else self.name

    def load_name(self, load: SiteLoad) -> str:
        return load.name if self.loads and load.name else self.name

    def resized(self, kwp: Mapping[str, float]) -> Self:
        """With its plants at these sizes, by name. Each inverter grows with what is behind it."""
        before, shared = self.every_plant, self.inverter_kw
        if shared and (behind := [own for own in before if own.inverter_kw is None]):
            shared *= sum(kwp[own.name] for own in behind) / sum(own.kwp or 0 for own in behind)
        if self.plants is None:
            return self.model_copy(update={"kwp": kwp[self.name], "inverter_kw": shared})

        def grown(own: Plant) -> Plant:
            inverter_kw = own.inverter_kw and own.inverter_kw * kwp[own.name] / (own.kwp or 1)
            return own.model_copy(update={"kwp": kwp[own.name], "inverter_kw": inverter_kw})

        return self.model_copy(update={"plants": [*map(grown, self.plants)], "inverter_kw": shared})

    def as_it_exists(self) -> Self | None:
        """Without what is new, if something new stands beside existing plants."""
        names = {own.name for own in self.every_plant if own.existing}
        battery = self.battery if self.battery and self.battery.existing else None
        plants = self.plants and [own for own in self.plants if own.name in names]
        adds_battery = self.battery is not None and self.battery.kwh > 0 and battery is None
        if not names or (plants == self.plants and not adds_battery):
            return None
        return self.model_copy(update={"plants": plants, "battery": battery})

    @field_validator("kwp", "history")
    @classmethod
    def _needed_without_plants(cls, given: Any, info: ValidationInfo) -> Any:
        if given is None and info.data.get("plants", ()) is None:
            raise PydanticKnownError("missing")
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.name in (PORTFOLIO, ALL_SITES):
            raise ValueError(f'"{self.name}" names the portfolio in results. Rename the site.')
        for one, several in ("kwp", "plants"), ("load", "loads"), ("contract", "contracts"):
            if getattr(self, several) and getattr(self, one):
                raise ValueError(
                    f'it has both its own "{one}" and "{several}". Move "{one}" into the list, '
                    "or remove it."
                )
        if self.community:
            self.community.check_site(self)
        return self

    @model_validator(mode="after")
    def _plants_are_complete(self) -> Self:
        _named_once("plants", [own.name for own in self.plants or ()])
        for plant in self.every_plant if self.plants or self.existing else ():
            called = f'the plant "{plant.name}"' if self.plants else "its plant"
            for key in (key for key in ("kwp", "history") if getattr(plant, key) is None):
                raise ValueError(f'{called} has no "{key}". Add it.')
            if plant.existing and plant.commissioned is None:
                raise ValueError(
                    f'{called} is "existing", so its age matters. Add "commissioned", the day on '
                    "which it started."
                )
        return self

    @model_validator(mode="after")
    def _loads_can_be_added(self) -> Self:
        if not all(own.name for own in self.loads or ()):
            raise ValueError('each of its "loads" needs a "name". Add one.')
        _named_once("loads", [own.name for own in self.loads or ()])
        if sum(bool(own.export_column) for own in self.loads or ()) > 1:
            raise ValueError(
                'a site is one meter, so only one of its loads can have an "export_column". '
                "Remove the others, or make a site for each meter."
            )
        return self


def _gives(plant: Plant, key: str) -> bool:
    return key in plant.model_fields_set and getattr(plant, key) is not None


def _named_once(key: str, names: list[Any]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f'in "{key}", the name {listing(repeated)} is used twice. Rename one.')
