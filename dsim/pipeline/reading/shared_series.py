"""For `dsim check` on a large study: a series that many sites share is read for only a few."""

from collections.abc import Iterator
from dataclasses import replace

from dsim.io import site_files
from dsim.io.reader import Reader
from dsim.io.sources import PVGIS
from dsim.pipeline.engine.batches import batches
from dsim.pipeline.engine.progress import Progress
from dsim.pipeline.reading.inputs import Inputs, Survey, gathered, named_files, read_batch
from dsim.pipeline.reading.site_inputs import SiteFacts, SiteInputs
from dsim.study.schema import Site, Study

_WHAT_IS_READ = {
    "history",
    "tmy",
    "load",
    "loads",
    "heat",
    "pv",
    "tracking",
    "tariff",
    "tilt",
    "azimuth",
    "region",
}
_FEWEST_SHARING = 8


def read_shared_once(study: Study, progress: Progress) -> Inputs:
    """Whether a series suits a place turns on the sun there, so the outermost sites are tried.

    The facts of the others are copies, which serve an estimate but not a run.
    """
    reader, sites = Reader(study.folder, study.pvgis, study.currency), study.sites

    def again(site: int) -> SiteInputs:
        return read_batch(study, [sites[site]], reader)[0][0]

    def surveys() -> Iterator[Survey]:
        known: dict[int, SiteFacts] = {}
        for sharing in _by_series(sites):
            tried = _outermost(sites, sharing)
            hours, (facts, record) = read_batch(study, [sites[i] for i in tried], reader)
            yield [], record
            known |= dict(zip(tried, facts, strict=True))
            if all(own.history.hours.equals(hours[0].history.hours) for own in hours) and (
                len({own.load_digest for own in facts}) == 1
            ):
                known |= {i: _moved(facts[0], sites[i]) for i in sharing if i not in known}
            progress("read", len(known), len(sites))
        for batch in batches(len(sites)):
            unread = [i for i in batch if i not in known]
            facts, record = read_batch(study, [sites[i] for i in unread], reader)[1]
            known |= dict(zip(unread, facts, strict=True))
            yield [known[i] for i in batch], record
            progress("read", len(known), len(sites))

    return gathered(study, surveys(), again, reader)


def _by_series(sites: list[Site]) -> list[list[int]]:
    """Sites that ask the same of the same files."""
    found: dict[str, list[int]] = {}
    for i, site in enumerate(sites):
        files = [name for source, _ in named_files(site) for name in source.files]
        has_own = PVGIS in files or any(site_files.for_any_site(f) != f for f in files)
        is_placed = None not in (site.latitude, site.longitude)
        if (
            is_placed
            and not has_own
            and not (site.plants or site.existing or (site.community and site.community.sources))
        ):
            found.setdefault(site.model_dump_json(include=_WHAT_IS_READ), []).append(i)
    return [own for own in found.values() if len(own) >= _FEWEST_SHARING]


def _outermost(sites: list[Site], sharing: list[int]) -> list[int]:
    north = sorted(sharing, key=lambda i: sites[i].latitude or 0)
    east = sorted(sharing, key=lambda i: sites[i].longitude or 0)
    return sorted({north[0], north[-1], east[0], east[-1]})


def _moved(facts: SiteFacts, site: Site) -> SiteFacts:
    place = site.latitude or 0, site.longitude or 0
    return replace(facts, name=site.name, plants=[site.name], latitude=place[0], longitude=place[1])
