"""From a YAML file and `--set` options to a checked Study."""

import os
import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dsim.errors import InputError
from dsim.io.reader import Reader
from dsim.io.sources import PvgisSettings
from dsim.io.yaml_file import read_yaml
from dsim.study import own_columns
from dsim.study.edits import MARK, parse_changes, set_key, with_defaults
from dsim.study.faults import Place, Written, faults_in, marked
from dsim.study.schema import Study

_WITHIN_A_TABLE = re.compile(r"sites\.|communities\.[^.]+\.members\.")
_DATA_SUFFIXES = (".csv", ".gz", ".zip", ".xlsx", ".parquet", ".nc", ".epw")


def load_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Sequence[str] | Mapping[str, Any] = (),
) -> Study:
    """Read and check a study file, or a mapping whose paths are relative to the working folder.

    `overrides` are `KEY=VALUE` strings as `--set` takes them, or values by dotted key.
    Anything wrong raises InputError.
    """
    if isinstance(study, Mapping):
        label, folder, content = "the study", Path.cwd(), deepcopy(dict(study))
    else:
        label, folder = str(study), Path(study).absolute().parent
        if Path(study).is_dir() or Path(study).suffix.lower() in _DATA_SUFFIXES:
            raise InputError(f'{study} is no study file. Name its YAML, which "dsim init" writes.')
        content = _mapping(read_yaml(Path(study)), label)
        content.setdefault("name", Path(study).stem)

    changes = parse_changes(overrides)
    reader = Reader(folder, PvgisSettings())
    origins: dict[Place, str] = {}
    # Changes to single sites or members wait until their table has become a list.
    for key, value in changes:
        if not _WITHIN_A_TABLE.match(key):
            set_key(content, key, value)
    if isinstance(content.get("sites"), str) and content["sites"] != MARK:
        content["sites"] = _rows(reader, content["sites"], ("sites",), origins)
    for index, community in _sections(content.get("communities")):
        if isinstance(table := community.get("members"), str):
            community["members"] = _rows(reader, table, ("communities", index, "members"), origins)
    for key, value in changes:
        if _WITHIN_A_TABLE.match(key):
            set_key(content, key, value)
    for _, community in _sections(content.get("communities")):
        _fill_member_loads(community)

    defaults = _mapping(content.pop("defaults", None) or {}, f"{label}: defaults")
    if isinstance(sites := content.get("sites"), list):
        sites[:] = [with_defaults(site, defaults) for site in sites]
        for index, site in enumerate(sites):
            own = site.get("community") if isinstance(site, dict) else None
            if isinstance(own, dict) and isinstance(table := own.get("members"), str):
                place = ("sites", index, "community", "spain", "members")
                site["community"] = own | {"members": _rows(reader, table, place, origins)}

    written = Written(label, content, origins)
    for fault in marked(content):
        raise InputError(written.explain(fault))
    try:
        checked = Study.model_validate({k: v for k, v in content.items() if v is not None})
    except ValidationError as error:
        raise InputError(written.explain(next(faults_in(error)))) from None
    checked._folder, checked._table_notes = folder, reader.notes
    return checked


def _mapping(content: object, where: str) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise InputError(f'{where}: expected lines of "key: value". "dsim init" writes an example.')
    return content


def _sections(listed: object) -> list[tuple[int, dict[str, Any]]]:
    """Those of a list, by position. Anything else is left for the schema to refuse."""
    items = enumerate(listed if isinstance(listed, list) else ())
    return [(index, item) for index, item in items if isinstance(item, dict)]


def _fill_member_loads(community: dict[str, Any]) -> None:
    """A member's load that names no file or profile, such as a `column`, is one of `loads`."""
    loads = community.get("loads")
    for _, member in _sections(community.get("members")):
        if isinstance(own := member.get("load"), dict) and not own.keys() & {"file", "standard"}:
            member["load"] = (loads if isinstance(loads, dict) else {"file": loads or []}) | own


def _rows(reader: Reader, file: str, place: Place, origins: dict[Place, str]) -> list[Any]:
    """A table as a list of sections, in which a header such as `load.region` is a nested key."""
    label_of = cache(own_columns.label_of) if place == ("sites",) else lambda _: None
    try:
        records = reader.records(file, label_of)
    except InputError as error:  # Such a table takes no settings, so the cure lies in the file.
        cure = "Write it with no thousands mark, as in 1200 or 1.2."
        message = re.sub(r"Set `decimal.*", cure, str(error))
        raise InputError(re.sub(r", or set `encoding.*", ".", message)) from None
    headings = dict.fromkeys(heading for record in records for heading in record.values)
    for heading in headings if place == ("sites",) else ():
        if problem := own_columns.slip(heading, headings):
            raise InputError(f"{file}: {problem}")
    rows: list[Any] = []
    for record in records:
        origins[(*place, len(rows))] = f"{file}, line {record.line}"
        rows.append({})
        for key, value in record.values.items():
            if label := label_of(key):
                rows[-1].setdefault("labels", {})[label] = value
            else:
                whole = isinstance(value, float) and value.is_integer()
                set_key(rows[-1], key, int(value) if whole else value)
    return rows
