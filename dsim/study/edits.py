"""Changes to a study before it is checked: `--set`, `defaults`, and lines left to fill in."""

from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from typing import Any

from dsim.errors import InputError, suggestion
from dsim.io.yaml_file import parse_yaml

MARK = "???"
"""The value of a line that `dsim init` could not fill in. A study that has one is refused."""

SOURCES = ("history", "tmy", "load", "heat")

_ONE_OR_SEVERAL = ("kwp", "plants"), ("load", "loads"), ("contract", "contracts")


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


def remove_key(content: dict[str, Any], key: str) -> None:
    """`KEY=null`. An item leaves its list, and no section comes into being just to lack a key."""
    *path, last = key.split(".")
    section: Any = content
    depth = 0
    while depth < len(path) and section is not None:
        slot, depth = _slot(section, path[depth], key), depth + 1
        section = section[slot] if isinstance(section, list) else section.get(slot)
    if isinstance(section, list):
        gone = _slot(section, last, key)
        set_key(content, ".".join(path), [own for i, own in enumerate(section) if i != gone])
    elif section is not None or (path[0] == "sites" and _is_in(content.get("defaults"), path[2:])):
        set_key(content, key, None)  # Kept as null, it also keeps the defaults out.
    else:  # The schema refuses the absent section's name if it is misspelt.
        set_key(content, ".".join(path[:depth]), None)


def _is_in(section: Any, path: list[str]) -> bool:
    for step in path:
        section = section.get(step) if isinstance(section, dict) else None
    return section is not None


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


def site_with_defaults(site: Any, defaults: dict[str, Any]) -> Any:
    """A list of plants, loads or contracts takes the place of the default one, and the reverse."""
    if not isinstance(site, dict):
        return site
    kept = {
        key: value
        for key, value in defaults.items()
        if not any(key in pair and site.get(pair[pair[0] == key]) for pair in _ONE_OR_SEVERAL)
    }
    site = with_defaults(site, kept)
    if isinstance(plants := site.get("plants"), list):
        size = {"kwp": defaults["kwp"]} if "kwp" in defaults and "plants" not in defaults else {}
        site["plants"] = plants = [_plant_within(site, own, size) for own in plants]
        if all(isinstance(own, dict) and own.get("history") for own in plants):
            site.pop("history", None)  # It may be only the part that they have in common.
    if isinstance(loads := site.get("loads"), list) and isinstance(
        defaults.get("load"), dict | str
    ):
        site["loads"] = [_load_within(defaults["load"], own) for own in loads]
    return site


def _plant_within(site: dict[str, Any], plant: Any, size: dict[str, Any]) -> Any:
    if not isinstance(plant, dict):
        return plant
    inherited = {key: site[key] for key in ("history", "pv") if plant.get(key) and key in site}
    return with_defaults(plant, size | inherited)


def _load_within(default: dict[str, Any] | str, load: Any) -> Any:
    """One that names no file or profile is read from the default load's."""
    if not isinstance(load, dict) or load.keys() & {"file", "standard"}:
        return load
    return with_defaults({"load": load}, {"load": default})["load"]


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
