"""The sites of a draft: one for each history on offer, or for those at one place."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from dsim.io.series.raw_series import Header, Role
from dsim.io.series.series_set import differ
from dsim.io.sources import PVGIS
from dsim.io.units import Quantity, named
from dsim.study.schema import ALL_SITES, PORTFOLIO
from dsim.study.starter import sources
from dsim.study.starter.draft import Draft, Key
from dsim.study.starter.recognise import Offer, Question, Series

MOST_LISTED = 30
"""More sites than this belong in a table."""

_NEAR_DEGREES = 0.5
"""Within this of a site, a typical year is taken to be that site's."""


@dataclass(eq=False)
class Plant:
    """A site, or all those of a table, and where its history is."""

    name: str
    history: Offer | None = None
    series: Series | None = None
    """None until it is known which of the history's series is meant."""
    typical_year: Offer | None = None
    parts: list["Plant"] = field(default_factory=list)
    """The plants of a site that has several, and so no history of its own."""

    def keyed(self, site: Key) -> dict[Key, "Plant"]:
        """The site's plants, by the section that holds each one's keys."""
        return {(*site, "plants", n): part for n, part in enumerate(self.parts)} or {site: self}

    def is_measured_beside(self, meter: Offer) -> bool:
        """Whether its history is a record of production, from the time of that meter's."""
        if not (self.history and self.series) or self.series.header.modelled:
            return False
        is_record = self.series.role in (Role.PRODUCTION, None) and not self.header.latitude
        unit = named(self.series.unit)
        is_energy = unit is None or unit.quantity is Quantity.POWER
        return (
            is_energy
            and (is_record or self.history.files == meter.files)
            and self.history.overlaps(meter)
        )

    @property
    def header(self) -> Header:
        if self.parts:
            headers = [part.header for part in self.parts]
            return next((header for header in headers if header.latitude is not None), Header())
        if self.series is None and self.history and len(self.history.series) < MOST_LISTED:
            return self.history.series[0].header
        return self.series.header if self.series else Header()


def plants_of(offers: list[Offer], one_column: bool) -> list[Plant]:
    """`one_column` says that the user has named the column, so a file is about one site."""
    plants = [p for offer in offers if offer.kind == "history" for p in _of(offer, one_column)]
    real = list(plants)
    for offer in (offer for offer in offers if offer.kind == "typical year"):
        there = offer.series[0].header
        near = [plant for plant in real if not plant.typical_year and _is_near(plant.header, there)]
        for plant in near:
            plant.typical_year = offer
        if not any(_is_near(plant.header, there) for plant in real):
            plants += _of(offer, one_column=True)
    taken: set[str] = set()
    for plant in plants:
        plant.name = free_name(plant.name, taken)
    return plants or [Plant("site")]


def free_name(name: str, taken: set[str]) -> str:
    """The name, with a number if it is taken. It is then taken too."""
    free, number = name, 1
    while free in taken or free in (PORTFOLIO, ALL_SITES):
        number += 1
        free = f"{name} {number}"
    taken.add(free)
    return free


def name_of(offer: Offer, usual: str) -> str:
    """A file's name, less its ending and any year."""
    stem = Path(offer.files[0]).name.partition(".")[0]
    return re.sub(r"[-_ ]*(?<!\d)(19|20)\d\d(?!\d)", "", stem).strip("-_ ") or usual


def _of(offer: Offer, one_column: bool) -> list[Plant]:
    series = offer.series
    alike = len({each.unit for each in series}) == 1 and len({s.label for s in series}) == len(
        series
    )
    if len(series) > 1 and alike and not one_column:
        return [Plant(each.label, offer, each) for each in series]
    return [Plant(name_of(offer, "site"), offer, series[0] if len(series) == 1 else None)]


def _is_near(one: Header, other: Header) -> bool:
    """True too where either does not say where it is."""
    return not (
        differ(one.latitude, other.latitude, _NEAR_DEGREES)
        or differ(one.longitude, other.longitude, _NEAR_DEGREES)
    )


def describe(draft: Draft, site: Key, plant: Plant, shared: bool) -> None:
    """Fill in a listed site. With `shared`, its history's file is already in `defaults`."""
    for key, each in plant.keyed(site).items():
        _history_and_size(draft, key, each, shared)
    if plant.header.latitude is None or plant.header.longitude is None:
        draft.need(
            (*site, "latitude"), Question(f"The latitude of {plant.name}, in degrees north?")
        )
        draft.need((*site, "longitude"), Question("Its longitude, in degrees east?"))
    elif any(each.header.latitude is None for each in plant.parts):
        for name in "latitude", "longitude":
            draft.assume((*site, name), getattr(plant.header, name), "as one of its files says")

    of_typical = None
    if (typical := plant.typical_year) and draft.get((*site, "tmy")) is None:
        sources.point_at(draft, (*site, "tmy"), typical)
        draft.comments[(*site, "tmy")] = "A typical year. The report shows how far it is off."
        text = "Which series is the typical year?"
        of_typical = sources.pick(draft, (*site, "tmy"), typical, text)
        sources.complete(draft, (*site, "tmy"), typical, "history", of_typical)
    for key, each in plant.keyed(site).items():
        is_flat = draft.get((*key, "history", "plane")) == "horizontal" or any(
            series and series.role is Role.HORIZONTAL for series in (each.series, of_typical)
        )
        tracks = draft.get((*key, "tracking")) or draft.get((*key, "history", "tracking"))
        if is_flat and each.header.tilt is None and not (tracks or each.header.tracking):
            whose = f" of {each.name}" if plant.parts else ""
            text = f"The tilt of the panels{whose}, in degrees from flat?"
            draft.need((*key, "tilt"), Question(text))
            text = "Which way do they face, in degrees? 180 is south."
            draft.need((*key, "azimuth"), Question(text))


def _history_and_size(draft: Draft, key: Key, plant: Plant, shared: bool) -> None:
    history, offer = (*key, "history"), plant.history
    if offer is None:
        text = f'Which file holds past production or irradiance? "{PVGIS}" downloads it.'
        draft.need((*history, "file"), Question(text))
    elif shared:
        sources.ask_size(draft, history, offer, plant.series)
    else:
        if plant.series and len(offer.series) > 1:
            sources.address(draft, history, offer, plant.series)
        else:
            text = f"Which series in {sources.named(offer)} is the plant's output or irradiance?"
            plant.series = sources.pick(draft, history, offer, text)
        sources.complete(draft, history, offer, "history", plant.series)
    if offer and offer.kind == "typical year":
        text = "A typical year hides how real years differ, so P90 will be rough. Add real years."
        draft.comments[history] += f" {text}"
        draft.assumptions.append(f"{sources.named(offer)} serves as the site's history. {text}")

    size = plant.header.kwp or draft.get((*history, "kwp"))
    if isinstance(size, int | float):
        draft.assume((*key, "kwp"), size, "the size of the plant in the file")
    draft.need((*key, "kwp"), Question(f"How large is the plant {plant.name}, in kWp?"))


def mark_existing(draft: Draft, site: Key, plant: Plant, meter: Offer) -> None:
    """Say which of a site's plants stand there already, as a meter's export shows one does."""
    keyed = plant.keyed(site)
    metered = [key for key, each in keyed.items() if each.is_measured_beside(meter)]
    for key, each in keyed.items():
        if key in metered:
            draft.assume((*key, "existing"), True, "since the meter exported while it produced")
        elif not metered:
            text = f"The meter exports. Does the plant {each.name} stand there already?"
            draft.need((*key, "existing"), Question(f"{text} true or false."))
        if draft.get((*key, "existing")) is True:
            text = f"On which day did the plant {each.name} start? Such as 2015-06-30."
            draft.need((*key, "commissioned"), Question(text))
            if key in metered:
                draft.assume((*key, "history", "measured"), True, "as the plant's own record")
