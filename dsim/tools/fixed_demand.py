"""Loads that are the same in every scenario. A run does not store them, so they are read again."""

from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.io import addresses
from dsim.io.reader import Reader
from dsim.io.sources import LoadSource, PvgisSettings
from dsim.results import Results
from dsim.store.output import ENSEMBLE


def fixed_demand(
    results: Results, name: str, sites: Sequence[str], study_folder: Path | None
) -> dict[str, Floats]:
    """The `load` or `heat` of those sites that have one, in kWh for each hour of the year.

    With no `study_folder`, the working folder and the output's parent are tried. Either way a
    file counts only if its checksum is the one that the run recorded.
    """
    study, wanted = results.manifest["study"], set(sites)
    given = [site for site in study["sites"] if site["name"] in wanted and site.get(name)]
    if given and ENSEMBLE in results.manifest.get("newer_stores", ()):
        raise InputError(
            f"{results.path} has an ensemble that is newer than its record of the sites' {name}. "
            'Finish the run with "dsim run".'
        )
    errors = []
    for folder in [study_folder] if study_folder else [Path.cwd(), Path(results.path).parent]:
        try:
            return _read(results.manifest, name, given, folder)
        except InputError as error:
            errors.append(error)
    raise InputError(
        f"A {name} that is the same in every scenario is read again from the study's files, but "
        f"that failed. {errors[0]} Give the folder of the study file as --study-folder, or leave "
        f"the {name} out by naming the rest with --variable."
    )


def _read(
    manifest: dict[str, Any], name: str, sites: list[dict[str, Any]], folder: Path
) -> dict[str, Floats]:
    year = StudyYear(manifest["study"]["year"], manifest["study"]["timezone"])
    reader, profiles, patterns = Reader(folder, PvgisSettings()), {}, set()
    for site in sites:
        source = LoadSource.model_validate(site[name])
        profiles[site["name"]] = reader.load(source, site["name"], site.get("region"), year).profile
        patterns |= {*source.files}
    then, now = manifest["inputs"], reader.hashes
    # A pattern such as *.csv may have lost a file since.
    present = {each.name for pattern in patterns for each in addresses.matching(pattern, folder)}
    gone = then.keys() - now.keys() - present
    lost = sorted(file for file in gone if any(fnmatch(file, pattern) for pattern in patterns))
    for file in (*now, *lost):
        if now.get(file) != then.get(file):
            raise InputError(f"{folder / file} is not as it was in the run.")
    return profiles
