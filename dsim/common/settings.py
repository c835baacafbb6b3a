"""What every section of a study file has in common."""

import re
from datetime import date
from typing import Annotated, Any, get_args, get_origin
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo

from dsim.common.near_miss import near_miss
from dsim.common.written_dates import as_date
from dsim.errors import listing, suggestion

LARGEST_SIZE = 10**9
"""In kWp, kW or kWh: a terawatt, which is more than any country has."""


_CURRENCY_IN_KEY = re.compile(r"(?<=_)[a-z]{3}(?=_(mwh|kwh|kwp|kw|year|month)|$)")


class UnknownKeysError(ValueError):
    """Keys that a section does not have."""

    def __init__(self, unknown: list[Any], known: list[str]) -> None:
        super().__init__(unknown, known)
        self.unknown, self.known = unknown, known

    def explain(self, key: object) -> str:
        near = near_miss(str(key), self.known)
        hint = f'Did you mean "{near}"?' if near else f"Choose from: {listing(self.known, 50)}."
        if (in_euros := _CURRENCY_IN_KEY.sub("eur", str(key), count=1)) in self.known:
            hint = f'Write "{in_euros}" or, for another currency than the euro, set "currency".'
        return f'unknown key "{key}". {hint}'

    def __str__(self) -> str:
        return self.explain(self.unknown[0])


class Settings(BaseModel):
    """A frozen section of a study, in which an unknown key is an error.

    The docstring under each field describes that key in docs/study.md and in the JSON Schema.
    Its unit goes in square brackets.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = cls.model_fields
        if isinstance(given, dict) and not given.keys() <= known.keys():
            raise UnknownKeysError([key for key in given if key not in known], list(known))
        if isinstance(given, dict) and any(value is None for value in given.values()):
            return {k: v for k, v in given.items() if v is not None or not is_removable(known[k])}
        return given


def is_removable(key: FieldInfo) -> bool:
    """Whether `null` stands for its default, as for a section or a list. A blank number is none."""
    default = None if key.is_required() else key.get_default(call_default_factory=True)
    return isinstance(default, BaseModel | list | tuple | dict)


def sections_in(annotation: object) -> list[type[BaseModel]]:
    """The kinds of section that a key of this type may hold, alone or in a list."""
    if get_origin(annotation) is dict:
        return []
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for part in get_args(annotation) for section in sections_in(part)]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, ["Europe/Rome", "UTC", *sorted(available_timezones())], most=2)
        raise ValueError(f'"{name}" is not a time zone. {hint}') from None
    return name


def _one_year_as_span(given: Any) -> Any:
    if isinstance(given, list) and len(given) == 1:
        given = given[0]
    return (given, given) if isinstance(given, int) else given


def _ordered(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(f"give the first year, then the last: [{span[1]}, {span[0]}]")
    return span


def _per_mwh(price: float) -> float:
    if 0 < abs(price) < 2:
        raise ValueError(
            f"this is in EUR/MWh, and {price:g} looks like EUR/kWh: write {1000 * price:g}"
        )
    return price


def _not_percent(given: Any) -> Any:
    """Only what no fraction can be. Each setting's own bounds refuse the rest."""
    signed = isinstance(given, str) and re.fullmatch(r"(-?\d+\.?\d*) ?%", given)
    if signed or (isinstance(given, int | float) and 1 < abs(given) <= 100):
        percent = float(signed[1] if signed else given)
        raise ValueError(f"this is a fraction: write {percent / 100:g} for {percent:g}%")
    return given


def _believable(size: float) -> float:
    if size > LARGEST_SIZE:
        raise ValueError(f"{size:g} is above the largest size, {LARGEST_SIZE:,}. Check its unit")
    return size


def _one_name_as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | int) else given


Names = Annotated[
    list[str], BeforeValidator(_one_name_as_list, json_schema_input_type=str | list[str])
]
"""One name, or a list of them."""

Day = Annotated[date, BeforeValidator(as_date)]
"""A date in any usual spelling that has one reading."""

Fraction = Annotated[float, BeforeValidator(_not_percent)]

EurPerMwh = Annotated[float, AfterValidator(_per_mwh)]

TimeZone = Annotated[str, AfterValidator(_known_zone)]

_Years = int | Annotated[list[int], Field(min_length=1, max_length=2)]

YearSpan = Annotated[
    tuple[int, int],
    BeforeValidator(_one_year_as_span, json_schema_input_type=_Years),
    AfterValidator(_ordered),
]
"""The first and last year, both included."""


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Size = Annotated[Positive, AfterValidator(_believable)]
SizeOrZero = Annotated[NonNegative, AfterValidator(_believable)]
Rate = Annotated[EurPerMwh, Field(ge=0)]
Share = Annotated[Fraction, Field(ge=0, le=1)]
TaxRate = Annotated[Fraction, Field(ge=0, lt=0.5)]
YearlyRate = Annotated[Fraction, Field(gt=-0.5, lt=0.5)]
