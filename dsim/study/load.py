"""From a YAML file and `--set` options to a checked Study."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from dsim.common.notices import Notice, Rank
from dsim.common.problems import Problem, as_error
from dsim.errors import InputError
from dsim.io.reader import Reader, Record
from dsim.io.sources import PvgisSettings
from dsim.io.yaml_file import read_yaml
from dsim.study import cases, own_columns
from dsim.study.edits import MARK, parse_changes, remove_key, set_key, site_with_defaults
from dsim.study.examine import examine
from dsim.study.faults import REPORTED, Place, Written
from dsim.study.money_keys import MoneyKeys
from dsim.study.schema import Study

_IsText = Callable[[str], object]
_Read = Callable[[str, _IsText], list[Record]]

_WITHIN_A_TABLE = re.compile(r"sites\.|communities\.[^.]+\.members\.")
_DATA_SUFFIXES = (".csv", ".gz", ".zip", ".xlsx", ".parquet", ".nc", ".epw")


def load_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Sequence[str] | Mapping[str, Any] = (),
) -> Study:
    """Read a study and check its keys. Its data are read later, by a run.

    Parameters
    ----------
    study : the path of a study file, or a mapping of the same keys. A mapping's paths are
        relative to the working folder.
    overrides : changes to it, as "KEY=VALUE" strings like those of `--set`, or as a mapping from
        dotted keys to values.

    Returns
    -------
    Study
        Its keys as attributes, with defaults filled in. Pass it to `dsim.run`.

    Raises
    ------
    InputError
        If a key is unknown, missing or out of range.

    Examples
    --------
    >>> import dsim
    >>> site = {"name": "roof", "kwp": 50, "history": "pvgis.csv"}
    >>> keys = {"name": "mine", "year": 2027, "timezone": "Europe/Rome", "sites": [site]}
    >>> study = dsim.load_study(keys, {"sites.roof.kwp": 80})
    >>> study.sites[0].kwp, study.scenarios
    (80.0, 1000)

    References
    ----------
    docs/study.md lists every key, with its unit.
    """
    checked, problems = study_and_problems(study, overrides)
    if problems:
        raise as_error(problems)
    return checked


def study_and_problems(
    study: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Sequence[str] | Mapping[str, Any] = (),
) -> tuple[Study, list[Problem]]:
    """If there are any problems, the study is an examined one, which lacks its faulty keys."""
    if isinstance(study, Mapping):
        label, folder, content = "the study", Path.cwd(), deepcopy(dict(study))
    else:
        label, folder = str(study), Path(study).absolute().parent
        if Path(study).is_dir() or Path(study).suffix.lower() in _DATA_SUFFIXES:
            raise InputError(f'{study} is no study file. Name its YAML, which "dsim init" writes.')
        content = _mapping(read_yaml(Path(study)), label)
        content.setdefault("name", Path(study).stem)

    given, changes = cases.taken_cases(content, parse_changes(overrides))
    if given is None:
        return _checked(label, folder, content, changes)
    checked, problems = _checked(label, folder, deepcopy(content), deepcopy(changes), given)
    # A fault of the study itself would come back in every case.
    for name, own in {} if problems else (checked.cases or {}).items():
        where = f"{label}: cases.{name}"
        if faults := [Problem(text, where) for text in cases.faults(name, own)]:
            problems += faults
            continue
        both = deepcopy([*changes, *own.items()])
        checked._cases[name], faults = _checked(label, folder, deepcopy(content), both)
        problems += [
            Problem(fault.text, f"{where}: {fault.where}".replace(f": {label}", "").rstrip(": "))
            for fault in faults
        ]
        checked._table_notices += cases.dropped_keys(name, own, content)
    return checked, problems


def _checked(
    label: str, folder: Path, content: dict[str, Any], changes: cases.Changes, own_cases: Any = None
) -> tuple[Study, list[Problem]]:
    """The cases keep their keys as they were written, in the study's currency."""
    money = MoneyKeys(dict(changes).get("currency", content.get("currency")), label)
    content = money.within(content)
    changes = [(money.key(key, "--set"), money.within(value)) for key, value in changes]
    reader, written = Reader(folder, PvgisSettings()), Written(label, content)
    _expand(written, changes, partial(_records, reader, money))
    content["cases"], keys = own_cases, Study.model_fields
    given = {key: value for key, value in content.items() if value is not None or key not in keys}
    checked, faults = examine(given)
    notices = [*written.notices, *Rank.SETTING.quoted("table-read", reader.notes)]
    checked._folder, checked._table_notices = folder, notices
    problems = [*written.problems, *map(written.locate, faults)]
    return checked, [*money.problems, *map(money.told, problems)]


def _records(reader: Reader, money: MoneyKeys, file: str, is_text: _IsText) -> list[Record]:
    records = reader.records(file, lambda heading: is_text(money.key(heading, file)))
    return [
        replace(own, values={money.key(key, file): value for key, value in own.values.items()})
        for own in records
    ]


def _expand(written: Written, changes: list[tuple[str, Any]], read: _Read) -> None:
    """Write out the study's tables, changes and defaults."""
    content = written.content
    # Changes to single sites or members wait until their table has become a list.
    _change(written, [change for change in changes if not _WITHIN_A_TABLE.match(change[0])])
    if isinstance(content.get("sites"), str):
        content["sites"] = _rows(read, content["sites"], ("sites",), written)
    for index, community in _sections(content.get("communities")):
        if isinstance(table := community.get("members"), str):
            community["members"] = _rows(read, table, ("communities", index, "members"), written)
    if not written.problems or isinstance(content.get("sites"), list):
        _change(written, [change for change in changes if _WITHIN_A_TABLE.match(change[0])])
    for _, community in _sections(content.get("communities")):
        _fill_member_loads(community)

    defaults = _mapping(content.pop("defaults", None) or {}, f"{written.label}: defaults")
    if isinstance(sites := content.get("sites"), list):
        sites[:] = [site_with_defaults(site, defaults) for site in sites]
    for index, site in _sections(sites):
        own = site.get("community")
        if isinstance(own, dict) and isinstance(table := own.get("members"), str):
            place = ("sites", index, "community", "members")
            site["community"] = own | {"members": _rows(read, table, place, written)}


def _change(written: Written, changes: list[tuple[str, Any]]) -> None:
    for key, value in changes:
        try:
            if value is None:
                remove_key(written.content, key)
            else:
                set_key(written.content, key, value)
        except InputError as error:
            written.problems.append(Problem(str(error)))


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


def _rows(read: _Read, file: str, place: Place, written: Written) -> object:
    """A table as a list of sections, in which a header such as `load.region` is a nested key."""
    if file == MARK:
        return file
    label_of = cache(own_columns.label_of) if place == ("sites",) else lambda _: None
    try:
        records = read(file, label_of)
    except InputError as error:  # Such a table takes no settings, so the cure lies in the file.
        cure = "Write it with no thousands mark, as in 1200 or 1.2."
        message = re.sub(r"Set `decimal.*", cure, str(error))
        written.problems.append(Problem(re.sub(r", or set `encoding.*", ".", message)))
        return REPORTED
    headings = dict.fromkeys(heading for record in records for heading in record.values)
    kept, unfit = set[str](), dict[str, Notice]()
    if place == ("sites",):
        kept, unfit = own_columns.still_labels(records, written.content.get("group_by"))
        written.notices += [own.at(file) for own in unfit.values()]
    slips = {}
    for heading in headings if place == ("sites",) else ():
        if heading not in kept and (key := own_columns.meant(heading, headings)):
            written.problems.append(Problem(own_columns.slip(heading, key), file))
            slips[heading] = key
    rows: list[Any] = []
    for record in records:
        written.origins[(*place, len(rows))] = f"{file}, line {record.line}"
        rows.append({})
        for key, value in record.values.items():
            if key in slips:
                continue
            if label := (key if key in kept else label_of(key)):
                rows[-1].setdefault("labels", {})[label] = own_columns.as_text(value)
            if not label_of(key) and key not in unfit:
                set_key(rows[-1], key, own_columns.as_written(value))
        for heading in slips.keys() & record.values.keys():
            if slips[heading] not in headings:
                set_key(rows[-1], slips[heading], REPORTED)
    return rows
