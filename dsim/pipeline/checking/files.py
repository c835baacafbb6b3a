"""Every file of a study that cannot be read, where a run would stop at the first."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

from dsim.common.currency import EUR
from dsim.common.problems import Problem
from dsim.common.timebase import StudyYear
from dsim.errors import InputError, listing
from dsim.generators.base import SiteHistory
from dsim.generators.coverage import whole_year
from dsim.io.notes import without_flags
from dsim.io.reader import PvArray, Reader
from dsim.io.sources import PVGIS, LoadSource, PvgisSettings, Source
from dsim.pipeline.engine.batches import batches
from dsim.pipeline.engine.progress import Progress
from dsim.pipeline.reading.inputs import named_files
from dsim.pipeline.reading.plants import history_of, pv_array
from dsim.pipeline.reading.site_files import read_site
from dsim.schemes.settings import Community
from dsim.study.examine import is_sound, where_sound
from dsim.study.schema import Site, Study
from dsim.study.site import Plant, SiteLoad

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
        self.reader = Reader(study.folder, PvgisSettings(), getattr(study, "currency", EUR))
        # Whether a file can be read hardly depends on these, so a faulty one does not stop it.
        self.year = StudyYear(getattr(study, "year", 2001), getattr(study, "timezone", "UTC"))
        self._outcomes: dict[str, Counter[str | None]] = defaultdict(Counter)
        """By files, their failures, and None for each time that they were read."""

    def sites(self, sites: list[Site]) -> None:
        """Each is read as a run reads it, and only if that fails, one source after another."""
        with where_sound():
            self.reader.expect(wanted for site in sites for wanted in named_files(site))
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
            sources = [source for source, _ in site.sources]
            if not all(map(is_sound, sources)) or any(own.file == PVGIS for own in sources):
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
        name, before, arrays = getattr(site, "name", ""), len(self.problems), list[PvArray]()
        where = f"sites.{name}"
        for plant in getattr(site, "plants", None) or [site]:
            key = "history" if plant is site else f"plants.{getattr(plant, 'name', '')}.history"
            source = getattr(plant, "history", None) or getattr(site, "history", None)
            self._try(f"{where}.{key}", name, source, partial(self._history, site, plant, arrays))

        # A typical year may need the place or the tilt that the history's file gives.
        def typical(tmy: Source) -> None:
            self.reader.typical_year(tmy, arrays[0])

        is_judged = arrays and len(self.problems) == before
        self._try(
            f"{where}.tmy", name, getattr(site, "tmy", None), typical if is_judged else _unjudged
        )
        loads = {key: getattr(site, key, None) for key in ("load", "heat")}
        loads |= {
            f"loads.{getattr(own, 'name', '')}": own for own in getattr(site, "loads", None) or ()
        }
        for key, load in loads.items():
            self._try(f"{where}.{key}", name, load, partial(self._load, site))
        if own := getattr(site, "community", None):
            for key, read in own.readings(self.reader, self.year).items():
                if isinstance(source := getattr(own, key, None), Source):
                    self._try(f"{where}.community.{key}", name, source, lambda _, read=read: read())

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

    def _history(self, site: Site, given: Plant | Site, arrays: list[PvArray], _: Source) -> None:
        """Read a plant's history, and add it to `arrays` with all that the file says of it."""
        # Only the keys that reading needs are touched, since the others may be faulty.
        keys = {
            k: getattr(given, k) or getattr(site, k)
            for k in ("history", "tilt", "azimuth", "tracking")
        }
        pv = given.pv if "pv" in given.model_fields_set else site.pv
        plant = Plant.model_construct(name=given.name, pv=pv, **keys)
        source, array = history_of(plant), pv_array(site, plant)
        if not source.is_pvgis:
            solar = self.reader.history(source, array, with_weather=False)
            array = solar.plant
            history = SiteHistory(
                site.name, array.latitude or 0, array.longitude or 0, solar.hours, pv
            )
            whole_year(history, f"{listing(source.files, 2)}: the history")
        arrays.append(array)

    def _load(self, site: Site, load: LoadSource) -> None:
        name = site.load_name(load) if isinstance(load, SiteLoad) else site.name
        self.reader.load(load.model_copy(update={"scale": 1.0}), name, site.region, self.year)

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
