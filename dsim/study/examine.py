"""Every fault in a study's keys, where validation alone would stop at a section's first.

A faulty section is rebuilt from its sound keys, and lacks the others as attributes. So a rule that
joins several keys, or the reading of a file, is judged as long as it touches none of those.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import cache
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError

from dsim.common.near_miss import near_miss
from dsim.common.settings import UnknownKeysError, is_removable, sections_in
from dsim.io.sources import Source
from dsim.study.edits import MARK
from dsim.study.faults import REPORTED, STILL_MARKED, Fault, Place, faults_in, has_gaps
from dsim.study.schema import Study

_Section = TypeVar("_Section", bound=BaseModel)


def where_sound() -> AbstractContextManager[None]:
    """Passes over whatever needs a key that an examined study lacks."""
    return suppress(AttributeError)


def is_sound(section: BaseModel) -> bool:
    return vars(section).keys() >= type(section).model_fields.keys()


def examine(content: dict[str, Any]) -> tuple[Study, list[Fault]]:
    """What is sound of a study, and the faults of the rest."""
    faults: list[Fault] = []
    return _examined(Study, content, (), faults), faults


def _examined(
    model: type[_Section], given: dict[Any, Any], place: Place, faults: list[Fault]
) -> _Section:
    fields = model.model_fields
    unknown = UnknownKeysError([key for key in given if key not in fields], list(fields))
    faults += [Fault(place, unknown.explain(key)) for key in unknown.unknown]
    # The key that was meant is neither missing nor at its default.
    meant = filter(None, (near_miss(str(key), fields) for key in unknown.unknown))
    given = dict.fromkeys(meant, REPORTED) | {k: v for k, v in given.items() if k in fields}
    given = {k: v for k, v in given.items() if v is not None or not is_removable(fields[k])}

    found: dict[object, Fault] = {}
    try:
        checked = model.model_validate(given)
        if not has_gaps(given):
            return checked
    except ValidationError as error:
        for fault in faults_in(error):
            found.setdefault(fault.place[0] if fault.place else None, fault)

    sound, unsound = {}, set()
    for name in (name for name in fields if name in given or name in found):
        value, before = given.get(name), len(faults)
        if name not in found and not has_gaps({name: value}):
            sound[name] = key_checker(model, name).validate_python([value])[0]
            continue
        inner = _within(fields[name].annotation, value, (*place, name), faults)
        if value == MARK:
            faults.append(Fault((*place, name), STILL_MARKED))
        elif name in found and len(faults) == before and not has_gaps(value):
            faults.append(found[name].under(place))
            inner = None
        elif inner is None and value is not REPORTED:
            faults.append(Fault((*place, name), STILL_MARKED))
        if inner is None:
            unsound.add(name)
        else:
            sound[name] = inner

    section = _without(model.model_construct(**sound), unsound)
    conflicts = [Fault(place, problem) for problem in _conflicts(section)]
    faults += conflicts
    if conflicts and isinstance(section, Source):  # It is not clear how to read its file.
        return _without(section, set(fields) - {"file"})
    return section


def _within(annotation: object, value: object, place: Place, faults: list[Fault]) -> Any:
    """A key's section, or its list of sections, examined. None if it holds anything else."""
    models = sections_in(annotation)
    if _holds_a_list(annotation):
        if not (models and value and isinstance(value, list)):
            return None
        items = [_within(Union[*models], item, (*place, i), faults) for i, item in enumerate(value)]
        return None if any(item is None for item in items) else items
    if not isinstance(value, dict):
        return None
    if len(models) > 1:
        models = [m for m in models if value.get("scheme") in _schemes(m)]
    return _examined(models[0], value, place, faults) if models else None


def _holds_a_list(annotation: object) -> bool:
    return get_origin(annotation) is list or any(map(_holds_a_list, get_args(annotation)))


def _schemes(model: type[BaseModel]) -> tuple[object, ...]:
    return (
        get_args(model.model_fields["scheme"].annotation) if "scheme" in model.model_fields else ()
    )


def _conflicts(section: BaseModel) -> Iterator[str]:
    """What the rules that join a section's keys have against it."""
    if isinstance(section, Study):
        for rule in section._rules():
            with where_sound():
                yield from rule
        return
    for validator in type(section).__pydantic_decorators__.model_validators.values():
        if validator.info.mode == "after":
            try:
                with where_sound():
                    getattr(section, validator.cls_var_name)()
            except ValueError as error:
                yield str(error)


def _without(section: _Section, keys: set[str]) -> _Section:
    for key in keys:
        vars(section).pop(key, None)
    return section


@cache
def key_checker(model: type[BaseModel], name: str) -> TypeAdapter[Any]:
    """Checks one key alone, in a list, since a bare section would not take the config."""
    field = model.model_fields[name]
    declared: Any = Annotated[field.annotation, field]
    return TypeAdapter(list[declared], config=model.model_config)
