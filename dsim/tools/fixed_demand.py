"""Loads that are the same in every scenario. A run does not store them, so they are read again."""

from collections.abc import Container, Mapping, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from dsim.common.arrays import Bools, Floats
from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.finance.settings import Finance
from dsim.generators.registry import GENERATORS
from dsim.io import addresses
from dsim.io.reader import Reader
from dsim.io.sources import PvgisSettings
from dsim.pipeline.reading.loads import LoadPart, LoadReading
from dsim.pipeline.reading.plants import Histories
from dsim.pipeline.reading.site_files import needs_temperature
from dsim.report.euro_named import euro_named
from dsim.results import Results
from dsim.settlement.hours import added
from dsim.settlement.plants import scheduled
from dsim.store.output import ENSEMBLE
from dsim.study.site import Site

_UNREAD = ("community", "battery", "contract", "contracts", "tariff", "tmy")


def whole_demand(
    results: Results,
    name: str,
    sites: Sequence[str],
    drawn: Mapping[str, Floats],
    hours: Bools,
    study_folder: Path | None,
) -> dict[str, Floats]:
    """The `load` or `heat` of those sites that have one, in kWh for those hours of the year.

    `drawn` is the part that the ensemble has. With no `study_folder`, the working folder and the
    output's parent are tried. Either way a file counts only if its checksum is the one that the
    run recorded.
    """

    def has_more(site: dict[str, Any]) -> bool:
        if name == "load" and (site.get("loads") or site.get("load", {}).get("from_year")):
            return True
        return name in site and site["name"] not in drawn

    manifest, wanted = euro_named(results).manifest, set(sites)
    given = [own for own in manifest["study"]["sites"] if own["name"] in wanted and has_more(own)]
    if given and ENSEMBLE in results.manifest.get("newer_stores", ()):
        raise InputError(
            f"{results.path} has an ensemble that is newer than its record of the sites' {name}. "
            'Finish the run with "dsim run".'
        )
    errors = []
    for folder in [study_folder] if study_folder else [Path.cwd(), Path(results.path).parent]:
        try:
            parts = _read(manifest, name, given, drawn, folder)
        except InputError as error:
            errors.append(error)
            continue
        return dict(drawn) | {
            site: added(
                scheduled(own.schedule, 0)
                * (own.profile[hours] if own.to_draw is None else drawn[site])
                for own in held
            )
            for site, held in parts.items()
        }
    raise InputError(
        f"A {name} that is the same in every scenario is read again from the study's files, but "
        f"that failed. {errors[0]} Give the folder of the study file as --study-folder, or leave "
        f"the {name} out by naming the rest with --variable."
    )


def _read(
    manifest: dict[str, Any],
    name: str,
    sites: list[dict[str, Any]],
    drawn: Container[str],
    folder: Path,
) -> dict[str, list[LoadPart]]:
    study = manifest["study"]
    year = StudyYear(study["year"], study["timezone"])
    reader, parts, patterns = Reader(folder, PvgisSettings(**study["pvgis"])), {}, set()
    finance = Finance(**{k: v for k, v in study.get("finance", {}).items() if k == "degradation"})
    for keys in sites:
        if "load" in keys and keys["name"] in drawn:
            keys = keys | {"load": keys["load"] | {"draw": True}}
        site = Site.model_validate({k: v for k, v in keys.items() if k not in _UNREAD})
        draws = GENERATORS[study["generator"]["method"]].draws_demand
        reading = LoadReading(reader, year, site.longitude or 0, draws)
        if needs_temperature(site) or any(own.export_column for own in site.every_load):
            reading = reading.beside(Histories.of(site, reader, True), finance)
        if name == "heat" and site.heat:
            parts[site.name] = [reading.part(site.heat, site, site.name, [])]
        else:
            parts[site.name] = reading.of_site(site).parts
        sources = [site.heat] if name == "heat" else site.every_load
        patterns |= {file for source in sources if source for file in source.files}
    then, now = manifest["inputs"], reader.hashes
    # A pattern such as *.csv may have lost a file since.
    present = {each.name for pattern in patterns for each in addresses.matching(pattern, folder)}
    gone = then.keys() - now.keys() - present
    lost = sorted(file for file in gone if any(fnmatch(file, pattern) for pattern in patterns))
    for file in (*now, *lost):
        if now.get(file) != then.get(file):
            raise InputError(f"{folder / file} is not as it was in the run.")
    return parts
