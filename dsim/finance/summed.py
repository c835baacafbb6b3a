"""Records of a site that add up to those of several, and travel between tasks as arrays."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self
from urllib.parse import quote, unquote

import numpy as np

from dsim.common.arrays import Array


@dataclass(frozen=True)
class Summed:
    """Its fields are numbers, arrays, such records, or dicts of them. None counts as nothing."""

    _kinds: ClassVar[dict[str, type["Summed"]]] = {}

    def __init_subclass__(cls) -> None:
        Summed._kinds[cls.__name__] = cls

    def __add__(self, other: Self) -> Self:
        names = (own.name for own in fields(self))
        return type(self)(*(_sum(getattr(self, name), getattr(other, name)) for name in names))

    def arrays(self) -> dict[str, Array]:
        """Their names hold none of the user's text as it is, and so suit any file."""
        found: list[Array] = []
        outline = quote(json.dumps(_outline(self, found)))
        return {"outline": np.array(outline)} | {str(i): own for i, own in enumerate(found)}

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        record = _filled(json.loads(unquote(str(arrays["outline"]))), arrays)
        assert isinstance(record, cls)
        return record


def _sum(mine: Any, theirs: Any) -> Any:
    if mine is None or theirs is None:
        return theirs if mine is None else mine
    if isinstance(mine, dict):
        return {key: _sum(mine.get(key), theirs.get(key)) for key in mine | theirs}
    return mine + theirs


def _outline(value: Any, arrays: list[Array]) -> Any:
    """For JSON, with each array's place in `arrays` standing for it."""
    if isinstance(value, Summed):
        own = (_outline(getattr(value, each.name), arrays) for each in fields(value))
        return {"record": type(value).__name__, "fields": [*own]}
    if isinstance(value, dict):
        return {"items": [[key, _outline(own, arrays)] for key, own in value.items()]}
    if value is None:
        return None
    arrays.append(np.asarray(value))
    return len(arrays) - 1


def _filled(outline: Any, arrays: Mapping[str, Array]) -> Any:
    if not isinstance(outline, dict):
        return None if outline is None else arrays[str(outline)][()]
    if "record" in outline:
        values: Iterator[Any] = (_filled(own, arrays) for own in outline["fields"])
        return Summed._kinds[outline["record"]](*values)
    return {
        tuple(key) if isinstance(key, list) else key: _filled(own, arrays)
        for key, own in outline["items"]
    }
