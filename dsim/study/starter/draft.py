"""A study in the making: its keys, their comments, and the questions still open."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationError

from dsim.common.currency import EUR
from dsim.errors import InputError, listing, suggestion
from dsim.io.sources import HistorySource, LoadSource
from dsim.io.yaml_file import parse_yaml
from dsim.study.edits import MARK, set_key, with_defaults
from dsim.study.schema import Site, Study
from dsim.study.site import Plant
from dsim.study.starter.recognise import Question

Key = tuple[str | int, ...]
Ask = Callable[[str, Question, Callable[[str], object]], object]
"""Puts a question about a dotted key, and returns what the third argument makes of the reply, or
None if there is none. That raises ValueError, with the reason, for a reply that will not do."""

NONE = "none"
"""The choice that leaves a key out."""

OF_A_PLANT = tuple(Plant.model_fields)


def dotted(key: Key) -> str:
    return ".".join(map(str, key))


@dataclass
class Draft:
    ask: Ask | None = None
    content: dict[str, Any] = field(default_factory=dict)
    comments: dict[Key, str] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    open: list[Key] = field(default_factory=list)

    @property
    def currency(self) -> str:
        given = self.content.get("currency")
        return given.upper() if isinstance(given, str) and given != MARK else EUR

    def get(self, key: Key) -> Any:
        """A key's value, which may come from `defaults` or a plant's site; None if it has none."""
        section: Any = self.content
        for depth, step in enumerate(key):
            if isinstance(section, list) and isinstance(step, int):
                section = section[step]
                if depth == 1 and key[0] == "sites":
                    section = with_defaults(section, self.content.get("defaults"))
                elif key[depth - 1] == "plants":
                    site = self.get(key[: depth - 1])
                    section = with_defaults(section, {k: site[k] for k in OF_A_PLANT if k in site})
            elif isinstance(section, dict):
                section = section.get(step)
            else:
                return section if step == "file" else None
        return section

    def put(self, key: Key, value: object, comment: str = "") -> None:
        """Set a key, unless it has a value already."""
        if self.get(key) is None:
            self.replace(key, value)
            if comment:
                self.comments[key] = comment

    def replace(self, key: Key, value: object) -> None:
        # Into lists by position, since a name may be a number.
        listed = max((n + 1 for n, step in enumerate(key) if isinstance(step, int)), default=0)
        section: Any = self.content
        for step in key[:listed]:
            section = section[step]
        set_key(section, dotted(key[listed:]), value)

    def remove(self, key: Key) -> None:
        section: Any = self.content
        for step in key[:-1]:
            section = section[step]
        del section[key[-1]]

    def assume(self, key: Key, value: object, why: str) -> None:
        """Set a default, and state it."""
        if self.get(key) is None:
            self.put(key, value, f"Assumed: {why}.")
            self.assumptions.append(f"{dotted(key)} is {value}, {why}.")

    def need(self, key: Key, question: Question) -> Any:
        """A key's value: as given, or as answered. Otherwise its line is marked, and it is None."""
        if (value := self.get(key)) is not None:
            return None if value == MARK else value
        if self.ask:
            value = self.ask(dotted(key), question, lambda reply: _parsed(key, question, reply))
        if value is None:
            choices = f" One of: {listing(question.choices, 25)}." if question.choices else ""
            self.put(key, MARK, question.text + choices)
            self.open.append(key)
        else:
            self.replace(key, value)
        return value


def _parsed(key: Key, question: Question, reply: str) -> object:
    if question.choices:
        for choice in sorted(question.choices, key=lambda choice: choice != reply):
            if choice.casefold() == reply.casefold():
                return choice
        raise ValueError(suggestion(reply, question.choices, most=25))
    sections = (Study,) if len(key) == 1 else (HistorySource, LoadSource, Site)
    name = str(key[-1])
    if name == "sites":
        return reply
    declared = next(s.model_fields[name] for s in sections if name in s.model_fields)
    with_limits: Any = Annotated[declared.annotation, declared]
    adapter = TypeAdapter(with_limits)
    try:
        value = adapter.validate_python(parse_yaml(reply, name) if reply[0] in "[{" else reply)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    except InputError as error:
        raise ValueError(str(error)) from None
    return value
