"""What a user may give for a yearly figure: a number or a path in time, for all zones or each."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias, cast

import numpy as np

from dsim.common.arrays import Floats
from dsim.errors import InputError, listing, suggestion
from dsim.market.quotes import Period, QuotedYear, quoted_years

ByYear: TypeAlias = float | dict[str, float]
ByZone: TypeAlias = float | dict[str, ByYear]
"""Keys are text, as in the manifest. Those that read as periods make a path."""


def checked(
    given: Any, check: Callable[[float], float], example: str, has_months: bool = False
) -> ByZone:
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
            kinds = "years, quarters or months" if has_months else "years"
            raise ValueError(f"the keys {listing(value, 3) or '{}'} are not all {kinds}. {forms}")
        periods = _periods(value)
        if len(periods) < len(value):
            raise ValueError(f"the keys {listing(value, 6)} name one period twice. Keep one")
        if not has_months and (parts := [str(own) for own in periods if own.months < 12]):
            raise ValueError(f"this is a figure of whole years, unlike {parts[0]}. {forms}")
        return {str(period): number(periods[period]) for period in sorted(periods)}

    forms = f"Give a number, a path such as {example}, or either for each zone."
    if isinstance(given, dict) and not any(map(Period.read, given)):
        return {str(zone): by_year(value) for zone, value in given.items()}
    return cast(ByZone, by_year(given))


def for_zones(
    key: str, given: ByZone | None, zones: Sequence[str], year: int
) -> list[Floats | None]:
    """Each zone's values from the study's `year` on, with gaps bridged by straight lines."""
    entries = _of_zones(key, given, zones)
    return [None if entry is None else _from_year(key, entry, year) for entry in entries]


def seasons_for_zones(
    key: str, given: ByZone | None, zones: Sequence[str], year: int
) -> list[dict[int, QuotedYear]]:
    """Each zone's years from the study's on that have prices for quarters or months."""
    return [
        {
            own: quoted
            for own, quoted in _quoted(key, entry, year).items()
            if own >= year and quoted.has_season
        }
        if isinstance(entry, dict)
        else {}
        for entry in _of_zones(key, given, zones)
    ]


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
        last_value, quoted = _from_year(name, entry, year)[-1], _quoted(name, entry, year)
        years = [*quoted]
        if gaps := [own for own in lifetime if own not in years and own < years[-1]]:
            yield f"{name} lacks {listing(gaps, 4)}, so straight lines join the years around."
        if years[-1] < lifetime[-1]:
            yield (
                f"{name} ends in {years[-1]}, so its last value, {last_value:g}, is expected "
                f"until {lifetime[-1]}."
            )
        first = max(own for own in years if own <= year)
        last = min((own for own in years if own >= lifetime[-1]), default=years[-1])
        if unused := [str(own) for own in _periods(entry) if not first <= own.year <= last]:
            span = "–".join(map(str, sorted({year, lifetime[-1]})))
            yield f"{name}: the study covers {span}, so nothing uses {listing(unused, 4)}."
        used = {own: each for own, each in quoted.items() if first <= own <= last}
        yield from (f"{name} {note}" for each in used.values() for note in each.notes)
        if lifetime_years > 1 and any(
            own >= year and each.has_season for own, each in used.items()
        ):
            yield (
                f"{name}: quarters and months shape the hours of {year}. Later years keep that "
                "pattern of months, and their own quotes set only their mean and capture rate."
            )


def _of_zones(key: str, given: ByZone | None, zones: Sequence[str]) -> list[ByYear | None]:
    entries = {} if given is None else dict(_entries(given))
    for zone in sorted(name for name in entries if name is not None and name not in zones):
        raise InputError(f'{key}: no site is in "{zone}". {suggestion(zone, zones)}')
    return [entries.get(zone, entries.get(None)) for zone in zones]


def _entries(given: ByZone) -> list[tuple[str | None, ByYear]]:
    """By zone, where None stands for all."""
    if isinstance(given, dict) and not _is_path(given):
        return list(given.items())
    return [(None, cast(ByYear, given))]


def _from_year(key: str, entry: ByYear, year: int) -> Floats:
    if not isinstance(entry, dict):
        return np.array([entry])
    quoted = _quoted(key, entry, year)
    means = [own.mean for own in quoted.values()]
    return cast(Floats, np.interp(np.arange(year, max(quoted) + 1), [*quoted], means))


def _quoted(key: str, entry: dict[str, float], year: int) -> dict[int, QuotedYear]:
    periods = _periods(entry)
    first, last = min(periods).year, max(periods).year
    quoted = quoted_years(key, periods, year)
    if not quoted or not min(quoted) <= year <= last:
        where = f"ends in {last}, before" if last < year else f"starts in {first}, after"
        if first < year <= last:
            where = f"has only a part of {first}, and then goes on after"
        raise InputError(f"{key}: the path {where} the study's year. Add a value for {year}.")
    return quoted


def _periods(path: dict[Any, Any]) -> dict[Period, Any]:
    return {period: value for key, value in path.items() if (period := Period.read(key))}


def _is_path(given: dict[Any, Any]) -> bool:
    return bool(given) and all(map(Period.read, given))
