"""Histories at one place, as the plants of one site."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dsim.io.series.series_set import differ
from dsim.study.starter.draft import OF_A_PLANT
from dsim.study.starter.sites import Plant, free_name

Changes = list[tuple[str, Any]]

_SAME_DEGREES = 0.003
"""About 300 m: the roofs of one firm, each picked by hand on a map."""

_POSITION = ("latitude", "longitude")
_FACING = re.compile(
    "(north|south|nord|sud|süd|sued|sur|norte|zuid|noord)?"
    "(east|west|ost|est|ovest|ouest|este|oeste|oost)?"
)


@dataclass(frozen=True)
class _Change:
    """A `--set` of the form sites.SITE.REST."""

    site: str
    rest: str

    @classmethod
    def of(cls, key: str) -> "_Change | None":
        top, _, inner = key.partition(".")
        site, _, rest = inner.partition(".")
        return cls(site, rest) if top == "sites" and rest else None

    @property
    def key(self) -> str:
        return self.rest.partition(".")[0]


def as_sites(plants: list[Plant], changes: Changes, with_own_load: list[Plant]) -> list[Plant]:
    """The sites that these histories make. One with a load of its own is a meter of its own."""
    settings = [change for key, _ in changes if (change := _Change.of(key))]
    are_plants = any(change.key == "plants" for change in settings)
    faces = [plant for plant in plants if _is_named_for_a_face(plant)]
    groups: list[list[int]] = []
    positions = [_position(plant, number, changes) for number, plant in enumerate(plants)]

    def is_with(one: int, other: int) -> bool:
        own = {x.key for x in settings if x.site in (str(one), plants[one].name)}
        if plants[one] in with_own_load or own - {*OF_A_PLANT, *_POSITION, "plants"}:
            return False
        if (here := positions[one]) and (there := positions[other]):
            return not any(differ(a, b, _SAME_DEGREES) for a, b in zip(here, there, strict=True))
        return are_plants or len(faces) == len(plants)

    for number in range(len(plants)):
        if group := next((group for group in groups if is_with(number, group[0])), None):
            group.append(number)
        else:
            groups.append([number])
    taken = {plant.name for plant in plants}
    return [_site([plants[number] for number in group], taken) for group in groups]


def _is_named_for_a_face(plant: Plant) -> bool:
    return any(map(_FACING.fullmatch, re.findall(r"[^\W\d_]+", plant.name.casefold())))


def _position(plant: Plant, number: int, changes: Changes) -> list[float] | None:
    given, found = dict(changes), []
    for name in _POSITION:
        keys = (f"{at}.{name}" for at in (f"sites.{number}", f"sites.{plant.name}", "defaults"))
        found.append(next((given[k] for k in keys if k in given), getattr(plant.header, name)))
    return found if all(isinstance(degrees, int | float) for degrees in found) else None


def _site(plants: list[Plant], taken: set[str]) -> Plant:
    if len(plants) == 1:
        return plants[0]
    first, *others = (re.split(r"[-_ ]+", plant.name) for plant in plants)
    words = [word for word in first if all(word in own for own in others)]
    typical_year = next(filter(None, (plant.typical_year for plant in plants)), None)
    return Plant(free_name(" ".join(words) or "site", taken), None, None, typical_year, plants)


def readdressed(
    changes: Changes, plants: list[Plant], sites: list[Plant]
) -> Iterator[tuple[str, Any]]:
    """The user's changes, who may have counted each history as a site."""
    places = {}
    for index, site in enumerate(sites):
        for within, plant in enumerate(site.parts or [site]):
            places[plant.name] = index, within
    by_history = {str(number): places[plant.name] for number, plant in enumerate(plants)}
    by_site = {name for index, site in enumerate(sites) for name in (site.name, str(index))}
    settings = [change for key, _ in changes if (change := _Change.of(key))]
    counts_histories = any(
        x.site in by_history and (x.site not in by_site or x.key == "kwp") for x in settings
    )
    places = by_history | places if counts_histories else places
    for key, value in changes:
        change = _Change.of(key)
        if change and change.site in places:
            index, within = places[change.site]
            is_plants = sites[index].parts and change.key in OF_A_PLANT
            yield f"sites.{index}.{f'plants.{within}.' if is_plants else ''}{change.rest}", value
        else:
            yield key, value
