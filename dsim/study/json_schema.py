"""The JSON Schema of a study file, by which editors complete and check its keys.

It describes the file as users write it, with its short forms and `defaults`. Pydantic's own schema
describes the checked study instead, and loses every bound that follows a validator.
"""

from collections.abc import Iterable, Iterator
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import PydanticUndefined, to_jsonable_python

from dsim.generators.registry import GENERATORS
from dsim.generators.settings import GeneratorSettings
from dsim.io.sources import Source
from dsim.study.schema import Site, Study

Schema = dict[str, Any]

_PLAIN: dict[object, Schema] = {
    NoneType: {"type": "null"},
    Any: {"title": "a value"},
    bool: {"type": "boolean"},
    int: {"type": "integer"},
    float: {"type": "number"},
    str: {"type": ["string", "number"]},  # A site may be called 12.
    date: {"type": "string", "title": "a date"},  # No "format", since many spellings are read.
}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_LENGTHS = {"array": "Items", "object": "Properties"}
_TABLES = ("sites", "members")
_DEFAULTS = (
    "Keys of a site that apply to every site which leaves them out, also within a section such as "
    "`history`. `load: null` at a site removes the default load."
)


def study_schema() -> Schema:
    """The schema, in draft 2020-12. Rules that join several keys are left to `dsim check`."""
    sections: dict[str, Schema] = {}
    study = _section(Study, sections)
    study["required"].remove("name")
    for key, entry in study["properties"].items():
        if key not in study["required"] and _PLAIN[NoneType] not in entry.get("anyOf", ()):
            _add_form(entry, _PLAIN[NoneType])
    study["properties"]["defaults"] = _either(_forms(Site | None, sections)) | {
        "description": _DEFAULTS
    }
    _require_nothing(sections["Site"], sections)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A dsim study",
        **study,
        "description": "The plants to simulate, their data, and what to ask of them.",
        "allOf": [*map(_required_unless_in_defaults, ("name", "kwp", "history"))],
        "$defs": dict(sorted(sections.items())),
    }


def _section(model: type[BaseModel], sections: dict[str, Schema]) -> Schema:
    """A section's keys. The sections within it are added to `sections`."""
    fields = model.model_fields
    keys = {key: _entry(field, sections) for key, field in fields.items()}
    for key in keys.keys() & _TABLES:
        _add_form(keys[key], {"type": "string", "title": "a table's path"})
    if model is GeneratorSettings:
        keys["method"] |= {"type": "string", "enum": list(GENERATORS)}
    return {
        "description": _one_line((model.__doc__ or "").partition("\n\n")[0]),
        "type": "object",
        "properties": keys,
        "required": [key for key, field in fields.items() if field.is_required()],
        "additionalProperties": False,
    }


def _entry(field: FieldInfo, sections: dict[str, Schema]) -> Schema:
    entry = {"description": _one_line(field.description or "")}
    entry |= _either(_forms(field.annotation, sections, field.metadata))
    default = field.default
    if isinstance(default, BaseModel):  # An editor inserts it, so it holds only what was set.
        default = default.model_dump(exclude_unset=True)
    if default in (PydanticUndefined, None, {}, ()):
        return entry
    return entry | {"default": to_jsonable_python(default)}


def _forms(kind: Any, sections: dict[str, Schema], marks: Iterable[Any] = ()) -> list[Schema]:
    """The ways in which a value of this type may be written. `marks` are its annotations."""
    marks = [own for mark in marks for own in getattr(mark, "metadata", [mark])]
    for written in (getattr(mark, "json_schema_input_type", PydanticUndefined) for mark in marks):
        kind = kind if written is PydanticUndefined else written
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _forms(parts[0], sections, [*parts[1:], *marks])
    if origin in (Union, UnionType):
        bounds = [mark for mark in marks if not hasattr(mark, "json_schema_input_type")]
        return [form for part in parts for form in _forms(part, sections, bounds)]
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        if kind.__name__ not in sections:
            sections[kind.__name__] = _section(kind, sections)
        files = _forms(str | list[str], sections) if issubclass(kind, Source) else []
        return [{"$ref": f"#/$defs/{kind.__name__}"}, *files]
    form = _PLAIN[kind] if origin is None else _compound(origin, parts, sections)
    return [form if kind is NoneType else form | dict(_limits(form, marks))]


def _compound(origin: Any, parts: tuple[Any, ...], sections: dict[str, Schema]) -> Schema:
    if origin is Literal:
        return {"enum": list(parts)}
    if origin is dict:
        values = _either(_forms(parts[1], sections))
        if parts[0] is int:
            by_year = {"propertyNames": {"pattern": "^[0-9]{4}$"}, "additionalProperties": values}
            return {"type": "object", "title": "a path by year", **by_year}
        if keys := get_args(parts[0]):
            named = dict.fromkeys(keys, values)
            return {"type": "object", "properties": named, "additionalProperties": False}
        return {"type": "object", "additionalProperties": values}
    form = {"type": "array", "items": _either(_forms(parts[0], sections))}
    is_fixed = origin is tuple and ... not in parts
    return form | {"minItems": len(parts), "maxItems": len(parts)} if is_fixed else form


def _limits(form: Schema, marks: list[Any]) -> Iterator[tuple[str, Any]]:
    """Of two bounds on one side, the later is the narrower."""
    for side in ("ge", "gt"), ("le", "lt"):
        found = [(_BOUNDS[n], getattr(mark, n)) for mark in marks for n in side if hasattr(mark, n)]
        yield from found[-1:]
    counted = _LENGTHS.get(str(form.get("type")), "Length")
    for mark in marks:
        for end in ("min", "max"):
            if hasattr(mark, f"{end}_length") and form.get("type") != "number":
                yield f"{end}{counted}", getattr(mark, f"{end}_length")


def _either(forms: list[Schema]) -> Schema:
    return dict(forms[0]) if len(forms) == 1 else {"anyOf": forms}


def _add_form(entry: Schema, form: Schema) -> None:
    own = {key: entry.pop(key) for key in list(entry) if key not in ("description", "default")}
    entry["anyOf"] = [*own.get("anyOf", [own]), form]


def _require_nothing(section: Schema, sections: dict[str, Schema]) -> None:
    """A site and the `defaults` each hold only a part of a section. A list comes whole."""
    section["required"] = []
    for entry in section["properties"].values():
        for form in (form for form in entry.get("anyOf", [entry]) if "$ref" in form):
            _require_nothing(sections[form["$ref"].rpartition("/")[2]], sections)


def _required_unless_in_defaults(key: str) -> Schema:
    given = {"anyOf": [{"required": [own]} for own in (key, *["plants"] * (key != "name"))]}
    in_defaults = {"defaults": {"type": "object", **given}}
    return {
        "if": {"required": ["defaults"], "properties": in_defaults},
        "else": {"properties": {"sites": {"items": given}}},
    }


def _one_line(text: str) -> str:
    return " ".join(text.split())
