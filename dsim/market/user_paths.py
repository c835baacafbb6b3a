"""What a user may give for a yearly figure: a number or a path by year, for all zones or each."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias, cast

import numpy as np

from dsim.arrays import Floats
from dsim.errors import InputError, listing, suggestion

ByYear: TypeAlias = float | dict[str, float]
ByZone: TypeAlias = float | dict[str, ByYear]
"""Keys are text, as in the manifest. Those that read as years make a path."""

_YEARS = range(1900, 2400)


def checked(given: Any, check: Callable[[float], float], example: str) -> ByZone:
    """A study's entry, with each of its numbers passed through `check`."""

    def number(value: Any) -> float:
        try:
            result = np.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError):
            result = np.nan
        if not np.isfinite(result):
            raise ValueError(f"{value!r:.40} is no number. {forms}")
        return check(result)

    def by_year(value: Any) -> ByYear:
        if not isinstance(value, dict):
            return number(value)
        if not _is_path(value):
            raise ValueError(f"the keys {listing(value, 3) or '{}'} are not all years. {forms}")
        return dict(sorted({str(year): number(own) for year, own in value.items()}.items()))

    forms = f"Give a number, a path such as {example}, or either for each zone."
    if isinstance(given, dict) and not any(map(_is_year, given)):
        return {str(zone): by_year(value) for zone, value in given.items()}
    return cast(ByZone, by_year(given))


def for_zones(
    key: str, given: ByZone | None, zones: Sequence[str], year: int
) -> list[Floats | None]:
    """Each zone's values from the study's `year` on, with gaps bridged by straight lines."""
    if given is None:
        return [None] * len(zones)
    entries = dict(_entries(given))
    for zone in sorted(name for name in entries if name is not None and name not in zones):
        raise InputError(f'{key}: no site is in "{zone}". {suggestion(zone, zones)}')
    own = (entries.get(zone, entries.get(None)) for zone in zones)
    return [None if entry is None else _from_year(key, entry, year) for entry in own]


def held(values: Floats, years: int) -> Floats:
    """A path cut or stretched to `years`, in which the last value holds."""
    return values[np.minimum(np.arange(years), len(values) - 1)]


def path_notes(key: str, given: ByZone | None, year: int, lifetime_years: int) -> Iterator[str]:
    """What is assumed where a path does not cover the lifetime year by year."""
    lifetime = range(year, year + lifetime_years)
    for zone, entry in _entries(given) if given is not None else ():
        if not isinstance(entry, dict):
            continue
        name = f"{key}.{zone}" if zone else key
        last_value, years = _from_year(name, entry, year)[-1], [int(own) for own in entry]
        if gaps := [own for own in lifetime if own not in years and own < years[-1]]:
            yield f"{name} lacks {listing(gaps, 4)}, so straight lines join the years around."
        if years[-1] < lifetime[-1]:
            yield (
                f"{name} ends in {years[-1]}, so its last value, {last_value:g}, is expected "
                f"until {lifetime[-1]}."
            )
        first = max(own for own in years if own <= year)
        last = min((own for own in years if own >= lifetime[-1]), default=years[-1])
        if unused := [own for own in years if not first <= own <= last]:
            span = "–".join(map(str, sorted({year, lifetime[-1]})))
            yield f"{name}: the study covers {span}, so nothing uses {listing(unused, 4)}."


def _entries(given: ByZone) -> list[tuple[str | None, ByYear]]:
    """By zone, where None stands for all."""
    if isinstance(given, dict) and not _is_path(given):
        return list(given.items())
    return [(None, cast(ByYear, given))]


def _from_year(key: str, entry: ByYear, year: int) -> Floats:
    if not isinstance(entry, dict):
        return np.array([entry])
    years = [int(own) for own in entry]
    if not years[0] <= year <= years[-1]:
        where = (
            f"starts in {years[0]}, after" if year < years[0] else f"ends in {years[-1]}, before"
        )
        raise InputError(f"{key}: the path {where} the study's year. Add a value for {year}.")
    return cast(Floats, np.interp(np.arange(year, years[-1] + 1), years, list(entry.values())))


def _is_path(given: dict[Any, Any]) -> bool:
    return bool(given) and all(map(_is_year, given))


def _is_year(key: object) -> bool:
    return str(key).isdecimal() and int(str(key)) in _YEARS
