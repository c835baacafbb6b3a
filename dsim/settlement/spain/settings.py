"""A Spanish community's section of a study, and its members."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from dsim.errors import InputError, listing
from dsim.settings import (
    NonNegative,
    Positive,
    Settings,
    Share,
    TaxRate,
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
    cups: Annotated[str, AfterValidator(_valid_cups)] | None = None
    contracted_kw: Positive
    rated_kw: Positive | None = None
    coefficient: Share | None = None
    surplus_coefficient: Share | None = None
    investment_share: Share | None = None
    """The part of the plant that the member pays for. By default, their coefficient."""


class Tolls(Settings):
    """Tolls and charges on energy in each 2.0TD period [EUR/kWh]."""

    P1: float = Field(ge=0, lt=1)
    P2: float = Field(ge=0, lt=1)
    P3: float = Field(ge=0, lt=1)


class Heuristics(Settings):
    """How hard the six searches of Villalonga 2024, section 3.2, work. The defaults are quick."""

    scenarios: int = Field(default=10, ge=1)
    population: int = Field(default=60, ge=4)
    generations: int = Field(default=50, ge=1)
    integer_steps: int = Field(default=100, ge=1)
    annealing_iterations: int = Field(default=100, ge=1)
    cooling: float = Field(default=0.95, ge=0.5, lt=1)
    reanneal_after: int = Field(default=100, ge=1, le=1000)
    cognitive: Positive = 2.6
    social: Positive = 2.3
    inertia: Share = 0.3
    starts: int = Field(default=2, ge=1)
    pattern_iterations: int = Field(default=100, ge=1)


PAPER_HEURISTICS = Heuristics(
    population=2400, generations=100, annealing_iterations=3000, starts=1000
)


def _named_effort(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if given not in ("quick", "paper"):
        raise ValueError('write "quick", "paper" or single settings, such as {population: 200}')
    return PAPER_HEURISTICS if given == "paper" else Heuristics()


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
    cau: Annotated[str, AfterValidator(_valid_cau)] | None = None
    surplus: Literal["own", "pooled"] = "own"
    methods: tuple[Method, ...] = Field(default=("default", "optimal", "ideal"), min_length=1)
    no_member_worse_off: bool = False
    hourly_from: Literal["known-loads", "nearby-weeks"] = "known-loads"
    scenarios: int = Field(default=1000, ge=1)
    heuristics: Annotated[Heuristics, BeforeValidator(_named_effort)] = Heuristics()
    repeats: int = Field(default=1, ge=1)

    rates: Literal["current", "paper"] = "current"
    tolls_eur_kwh: Tolls | None = None
    ceuta_melilla: bool = False
    peak_power_eur_kw_year: NonNegative | None = None
    valley_power_eur_kw_year: NonNegative | None = None
    margin_eur_kw_year: NonNegative = 3.113
    electricity_tax: TaxRate | None = None
    meter_rent_eur_month: NonNegative = 0.81
    vat: TaxRate | None = None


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
