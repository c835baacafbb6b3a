"""The tables of docs/study.md, from the study's JSON Schema."""

import json
import re
from collections.abc import Iterator, Mapping

from dsim.common.settings import Settings
from dsim.study.json_schema import Schema, study_schema

_HEAD = ("key", "meaning", "unit", "default", "allowed")
UNIT = re.compile(r" \[([^\]`]+)\](?=\.)")
_KINDS = {
    "boolean": "`true` or `false`",
    "integer": "a whole number",
    "number": "a number",
    "string": "text",
}
_BOUNDS = {
    "minimum": "≥",
    "exclusiveMinimum": ">",
    "maximum": "≤",
    "exclusiveMaximum": "<",
}


def tables(headings: Mapping[str, str]) -> dict[str, list[tuple[str, ...]]]:
    """A table for each section. Keys that it inherits from one in `headings` are listed there."""
    schema = study_schema()
    sections = {"Study": schema, **schema["$defs"]}
    found: dict[str, dict[str, tuple[str, ...]]] = {}
    for model in (model for model in _models(Settings) if model.__name__ in sections):
        name = model.__name__
        bases = [
            b for b in model.__mro__[::-1] if b.__name__ in headings and issubclass(b, Settings)
        ]
        for key, entry in sections[name]["properties"].items():
            home = next((b.__name__ for b in bases if key in b.model_fields), name)
            field = model.model_fields.get(key)
            is_required = bool(field and field.is_required()) and (name, key) != ("Study", "name")
            found.setdefault(home, {})[key] = _row(key, entry, is_required, headings)
    return {name: [_HEAD, *sorted(rows.values(), key=_place)] for name, rows in found.items()}


def _place(row: tuple[str, ...]) -> tuple[bool, bool]:
    """The name and the required keys come first."""
    return row[0] != "`name`", row[3] != "required"


def _models(base: type[Settings]) -> Iterator[type[Settings]]:
    for model in base.__subclasses__():
        yield model
        yield from _models(model)


def _row(
    key: str, entry: Schema, is_required: bool, headings: Mapping[str, str]
) -> tuple[str, ...]:
    unit, meaning = UNIT.search(entry["description"]), UNIT.sub("", entry["description"])
    default = "required" if is_required else ""
    if "default" in entry:
        default = f"`{_yaml(entry['default'])}`"
    return f"`{key}`", meaning, unit[1] if unit else "", default, _allowed(entry, headings)


def _yaml(value: object) -> str:
    return re.sub(r"\.0\b", "", json.dumps(value).replace('"', ""))


def _allowed(entry: Schema, headings: Mapping[str, str]) -> str:
    forms = [form for form in entry.get("anyOf", [entry]) if form.get("type") != "null"]
    if "$ref" in forms[0] and len(forms) > 1 and forms[-1].get("type") == "array":
        return f"a path, a list of paths, or {_form(forms[0], headings)}"
    return "; or ".join(_form(form, headings) for form in forms)


def _form(form: Schema, headings: Mapping[str, str]) -> str:
    if "$ref" in form:
        heading = headings.get(form["$ref"].rpartition("/")[2], "")
        return f"[{heading}](#{heading.lower().replace(' ', '-')}) keys"
    if "enum" in form:
        return ", ".join(f"`{value}`" for value in form["enum"])
    if "title" in form:
        return str(form["title"])
    if form["type"] == "array":
        count = form.get("maxItems")
        of = f" of {count}" if count and count == form.get("minItems") else ""
        each = "each with" if "$ref" in form["items"] else "each"
        return f"a list{of}, {each} {_allowed(form['items'], headings)}"
    if form["type"] == "object":
        if keys := form.get("properties"):
            names = ", ".join(f"`{key}`" for key in keys)
            return f"for {names}: {_allowed(next(iter(keys.values())), headings)}"
        values = form["additionalProperties"]
        return "a mapping" + ("" if "anyOf" in values else f", each {_form(values, headings)}")
    kind = _KINDS[form["type"] if isinstance(form["type"], str) else "string"]
    return f"{kind} {_range(form)}".strip()


def _range(form: Schema) -> str:
    shown = {
        name: f"{form[name]:,}" if form[name] > 9999 else f"{form[name]:g}"
        for name in _BOUNDS
        if name in form
    }
    if shown.keys() == {"minimum", "maximum"}:
        return f"from {shown['minimum']} to {shown['maximum']}"
    return " and ".join(f"{_BOUNDS[name]} {value}" for name, value in shown.items())
