"""A site's loads, read and added up as far as they come and go together."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.notices import Notice, Rank
from dsim.common.paths import along
from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.finance.settings import Finance
from dsim.io.reader import Load, Reader
from dsim.io.sources import LoadSource
from dsim.pipeline.reading.keys import under
from dsim.pipeline.reading.plants import Histories
from dsim.settlement.plants import STEADY, Multiples, as_schedule
from dsim.study.site import Site, SiteLoad

AGES = np.arange(300)
"""More years than any study has."""
_FURTHEST_CLOCK_HOURS = 3


@dataclass
class LoadPart:
    """Loads that have one schedule, and are all drawn or all fixed."""

    schedule: Multiples
    profile: Floats
    """kWh in each hour of the study's year, before the schedule."""
    to_draw: pd.Series | None = None
    """The measured kWh, if they are drawn."""
    excess_kw: Floats | None = None

    def add(self, other: "LoadPart") -> None:
        self.profile = self.profile + other.profile
        if self.to_draw is not None:
            self.to_draw = self.to_draw + other.to_draw
        if other.excess_kw is not None:
            self.excess_kw = other.excess_kw + (0 if self.excess_kw is None else self.excess_kw)


@dataclass
class SiteLoads:
    parts: list[LoadPart] = field(default_factory=list)
    """One that is drawn comes first."""
    homes: float = 1.0
    doubts: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class LoadReading:
    """What the loads of one site are read with."""

    reader: Reader
    year: StudyYear
    longitude: float
    draws_measured: bool = False
    """Whether the generator draws measured loads unless it is told not to."""
    with_peaks: bool = False
    produced_kwh: pd.Series | None = None
    temperature: pd.Series | None = None

    def beside(self, histories: Histories, finance: Finance) -> Self:
        """With what the loads need of the site's plants."""
        has_export = any(own.export_column for own in histories.site.every_load)
        weather = (own.hours for own in histories.read if "temperature" in own.hours)
        return replace(
            self,
            produced_kwh=histories.produced_kwh(finance) if has_export else None,
            temperature=next((own["temperature"] for own in weather), None),
        )

    def of_site(self, site: Site) -> SiteLoads:
        found, parts, homes = SiteLoads(), dict[tuple[bool, Multiples], LoadPart](), []
        for given in site.every_load:
            with under(f"the load {given.name}" if site.loads else "the site's load"):
                part = self._scheduled(given, site, found.doubts)
            homes.append((max(float(part.profile.sum()), 1e-9), given.households or 1))
            if (key := (part.to_draw is None, part.schedule)) in parts:
                parts[key].add(part)
            else:
                parts[key] = part
        found.parts = [parts[key] for key in sorted(parts)]
        if sum(part.to_draw is not None for part in found.parts) > 1:
            raise InputError(
                "its drawn loads are drawn as one, so they need the same term and path. Give them "
                'those, or write "draw: false" for all but one.'
            )
        found.homes = (
            float(np.average([n for _, n in homes], weights=[k for k, _ in homes])) if homes else 1
        )
        return found

    def part(self, source: LoadSource, site: Site, name: str, doubts: list[Notice]) -> LoadPart:
        load = self.reader.load(
            source,
            name,
            site.region,
            self.year,
            self.produced_kwh,
            temperature=self.temperature,
            with_peaks=self.with_peaks,
        )
        doubts += self._doubts(source, load, site)
        if load.history is None and source.draw:
            raise InputError('only a measured load can be drawn. Remove "draw".')
        is_drawn = source.draw or (self.draws_measured and "draw" not in source.model_fields_set)
        return LoadPart(STEADY, load.profile, load.history if is_drawn else None, excess_kw(load))

    def _scheduled(self, given: SiteLoad, site: Site, doubts: list[Notice]) -> LoadPart:
        """It is read at the scale of its first year, and the schedule is relative to that."""
        years = self.year.year + AGES
        scales = along(given.scale, years) * given.running(years, self.year.year)
        if not scales.any():
            raise InputError(
                f'a load is over before {self.year.year}. Change its "years", or remove it.'
            )
        scale = float(scales[scales > 0][0])
        keys = {
            key: getattr(given, key) for key in given.model_fields_set & {*LoadSource.model_fields}
        }
        source = LoadSource.model_construct(None, **keys | {"scale": scale})
        part = self.part(source, site, site.load_name(given), doubts)
        part.schedule = as_schedule(scales / scale)
        return part

    def _doubts(self, source: LoadSource, load: Load, site: Site) -> Iterator[Notice]:
        if load.exported_kwh:
            yield unexplained_export(load, source)
        elif source.export_column and site.battery and site.battery.existing:
            yield Rank.DECISION.notice(
                "battery-in-the-load",
                "the meter's readings already show the existing battery's work, which is taken for "
                "a part of the load, and then added again. Give the load as measured behind it.",
            )
        if load.history is not None or source.timezone is not None:
            return
        year = self.year
        ahead_h = (year.local - year.time.tz_localize(None)).min() / pd.Timedelta(hours=1)
        if (apart_h := abs((ahead_h - self.longitude / 15 + 12) % 24 - 12)) > _FURTHEST_CLOCK_HOURS:
            yield Rank.DECISION.notice(
                "distant-clock",
                "the load follows the clock of {timezone}, {hours:.0f} hours from the site's sun, "
                "so shared energy is wrong. Give the load its own `timezone`.",
                timezone=year.timezone,
                hours=apart_h,
            )


def excess_kw(load: Load) -> Floats | None:
    return None if load.peak_kw is None else np.maximum(load.peak_kw - load.profile, 0)


def unexplained_export(load: Load, source: LoadSource) -> Notice:
    cure = 'Add that plant to the site, with "existing: true"'
    return Rank.RISK.notice(
        "export-without-plant",
        "the meter exported {kwh:,.0f} kWh in a year, so a plant stands behind it. The load is "
        f"taken as the import alone, which is too low in sunny hours. {cure}"
        + ("." if source.export_column else ', and give the site\'s load an "export_column".'),
        kwh=load.exported_kwh,
    )
