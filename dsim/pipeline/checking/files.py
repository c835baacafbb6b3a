"""Every file of a study that cannot be read, where a run would stop at the first."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

from dsim.common.problems import Problem
from dsim.common.timebase import StudyYear
from dsim.errors import InputError, listing
from dsim.generators.base import SiteHistory
from dsim.generators.coverage import whole_year
from dsim.io.notes import without_flags
from dsim.io.reader import PvArray, Reader
from dsim.io.sources import PvgisSettings, Source
from dsim.pipeline.engine.batches import batches
from dsim.pipeline.engine.progress import Progress
from dsim.pipeline.reading.inputs import hourly_sources
from dsim.pipeline.reading.site_files import pv_array, read_site
from dsim.schemes.spain.settings import check_members
from dsim.study.communities import Community
from dsim.study.edits import SOURCES
from dsim.study.examine import is_sound, where_sound
from dsim.study.schema import Site, SpanishCommunity, Study

_ENOUGH = 3
"""A file that fails in the same words for its first so many sites is not tried for the rest."""


def file_problems(study: Study, progress: Progress, most_sites: int | None = None) -> list[Problem]:
    """`study` may be an examined one, which lacks its faulty keys. Nothing is downloaded."""
    trial, sites = _Trial(study), getattr(study, "sites", [])[:most_sites]
    for batch in batches(len(sites)) if sites else ():
        trial.sites(sites[batch.start : batch.stop])
        progress("examine", batch.stop, len(sites))
    with where_sound():
        trial.prices()
    for community in getattr(study, "communities", ()):
        with where_sound():
            trial.community(community)
    return trial.problems


class _Trial:
    def __init__(self, study: Study) -> None:
        self.study, self.problems = study, list[Problem]()
        self.reader = Reader(study.folder, PvgisSettings())
        # Whether a file can be read hardly depends on these, so a faulty one does not stop it.
        self.year = StudyYear(getattr(study, "year", 2001), getattr(study, "timezone", "UTC"))
        self._outcomes: dict[str, Counter[str | None]] = defaultdict(Counter)
        """By files, their failures, and None for each time that they were read."""

    def sites(self, sites: list[Site]) -> None:
        """Each is read as a run reads it, and only if that fails, one source after another."""
        with where_sound():
            self.reader.expect((each, site.name) for site in sites for each in hourly_sources(site))
        for site in sites:
            failure, before = None, len(self.problems)
            try:
                if self._reads_whole(site):
                    continue
            except InputError as error:
                failure = str(error)
            self._each_source(site)
            if failure and len(self.problems) == before:
                self.problems.append(Problem(failure, f"sites.{site.name}", "sites", site.name))

    def _reads_whole(self, site: Site) -> bool:
        """False if that cannot be judged."""
        with where_sound():
            sources = [each for key in SOURCES if (each := getattr(site, key))]
            if site.history.is_pvgis or not all(map(is_sound, sources)):
                return False
            if any(map(self._is_given_up, sources)):
                return False
            read_site(site, self.study, self.reader, self.year)
            for source in sources:
                self._outcomes[_files(source)][None] += 1
            return True
        return False

    def _is_given_up(self, source: Source) -> bool:
        outcomes = self._outcomes[_files(source)]
        return len(outcomes) == 1 and not outcomes[None] and outcomes.total() >= _ENOUGH

    def _each_source(self, site: Site) -> None:
        reader, year = self.reader, self.year
        readings: dict[str, Callable[[Source], object]] = {
            "history": lambda _: self._history(site),
            "tmy": lambda tmy: reader.typical_year(tmy, self._history(site) or pv_array(site)),
            "load": lambda _: site.load and reader.load(site.load, site.name, site.region, year),
            "heat": lambda _: site.heat and reader.load(site.heat, site.name, site.region, year),
        }
        name, before = getattr(site, "name", ""), len(self.problems)
        has_history = hasattr(site, "history") and is_sound(site.history)
        for key, read in readings.items():
            # A typical year may need the place or the tilt that the history's file gives.
            is_ruled_out = key == "tmy" and (len(self.problems) > before or not has_history)
            source = getattr(site, key, None)
            self._try(f"sites.{name}.{key}", name, source, _unjudged if is_ruled_out else read)
        if isinstance(own := getattr(site, "community", None), SpanishCommunity):
            where = f"sites.{name}.community"
            self._try(
                f"{where}.loads", name, getattr(own, "loads", None), partial(self._shared, own)
            )
            for key in ("energy_price", "surplus_price"):
                prices = getattr(own, key, None)
                self._try(f"{where}.{key}", name, prices, lambda s: reader.on_year(s, year))

    def prices(self) -> None:
        if (market := self.study.market) is None:
            return
        sites = getattr(self.study, "sites", ())
        zones = dict.fromkeys(site.zone for site in sites if hasattr(site, "zone"))
        if not zones:
            self._try("market.prices", "", market.prices, _unjudged)
        for zone in zones:
            read = partial(self.reader.prices, names=[zone])
            self._try("market.prices", f"zone {zone}" if zone else "no zone", market.prices, read)

    def community(self, community: Community) -> None:
        where, reader, year = f"communities.{community.name}", self.reader, self.year
        members = [member for member in community.members if is_sound(member)]
        loads, listed = getattr(community, "loads", None), list[str]()
        names = [member.name for member in members]
        self._try(
            f"{where}.loads", "", loads, lambda s: listed.extend(reader.member_columns(s, names))
        )
        plants = {member.site for member in members}
        region = next((site.region for site in self.study.sites if site.name in plants), None)
        for member in members:
            name = member.name
            if member.load:
                read = partial(reader.load, site=name, region=region, year=year)
                self._try(f"{where}.members.{name}.load", name, member.load, read)
            elif name in listed:
                self._try(
                    f"{where}.loads", name, loads, partial(reader.member_load, name=name, year=year)
                )

    def _history(self, site: Site) -> PvArray | None:
        """Read a site's history, and return its plant with all that the file says of it."""
        if site.history.is_pvgis:
            return None
        solar = self.reader.history(site.history, pv_array(site), with_weather=False)
        latitude, longitude = solar.plant.latitude or 0, solar.plant.longitude or 0
        history = SiteHistory(site.name, latitude, longitude, solar.hours, site.pv)
        whole_year(history, f"{listing(site.history.files, 2)}: the history")
        return solar.plant

    def _shared(self, community: SpanishCommunity, loads: Source) -> None:
        members = community.members
        check_members(members, community)
        self.reader.member_loads(
            loads, [m.name for m in members], [m.cups for m in members], self.year
        )

    def _try(
        self, where: str, owner: str, source: Source | None, read: Callable[..., object]
    ) -> None:
        if source is None or self._is_given_up(source):
            return
        text = self._failure(source, read)
        self._outcomes[_files(source)][text] += 1
        if text:
            self.problems.append(Problem(text, where, where.replace(f".{owner}.", "..", 1), owner))

    def _failure(self, source: Source, read: Callable[[Source], object]) -> str | None:
        try:
            with where_sound():
                if is_sound(source) and read is not _unjudged:
                    read(source)
                    return None
        except InputError as error:
            return without_flags(str(error))
        # How to read it is in doubt, but it has to be there.
        for file in source.files if hasattr(source, "file") else ():
            is_plain = file != "pvgis" and not re.search(r"://|[*?\[{]", file)
            if is_plain and not (self.study.folder / Path(file).expanduser()).exists():
                return f"{file}: no such file. Check the path."
        return None


def _files(source: Source) -> str:
    return str(getattr(source, "file", ""))


def _unjudged(source: Source) -> None:
    """Stands for a reading that a fault elsewhere rules out."""
