"""Reading a study of many sites: each batch on a worker that can reach its files, else here."""

import threading
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from dsim.common.timebase import StudyYear
from dsim.io.reader import Reader
from dsim.io.sources import PvgisSettings, Source
from dsim.pipeline.engine.batches import batches
from dsim.pipeline.engine.scratch import Scratch
from dsim.pipeline.engine.staged_inputs import StagedInputs
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.reading.inputs import Inputs, Survey, gathered, named_files, read_batch
from dsim.study.schema import Study

_Identities = dict[tuple[str, ...], str | None]
"""By the files that a source names."""


class _Files:
    """One thread's view of a study's files, which stay open from batch to batch."""

    def __init__(self, folder: Path, pvgis: PvgisSettings, currency: str) -> None:
        self.reader = Reader(folder, pvgis, currency)
        self._known: _Identities = {}

    def identities(self, part: Study) -> _Identities:
        sources = {tuple(source.files): source for source in _sources(part)}
        for files in sources.keys() - self._known.keys():
            self._known[files] = self.reader.identity(sources[files])
        return {files: self._known[files] for files in sources}

    def stage(self, staged: StagedInputs, first: int, part: Study) -> Survey:
        sites, survey = read_batch(part, part.sites, self.reader)
        staged.put_batch(first, sites)
        return survey


def staged_plan(given: Plan | Study, scratch: Scratch, pool: TaskPool) -> Plan:
    """Put the inputs where tasks find them, reading them first if that is still to do."""
    study = given.study if isinstance(given, Plan) else given
    staged = StagedInputs(scratch, len(study.sites), StudyYear(study.year, study.timezone))
    if isinstance(plan := given, Plan):
        for batch in batches(len(study.sites)):
            staged.put_batch(batch.start, plan.inputs.sites[batch.start : batch.stop])
    else:
        plan = Plan.of(study, _read(study, staged, pool))
    staged.put_shared_rows(plan.grouping.profiles.shared)
    return plan


def _read(study: Study, staged: StagedInputs, pool: TaskPool) -> Inputs:
    """Stage every site, and keep only the facts."""
    here = _Files(study.folder, study.pvgis, study.currency)
    # Of the communities, reading a site needs only its owner's tariff.
    owners = {m.site: (c, m) for c in study.communities for m in c.members if m.site and m.tariff}

    def part_of(batch: range) -> Study:
        sites = study.sites[batch.start : batch.stop]
        owned = (owners[site.name] for site in sites if site.name in owners)
        communities = [own.model_copy(update={"members": [member]}) for own, member in owned]
        part = study.model_copy(update={"sites": sites, "communities": communities})
        part._cases = {}  # Each holds every site.
        return part

    parts = {batch.start: part_of(batch) for batch in batches(len(study.sites))}

    def surveys() -> Iterator[Survey]:
        work = [(staged, first, part, here.identities(part)) for first, part in parts.items()]
        done = pool.map("read", _read_there, work)
        for survey, (first, part) in zip(done, parts.items(), strict=True):
            yield survey or here.stage(staged, first, part)

    inputs = gathered(study, surveys(), staged.site, here.reader)
    pool.on_every_worker(_close_files)
    return inputs


def _read_there(staged: StagedInputs, first: int, part: Study, seen: _Identities) -> Survey | None:
    """None unless this worker finds the very files that the driver sees."""
    keys = part.folder, part.pvgis.model_dump_json(), part.currency
    files = _open_files(staged.scratch.lease.token, threading.get_ident(), *keys)
    if None in seen.values() or files.identities(part) != seen:
        return None
    return files.stage(staged, first, part)


@lru_cache(maxsize=8)
def _open_files(run: str, thread: int, folder: Path, pvgis: str, currency: str) -> _Files:
    return _Files(folder, PvgisSettings.model_validate_json(pvgis), currency)


def _close_files() -> None:
    _open_files.cache_clear()


def _sources(part: Study) -> Iterator[Source]:
    for site in part.sites:
        yield from (source for source, _ in named_files(site))
        yield from site.community.sources if site.community else ()
