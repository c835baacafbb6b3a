"""A study's `cases`, as they are written: each is some changes, as `--set` takes them."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from dsim.common.notices import Notice, Rank

BASE = "base"
"""The study itself, among its cases."""

Changes = list[tuple[str, Any]]

_SAME_DRAWS = "a case has the study's own draws"
_FIXED = {
    "seed": _SAME_DRAWS,
    "scenarios": _SAME_DRAWS,
    "currency": "nothing is converted",
    "pvgis": "all cases reach the service in the same way",
    "cases": "a case has no cases of its own",
}


def taken_cases(content: dict[str, Any], changes: Changes) -> tuple[Any, Changes]:
    """The cases, which leave `content`, after the changes to them; and the other changes."""
    cases, others = _by_name(content.pop("cases", None)), Changes()
    for key, value in changes:
        first, *rest = key.split(".", 2)
        if first != "cases":
            others.append((key, value))
        elif not rest:
            cases = _by_name(value)
        elif isinstance(cases := cases or {}, dict):
            name, own = rest[0], cases.get(rest[0])
            if len(rest) > 1:
                cases[name] = (own if isinstance(own, dict) else {}) | {rest[1]: value}
            elif value is None and name in cases:
                del cases[name]
            else:
                cases[name] = value
    return cases or None, others


def _by_name(cases: Any) -> Any:
    """Anything but a mapping is left for the schema to refuse."""
    if not isinstance(cases, dict):
        return cases
    return {str(name): {} if own is None else deepcopy(own) for name, own in cases.items()}


def faults(name: str, changes: dict[str, Any]) -> Iterator[str]:
    if name == BASE or not name.strip():
        yield f'"{BASE}" stands for the study itself, and a case needs a name. Give it another.'
    for key in changes:
        if why := _FIXED.get(key.partition(".")[0]):
            yield f'it cannot change "{key}", since {why}. Change that in the study.'


def dropped_keys(name: str, changes: dict[str, Any], content: dict[str, Any]) -> Iterator[Notice]:
    """Of sections that a case replaces whole, which may have been meant as a change within one."""
    for key, value in changes.items():
        section: Any = content
        for step in key.split("."):
            if isinstance(section, list):
                named = {str(own.get("name")): own for own in section if isinstance(own, dict)}
                section = {str(place): own for place, own in enumerate(section)} | named
            section = section.get(step) if isinstance(section, dict) else None
        is_replaced = isinstance(section, dict) and isinstance(value, dict) and value
        if is_replaced and (lost := [str(own) for own in section if own not in value]):
            yield Rank.RISK.notice(
                "case-replaces-section",
                'The case "{case}" replaces all of {key}, and so lacks the study\'s {lost}. To '
                'change only one key, write it as "{key}.{first}".',
                case=name,
                key=key,
                lost=lost,
                first=str(next(iter(value))),
            )
