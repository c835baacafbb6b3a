"""From a YAML file and `--set` options to a checked Study."""

import os
import re
from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dsim.errors import InputError, suggestion
from dsim.io.reader import Reader
from dsim.io.sources import PvgisSettings
from dsim.io.yaml_file import parse_yaml, read_yaml
from dsim.study import own_columns
from dsim.study.schema import Study

_Place = tuple[str | int, ...]

_SOURCES = ("history", "tmy", "load", "heat")
_WITHIN_A_TABLE = re.compile(r"sites\.|communities\.[^.]+\.members\.")
_DATA_SUFFIXES = (".csv", ".gz", ".zip", ".xlsx", ".parquet", ".nc", ".epw")
_FLOW_HINT = 'A list is written [a, b] and a section {key: value}, with a space after ":".'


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

    changes = _changes(overrides)
    reader = Reader(folder, PvgisSettings())
    origins: dict[_Place, str] = {}
    # Changes to single sites or members wait until their table has become a list.
    for key, value in changes:
        if not _WITHIN_A_TABLE.match(key):
            _set(content, key, value)
    if isinstance(content.get("sites"), str):
        content["sites"] = _rows(reader, content["sites"], ("sites",), origins)
    for index, community in _sections(content.get("communities")):
        if isinstance(table := community.get("members"), str):
            community["members"] = _rows(reader, table, ("communities", index, "members"), origins)
    for key, value in changes:
        if _WITHIN_A_TABLE.match(key):
            _set(content, key, value)
    for _, community in _sections(content.get("communities")):
        _fill_member_loads(community)

    defaults = _mapping(content.pop("defaults", None) or {}, f"{label}: defaults")
    if isinstance(sites := content.get("sites"), list):
        sites[:] = [_filled(site, defaults) for site in sites]
        for index, site in enumerate(sites):
            own = site.get("community") if isinstance(site, dict) else None
            if isinstance(own, dict) and isinstance(table := own.get("members"), str):
                place = ("sites", index, "community", "spain", "members")
                site["community"] = own | {"members": _rows(reader, table, place, origins)}

    try:
        checked = Study.model_validate({k: v for k, v in content.items() if v is not None})
    except ValidationError as error:
        raise InputError(_explain(error, label, content, origins)) from None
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


def _changes(overrides: Sequence[str] | Mapping[str, Any]) -> list[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        return list(deepcopy(dict(overrides)).items())
    changes = []
    for override in overrides:
        key, equals, value = override.partition("=")
        if not equals or not key.strip():
            raise InputError(f'--set {override}: write KEY=VALUE, as in "--set scenarios=200".')
        changes.append((key.strip(), parse_yaml(value, f"--set {key}")))
    return changes


def _set(content: dict[str, Any], key: str, value: object) -> None:
    """Set a dotted key. An item of a list is addressed by its name, or its position from 0."""
    *path, last = key.split(".")
    section: Any = content
    for step in path:
        slot = _slot(section, step, key)
        inner = section[slot] if isinstance(section, list) else section.get(slot)
        if isinstance(inner, str) and step in (*_SOURCES, "prices", "loads"):
            inner = {"file": inner}
        # A copy, since YAML aliases may share the section with other sites.
        section[slot] = {} if inner is None else copy(inner)
        section = section[slot]
    section[_slot(section, last, key)] = value


def _slot(section: object, step: str, key: str) -> Any:
    if isinstance(section, dict):
        return step
    if not isinstance(section, list):
        raise InputError(f'{key}: "{step}" cannot be set inside the single value {section!r}.')
    names = [str(item.get("name")) if isinstance(item, dict) else "" for item in section]
    if step in names:
        return names.index(step)
    if step.isdecimal() and int(step) < len(section):
        return int(step)
    raise InputError(f'{key}: the list has no item "{step}". {suggestion(step, names)}')


def _rows(reader: Reader, file: str, place: _Place, origins: dict[_Place, str]) -> list[Any]:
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
                _set(rows[-1], key, int(value) if whole else value)
    return rows


def _filled(own: Any, defaults: Any) -> Any:
    """A site's section with what it leaves out taken from the defaults."""
    if not isinstance(own, dict) or not isinstance(defaults, dict):
        return own
    for key in ("standard", "scheme"):
        if key in own and own[key] != defaults.get(key) and ("file" in defaults or key == "scheme"):
            return own  # Another kind of load or community, to which the defaults do not apply.
    if "file" in own and ("standard" in defaults or own["file"] == "pvgis" != defaults.get("file")):
        return own
    merged = dict(defaults)
    for key, value in own.items():
        sections = [
            {"file": part} if key in _SOURCES and isinstance(part, str) else part
            for part in (value, defaults.get(key))
        ]
        merged[key] = _filled(*sections)
    return merged


def _explain(
    error: ValidationError, label: str, content: dict[str, Any], origins: dict[_Place, str]
) -> str:
    """The first fault, at its place in the study file or in one of its tables."""
    fault = error.errors()[0]
    place = fault["loc"]
    steps = []
    section: Any = content
    for depth, step in enumerate(place, 1):
        if isinstance(step, int) and isinstance(section, list) and step < len(section):
            section = section[step]
            steps.append(str(section.get("name", step) if isinstance(section, dict) else step))
        elif isinstance(section, dict) and step not in ("italy", "spain"):
            section = section.get(step)
            steps.append(str(step))
        if origin := origins.get(place[:depth]):
            label, steps = (f"{label} or {origin}", steps) if depth == 2 else (origin, steps[-1:])

    if fault["type"] == "missing" or fault["input"] is None:
        problem = "this is missing. Add it."
    elif fault["type"] == "value_error":
        problem = fault["msg"].removeprefix("Value error, ")
    elif place[:1] == ("communities",) and place[-1] == "scheme":
        problem = 'give "scheme: italy". A Spanish community goes under its site\'s "community".'
    elif fault["type"].startswith("union_tag"):
        problem = 'give "scheme: italy" or "scheme: spain".'
    elif fault["type"] in ("model_type", "dict_type", "list_type", "tuple_type"):
        problem = f"{fault['input']!r:.60} has the wrong form. {_FLOW_HINT}"
    else:
        problem = (
            f"{fault['msg'].replace('Input should', 'this should')}, not {fault['input']!r:.60}"
        )
    message = ": ".join(part for part in (label, ".".join(steps), problem) if part)
    return message if message.endswith((".", "?")) else f"{message}."
