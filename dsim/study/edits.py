"""Changes to a study before it is checked: `--set`, `defaults`, and lines left to fill in."""

from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from typing import Any

from dsim.errors import InputError, suggestion
from dsim.io.yaml_file import parse_yaml

MARK = "???"
"""The value of a line that `dsim init` could not fill in. A study that has one is refused."""

SOURCES = ("history", "tmy", "load", "heat")


def parse_changes(overrides: Sequence[str] | Mapping[str, Any]) -> list[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        return list(deepcopy(dict(overrides)).items())
    changes = []
    for override in overrides:
        key, equals, value = override.partition("=")
        if not equals or not key.strip():
            raise InputError(f'--set {override}: write KEY=VALUE, as in "--set scenarios=200".')
        changes.append((key.strip(), parse_yaml(value, f"--set {key}")))
    return changes


def set_key(content: dict[str, Any], key: str, value: object) -> None:
    """Set a dotted key. An item of a list is addressed by its name, or its position from 0."""
    *path, last = key.split(".")
    section: Any = content
    for step in path:
        slot = _slot(section, step, key)
        inner = section[slot] if isinstance(section, list) else section.get(slot)
        if isinstance(inner, str) and step in (*SOURCES, "prices", "loads"):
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


def with_defaults(own: Any, defaults: Any) -> Any:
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
            {"file": part} if key in SOURCES and isinstance(part, str) else part
            for part in (value, defaults.get(key))
        ]
        merged[key] = with_defaults(*sections)
    return merged
