"""The sites of a draft: one for each history on offer."""

import re
from dataclasses import dataclass
from pathlib import Path

from dsim.io.series.raw_series import Header, Role
from dsim.io.series.series_set import differ
from dsim.io.sources import PVGIS
from dsim.study.schema import ALL_SITES, PORTFOLIO
from dsim.study.starter import sources
from dsim.study.starter.draft import Draft, Key
from dsim.study.starter.recognise import Offer, Question, Series

MOST_LISTED = 30
"""More sites than this belong in a table."""

_NEAR_DEGREES = 0.5
"""Within this of a site, a typical year is taken to be that site's."""


@dataclass
class Plant:
    """A site, or all those of a table, and where its history is."""

    name: str
    history: Offer | None = None
    series: Series | None = None
    """None until it is known which of the history's series is meant."""
    typical_year: Offer | None = None

    @property
    def header(self) -> Header:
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
    taken = {PORTFOLIO, ALL_SITES}
    for plant in plants:
        name, number = plant.name, 1
        while plant.name in taken:
            number += 1
            plant.name = f"{name} {number}"
        taken.add(plant.name)
    return plants or [Plant("site")]


def _of(offer: Offer, one_column: bool) -> list[Plant]:
    series = offer.series
    alike = len({each.unit for each in series}) == 1 and len({s.label for s in series}) == len(
        series
    )
    if len(series) > 1 and alike and not one_column:
        return [Plant(each.label, offer, each) for each in series]
    stem = Path(offer.files[0]).name.partition(".")[0]
    name = re.sub(r"[-_ ]*(?<!\d)(19|20)\d\d(?!\d)", "", stem).strip("-_ ") or "site"
    return [Plant(name, offer, series[0] if len(series) == 1 else None)]


def _is_near(one: Header, other: Header) -> bool:
    """True too where either does not say where it is."""
    return not (
        differ(one.latitude, other.latitude, _NEAR_DEGREES)
        or differ(one.longitude, other.longitude, _NEAR_DEGREES)
    )


def describe(draft: Draft, site: Key, plant: Plant, shared: bool) -> None:
    """Fill in a listed site. With `shared`, its history's file is already in `defaults`."""
    history, offer = (*site, "history"), plant.history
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
        draft.assume((*site, "kwp"), size, "the size of the plant in the file")
    draft.need((*site, "kwp"), Question(f"How large is the plant {plant.name}, in kWp?"))
    if plant.header.latitude is None or plant.header.longitude is None:
        draft.need(
            (*site, "latitude"), Question(f"The latitude of {plant.name}, in degrees north?")
        )
        draft.need((*site, "longitude"), Question("Its longitude, in degrees east?"))

    read = [plant.series] if plant.series else []
    if (typical := plant.typical_year) and draft.get((*site, "tmy")) is None:
        sources.point_at(draft, (*site, "tmy"), typical)
        draft.comments[(*site, "tmy")] = "A typical year. The report shows how far it is off."
        series = sources.pick(draft, (*site, "tmy"), typical, "Which series is the typical year?")
        sources.complete(draft, (*site, "tmy"), typical, "history", series)
        read += [series] if series else []
    is_flat = draft.get((*history, "plane")) == "horizontal" or any(
        series.role is Role.HORIZONTAL for series in read
    )
    if is_flat and plant.header.tilt is None:
        draft.need((*site, "tilt"), Question("The tilt of the panels, in degrees from flat?"))
        draft.need(
            (*site, "azimuth"), Question("Which way do they face, in degrees? 180 is south.")
        )
