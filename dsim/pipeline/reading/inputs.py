"""Every file that a study names, read and checked before any other work starts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from dsim.common.arrays import Ints
from dsim.common.notices import Notice, Rank, by_place
from dsim.common.timebase import StudyYear
from dsim.errors import InputError, listing, located
from dsim.io import pvgis_api
from dsim.io.reader import Reader, ReadRecord
from dsim.io.sources import Source
from dsim.pipeline.engine.batches import OnDemand, batches
from dsim.pipeline.engine.progress import Progress, no_progress
from dsim.pipeline.reading.keys import under
from dsim.pipeline.reading.member_loads import MemberLoad, read_member_loads
from dsim.pipeline.reading.plants import history_of, pv_array
from dsim.pipeline.reading.site_files import read_site
from dsim.pipeline.reading.site_inputs import SiteFacts, SiteInputs
from dsim.study.schema import Site, Study

DEFAULT_ZONE = "market"
_REMEMBERED_SITES = 128
"""Enough for the sites that stand for the zones' sunshine, which the price fit asks for often."""

Survey = tuple[list[SiteFacts], ReadRecord]
"""What is kept of a batch of sites."""


@dataclass(frozen=True)
class Inputs:
    facts: list[SiteFacts]
    sites: Sequence[SiteInputs]
    """Held in a study of one batch, and else fetched one by one."""
    members: list[MemberLoad]
    prices: pd.DataFrame | None
    zone_of_site: Ints
    hashes: dict[str, str]
    notes: list[str]
    synthetic: bool

    @cached_property
    def members_of(self) -> dict[str, list[MemberLoad]]:
        """By the name of their community."""
        found: dict[str, list[MemberLoad]] = {}
        for member in self.members:
            found.setdefault(member.community, []).append(member)
        return found

    @property
    def notices(self) -> list[Notice]:
        """All that reading has to say. That the data are made up opens every list of warnings."""
        wording = "The input data are synthetic. These figures describe no real plant or market."
        return [
            *[Rank.RISK.notice("synthetic", wording)] * self.synthetic,
            *by_place((site.name, site.doubts) for site in self.facts),
            *Rank.DETAIL.quoted("file-read", self.notes),
        ]


def missing_downloads(study: Study) -> list[pvgis_api.PvgisRequest]:
    """The PVGIS requests that the study needs and the cache lacks."""
    requests = []
    for site in study.sites:
        for plant in (own for own in site.every_plant if history_of(own).is_pvgis):
            with located(site.name):
                requests.append(pvgis_api.request_for(history_of(plant), pv_array(site, plant)))
    unique = dict.fromkeys(requests)
    return [r for r in unique if not pvgis_api.is_cached(r, study.pvgis, study.folder)]


def read_inputs(study: Study, progress: Progress = no_progress) -> Inputs:
    """In this process. A large study's hours are not kept, but read again when they are wanted."""
    reader, parts = Reader(study.folder, study.pvgis, study.currency), batches(len(study.sites))
    if len(parts) == 1:
        held, survey = read_batch(study, study.sites, reader, progress)
        return gathered(study, [survey], held.__getitem__, reader)

    def surveys() -> Iterable[Survey]:
        for done, batch in enumerate(parts, 1):
            yield read_batch(study, [study.sites[i] for i in batch], reader)[1]
            progress("read", done, len(parts))

    def again(site: int) -> SiteInputs:
        return read_batch(study, [study.sites[site]], reader)[0][0]

    return gathered(study, surveys(), again, reader)


def read_batch(
    study: Study, sites: Sequence[Site], reader: Reader, progress: Progress = no_progress
) -> tuple[list[SiteInputs], Survey]:
    year, hours, facts = StudyYear(study.year, study.timezone), [], []
    reader.expect(wanted for site in sites for wanted in named_files(site))
    for done, site in enumerate(sites):
        progress("read", done, len(sites))
        with located(site.name):
            given, own = read_site(site, study, reader, year)
        hours.append(given)
        facts.append(own)
    progress("read", len(sites), len(sites))
    return hours, (facts, reader.take_record())


def named_files(site: Site) -> list[tuple[Source, str]]:
    """Those of a site's own sources that name files."""
    return [(source, name) for source, name in site.sources if source.files]


def gathered(
    study: Study, surveys: Iterable[Survey], fetch: Callable[[int], SiteInputs], reader: Reader
) -> Inputs:
    """Prices and members' loads are read first, so that their faults show without a long wait."""
    zones = {zone: i for i, zone in enumerate(dict.fromkeys(site.zone for site in study.sites))}
    prices = _prices(study, list(zones), reader)
    with under("that load of the community"):
        members = read_member_loads(study, reader, StudyYear(study.year, study.timezone))
    shared, whole, facts = (
        reader.take_record(),
        Reader(study.folder, study.pvgis, study.currency),
        [],
    )
    for own, record in surveys:
        facts += own
        whole.add_record(record)
    whole.add_record(shared)
    return Inputs(
        facts,
        OnDemand(len(facts), lru_cache(_REMEMBERED_SITES)(fetch)),
        members,
        prices,
        zone_of_site=np.array([zones[site.zone] for site in study.sites]),
        hashes=whole.hashes,
        notes=whole.notes,
        synthetic=whole.synthetic,
    )


def _prices(study: Study, zones: list[str | None], reader: Reader) -> pd.DataFrame | None:
    if study.market is None:
        return None
    if None in zones and len(zones) > 1:
        lacking = listing(site.name for site in study.sites if site.zone is None)
        raise InputError(f'{lacking}: "zone" is missing, although other sites have one. Add it.')
    with under("market.prices"):
        prices = reader.prices(study.market.prices, zones)
    prices.columns = pd.Index([zone or DEFAULT_ZONE for zone in zones])
    return prices
