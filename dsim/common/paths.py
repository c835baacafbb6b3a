"""Things have terms, and numbers have paths: what makes one calendar year differ from another."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from pydantic import Field, TypeAdapter, WrapValidator

from dsim.common.arrays import Bools, Floats, Ints
from dsim.common.settings import Settings

ByYear: TypeAlias = float | dict[int, float]
"""A number, or a path: its values in some calendar years."""

_FIRST_YEAR, _LAST_YEAR = 1970, 2300


class _Path(dict[int, float]):
    """Hashable, like the frozen sections that hold it."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))


def path_of(number: Any) -> WrapValidator:
    """For `Annotated[ByYear, path_of(Rate)]`: each value is checked as a `Rate`."""
    adapter = TypeAdapter(number, config=Settings.model_config)

    def checked(given: Any, _: object) -> Any:
        if not isinstance(given, dict):
            return adapter.validate_python(given)
        years = [int(key) if str(key).isdecimal() else 0 for key in given]
        if not years or not all(_FIRST_YEAR <= year <= _LAST_YEAR for year in years):
            raise ValueError("give a number, or a path by calendar year: {2027: 60, 2037: 40}")
        return _Path(sorted(zip(years, map(adapter.validate_python, given.values()), strict=True)))

    return WrapValidator(checked, json_schema_input_type=number | dict[int, number])


def along(value: float | Mapping[int, float], years: Ints | int) -> Floats:
    """In those calendar years. Straight lines join a path's years, and its ends hold beyond."""
    path = value if isinstance(value, Mapping) else {0: value}
    return np.asarray(np.interp(years, [*path], [*path.values()]))


def values_of(value: float | Mapping[int, float]) -> list[float]:
    return [*value.values()] if isinstance(value, Mapping) else [value]


def written(value: ByYear) -> str:
    """For a sentence: "60", or "60 in 2027 to 40 in 2037"."""
    if not isinstance(value, dict):
        return f"{value:g}"
    return " to ".join(f"{value[year]:g} in {year}" for year in sorted({min(value), max(value)}))


class Term(Settings):
    """The calendar years in which something counts."""

    from_year: int | None = Field(default=None, ge=_FIRST_YEAR, le=_LAST_YEAR)
    """The first calendar year in which it counts. By default that is the study's year or, for a
    contract or a cash line, the year in which its site starts to produce, if that is later."""
    years: int | None = Field(default=None, ge=1)
    """How many calendar years it lasts [years]. By default it does not end."""

    def running(self, years: Ints, first_year: int) -> Bools:
        """`first_year` stands in for a `from_year` that is left out."""
        first = self.from_year or first_year
        return (years >= first) & (years < first + (self.years or _LAST_YEAR))
