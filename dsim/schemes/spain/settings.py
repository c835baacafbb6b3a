"""A Spanish community's section of a study, and its members."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, WrapValidator

from dsim.common.arrays import Floats
from dsim.common.settings import (
    NonNegative,
    Positive,
    Rate,
    Settings,
    Share,
    TaxRate,
)
from dsim.common.timebase import StudyYear
from dsim.errors import InputError, listing
from dsim.io.reader import Reader
from dsim.io.sources import Source
from dsim.schemes.settings import MEMBER_LOADS, SiteRules

if TYPE_CHECKING:
    from dsim.study.site import Site

_OF_ONE_METER = (
    "battery",
    "contract",
    "contracts",
    "tariff",
    "export_limit_kw",
    "curtail_below_eur_mwh",
)

_CUPS = re.compile(r"ES([0-9]{16})([A-Z]{2})([0-9][A-Z])?")
_CONTROL_LETTERS = "TRWAGMYFPDXBNJZSQVHLCKE"


def _valid_cups(given: str) -> str:
    code = "".join(given.split()).upper()
    if not (parts := _CUPS.fullmatch(code)):
        raise ValueError(
            f'"{given}" is not a CUPS code, which is ES, 16 digits, two control letters and '
            "perhaps a digit and a letter. Copy it from the member's bill."
        )
    control = "".join(_CONTROL_LETTERS[i] for i in divmod(int(parts[1]) % 23**2, 23))
    if parts[2] != control:
        raise ValueError(
            f'the CUPS code "{given}" has the control letters {parts[2]} where its digits give '
            f"{control}, so something is mistyped. Copy it from the member's bill."
        )
    return code


def _valid_cau(given: str) -> str:
    code = "".join(given.split()).upper()
    if not re.fullmatch(r"A[0-9]{3}", code[-4:]) or not _CUPS.fullmatch(code[:-4]):
        raise ValueError(
            f'"{given}" is not a CAU code, which is a CUPS code followed by A and three digits. '
            "The distributor issues it."
        )
    return _valid_cups(code[:-4]) + code[-4:]


class SpanishMember(Settings):
    """One supply point of a Spanish community."""

    name: str = Field(min_length=1)
    """The member's name in results, and their column in `loads`."""
    cups: Annotated[str, AfterValidator(_valid_cups)] | None = None
    """The code of the supply point, from the member's bill. It finds their meter export, and the
    distributor's files need it."""
    contracted_kw: Positive
    """The power in the member's supply contract [kW]. The `default` method shares generation in
    proportion to it."""
    rated_kw: Positive | None = None
    """The member's part of the plant's rated power [kW]. The `default` method shares pooled surplus
    in proportion to it."""
    coefficient: Share | None = None
    """The member's agreed part of the generation [fraction]. Give it for all members or for none,
    summing to 1."""
    surplus_coefficient: Share | None = None
    """The member's agreed part of pooled surplus [fraction]. Give it for all members or for none,
    summing to 1."""
    investment_share: Share | None = None
    """The part of the plant that the member pays for [fraction]. Give it for all members or for
    none, summing to 1. By default, their coefficient."""


class Tolls(Settings):
    """Tolls and charges on energy, in each period of the 2.0TD tariff."""

    P1: float = Field(ge=0, lt=1)
    """In peak hours [EUR/kWh]."""
    P2: float = Field(ge=0, lt=1)
    """In the hours between peak and off-peak [EUR/kWh]."""
    P3: float = Field(ge=0, lt=1)
    """In off-peak hours: nights, weekends and national holidays [EUR/kWh]."""


class Heuristics(Settings):
    """How hard the six searches of Villalonga 2024, section 3.2, work. The defaults are quick."""

    scenarios: int = Field(default=10, ge=1)
    """Each search tries coefficients on this many scenarios. Its answer is judged on all."""
    population: int = Field(default=60, ge=4)
    """For `genetic`, `integer-genetic` and `swarm`: how many sets of coefficients are tried at a
    time."""
    generations: int = Field(default=50, ge=1)
    """For `genetic`, `integer-genetic` and `swarm`: how many rounds are run."""
    integer_steps: int = Field(default=100, ge=1)
    """For `integer-genetic`: the steps between no share and the whole. 100 gives whole
    percentages."""
    annealing_iterations: int = Field(default=100, ge=1)
    """For `annealing`: how many rounds are run."""
    cooling: float = Field(default=0.95, ge=0.5, lt=1)
    """For `annealing`: the search starts afresh when its temperature has fallen to this, raised to
    the power `reanneal_after` [fraction]."""
    reanneal_after: int = Field(default=100, ge=1, le=1000)
    """For `annealing`: the power to which `cooling` is raised."""
    cognitive: Positive = 2.6
    """For `swarm`: how strongly a candidate is pulled to its own best result [ratio]."""
    social: Positive = 2.3
    """For `swarm`: how strongly a candidate is pulled to the best result of all [ratio]."""
    inertia: Share = 0.3
    """For `swarm`: the part of its speed that a candidate keeps each round [fraction]."""
    starts: int = Field(default=2, ge=1)
    """For `multistart`: from how many random points it searches."""
    pattern_iterations: int = Field(default=100, ge=1)
    """For `pattern`: how many rounds are run."""


PAPER_HEURISTICS = Heuristics(
    population=2400, generations=100, annealing_iterations=3000, starts=1000
)


def _named_effort(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if given not in ("quick", "paper"):
        raise ValueError('write "quick", "paper" or single settings, such as {population: 200}')
    return PAPER_HEURISTICS if given == "paper" else Heuristics()


Effort = Annotated[
    Heuristics,
    BeforeValidator(_named_effort, json_schema_input_type=Literal["quick", "paper"] | Heuristics),
]

Method = Literal[
    "default",
    "given",
    "optimal",
    "hourly",
    "ideal",
    "genetic",
    "integer-genetic",
    "annealing",
    "swarm",
    "multistart",
    "pattern",
]


class SpainRules(Settings):
    """Collective self-consumption under RD 244/2019. `rates.Rates` fills in the rates left out."""

    scheme: Literal["spain"]
    """The country whose rules apply."""
    cau: Annotated[str, AfterValidator(_valid_cau)] | None = None
    """The code that the distributor gave the shared plant. The distributor's files need it."""
    surplus: Literal["own", "pooled"] = "own"
    """Each member is credited for their `own` unused energy, as the law has it, or all of it is
    `pooled` and shared by a second set of coefficients."""
    methods: tuple[Method, ...] = Field(default=("default", "optimal", "ideal"), min_length=1)
    """The ways of sharing the generation to compare. `default` goes by contracted power, `given` by
    the members' own coefficients, and `hourly` by each hour's loads. `optimal` finds the fixed
    coefficients that save most, and `ideal` treats all members as one consumer. The others are
    published searches."""
    no_member_worse_off: bool = False
    """For `optimal`: whether every member must save at least as much, on average, as under
    `default`."""
    hourly_from: Literal["known-loads", "nearby-weeks"] = "known-loads"
    """For `hourly`: whether coefficients follow the very loads on which they are judged
    (`known-loads`), which is hindsight, or like days in `nearby-weeks`."""
    scenarios: int = Field(default=1000, ge=1)
    """Coefficients are chosen, and bills tabulated, on at most this many of the study's scenarios.
    Revenue and finance use all."""
    heuristics: Effort = Heuristics()
    """How hard the published searches work: `quick`, which is the default, `paper` for the effort
    of Villalonga 2024, or single settings."""
    repeats: int = Field(default=1, ge=1)
    """How often each published search is run. Its best result is kept."""

    rates: Literal["current", "paper"] = "current"
    """Where tolls, power charges and taxes that you leave out come from: the study's year
    (`current`), or Villalonga 2024 (`paper`)."""
    tolls_eur_kwh: Tolls | None = None
    """Tolls and charges on energy from the grid. By default, as `rates` says."""
    ceuta_melilla: bool = False
    """`true` in Ceuta and Melilla, where peak hours start and end an hour later."""
    peak_power_eur_kw_year: NonNegative | None = None
    """The charge on contracted power for the peak period [EUR/kW a year]. By default, as `rates`
    says."""
    valley_power_eur_kw_year: NonNegative | None = None
    """The charge on contracted power for the off-peak period [EUR/kW a year]. By default, as
    `rates` says."""
    margin_eur_kw_year: NonNegative = 3.113
    """The retailer's margin on contracted power [EUR/kW a year]."""
    electricity_tax: TaxRate | None = None
    """The tax on the bill, before meter rent and VAT [fraction]. By default, as `rates` says."""
    meter_rent_eur_month: NonNegative = 0.81
    """The rent of each member's meter [EUR a month]."""
    vat: TaxRate | None = None
    """The value added tax on the whole bill [fraction]. By default, as `rates` says."""


def _number_or_series(given: Any, _: object) -> float | Source:
    is_number = isinstance(given, int | float) and not isinstance(given, bool)
    return _NUMBER.validate_python(given) if is_number else Source.model_validate(given)


_NUMBER = TypeAdapter[float](Rate, config=Settings.model_config)
_Price = Annotated[Source | Rate, WrapValidator(_number_or_series)]


class SpanishCommunity(SpainRules, SiteRules):
    """A plant whose output is shared out among several homes or shops, under Spanish rules."""

    members: list[SpanishMember]
    """The supply points that share the plant: a list, or the path of a table with a row for
    each."""
    loads: Source
    """The members' measured consumption: a column for each name, or meter exports by CUPS code."""
    energy_price: _Price
    """The price that members pay for energy from the grid, without tolls: an hourly series, or one
    number [EUR/MWh]."""
    surplus_price: _Price
    """The price at which members are credited for what they cannot use, likewise [EUR/MWh]."""

    @property
    def member_count(self) -> int:
        return len(self.members)

    def readings(self, reader: Reader, year: StudyYear) -> dict[str, Callable[[], Floats]]:
        def loads() -> Floats:
            check_members(members := self.members, self)
            names, cups = [own.name for own in members], [own.cups for own in members]
            return reader.member_loads(self.loads, names, cups, year)

        def price(key: str) -> Floats:
            given = getattr(self, key)
            return (
                np.full(year.hours, given)
                if isinstance(given, float)
                else reader.on_year(given, year)
            )

        prices = {key: partial(price, key) for key in ("energy_price", "surplus_price")}
        return {MEMBER_LOADS: loads, **prices}

    def check_site(self, site: "Site") -> None:
        if site.every_load:
            raise ValueError("a Spanish community's load is its members'. Remove \"load\".")
        given = [key for key in _OF_ONE_METER if getattr(site, key, None) is not None]
        given += ["inverter_kw" for own in (site, *(site.plants or ())) if own.inverter_kw]
        for key in given:
            raise ValueError(
                "a Spanish community's generation is shared out as it is produced, and its "
                f'surplus is credited on bills, so dsim cannot settle its "{key}". Remove it.'
            )


def check_members(members: Sequence[SpanishMember], rules: SpainRules) -> None:
    """Raise InputError unless these members can form a community under these rules."""
    if not members:
        raise InputError("The community has no members. List at least one.")
    for key in ("name", "cups"):
        counts = Counter(getattr(member, key) for member in members)
        if repeated := [value for value, count in counts.items() if value and count > 1]:
            raise InputError(f"Several members have the {key} {listing(repeated)}. List each once.")

    has_coefficients = _all_or_none(members, "coefficient")
    has_surplus_coefficients = _all_or_none(members, "surplus_coefficient")
    _all_or_none(members, "investment_share")
    if rules.surplus == "pooled":
        _all_or_none(members, "rated_kw")
    elif has_surplus_coefficients:
        raise InputError(
            "The members have a surplus_coefficient, but each keeps their own surplus. "
            'Remove the column, or set "surplus: pooled".'
        )
    if not has_coefficients and (has_surplus_coefficients or "given" in rules.methods):
        raise InputError('The method "given" needs a coefficient for each member. Add that column.')
    for key in ("coefficient", "surplus_coefficient", "investment_share"):
        given = [value for member in members if (value := getattr(member, key)) is not None]
        if given and abs(sum(given) - 1) > 5e-7:
            raise InputError(
                f"The members' {key} column sums to {sum(given):.6f}. Make it sum to 1.000000."
            )


def _all_or_none(members: Sequence[SpanishMember], key: str) -> bool:
    lacking = [member.name for member in members if getattr(member, key) is None]
    if 0 < len(lacking) < len(members):
        raise InputError(f"No {key} is given for {listing(lacking)}. Give it for all or for none.")
    return not lacking
