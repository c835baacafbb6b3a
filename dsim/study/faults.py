"""What is wrong with a study's keys, in words, each fault at its place in the user's files."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dsim.settings import UnknownKeysError
from dsim.study.edits import MARK

Place = tuple[str | int, ...]

_SCHEMES = ("italy", "spain")
"""Steps that pydantic adds to a place, to say which kind of community it took a section for."""

_FLOW_HINT = 'A list is written [a, b] and a section {key: value}, with a space after ":".'
_MARKED = f"this is still marked {MARK}. Fill it in, as the comment in the study says."


@dataclass(frozen=True)
class Fault:
    place: Place
    problem: str
    cause: str = ""
    """What it shares with the same fault at other sites or members, if not its whole text."""
    key: object = None
    """The unknown key in the section at `place`, if that is the fault."""


def marked(content: object, place: Place = ()) -> Iterator[Fault]:
    """The lines that `dsim init` left to fill in. Labels are the user's own text."""
    if isinstance(content, dict | list):
        for step, inner in content.items() if isinstance(content, dict) else enumerate(content):
            if inner == MARK:
                yield Fault((*place, step), _MARKED)
            elif isinstance(inner, dict | list) and step != "labels":
                yield from marked(inner, (*place, step))


def faults_in(error: ValidationError, within: Place = ()) -> Iterator[Fault]:
    for details in error.errors(include_url=False):
        place = (*within, *(step for step in details["loc"] if step not in _SCHEMES))
        if isinstance(raised := details.get("ctx", {}).get("error"), UnknownKeysError):
            yield from (Fault(place, raised.explain(key), key=key) for key in raised.unknown)
        else:
            problem = _problem(details, place)
            is_worded = details["type"] == "value_error"
            yield Fault(place, problem, problem if is_worded else details["type"])


def _problem(details: ErrorDetails, place: Place) -> str:
    kind, given = details["type"], details["input"]
    if kind == "missing" or given is None:
        return "this is missing. Add it."
    if kind == "value_error":
        return details["msg"].removeprefix("Value error, ")
    if place[:1] == ("communities",) and place[-1] == "scheme":
        return 'give "scheme: italy". A Spanish community goes under its site\'s "community".'
    if kind.startswith("union_tag"):
        return 'give "scheme: italy" or "scheme: spain".'
    if kind in ("model_type", "dict_type", "list_type", "tuple_type"):
        return f"{given!r:.60} has the wrong form. {_FLOW_HINT}"
    return f"{details['msg'].replace('Input should', 'this should')}, not {given!r:.60}"


@dataclass
class Written:
    """A study's keys before they are checked, and where the user wrote them."""

    label: str
    content: dict[str, Any]
    origins: dict[Place, str] = field(default_factory=dict)
    """The file and line of each site or member that comes from a table."""

    def explain(self, fault: Fault) -> str:
        label, steps = self.label, []
        for depth, step in enumerate(fault.place, 1):
            steps.append(self._name(fault.place[:depth]) if isinstance(step, int) else step)
            if origin := self.origins.get(fault.place[:depth]):
                is_site = depth == 2  # Its keys may come from `defaults`.
                label, steps = (f"{label} or {origin}", steps) if is_site else (origin, steps[-1:])
        message = ": ".join(part for part in (label, ".".join(steps), fault.problem) if part)
        return message if message.endswith((".", "?")) else f"{message}."

    def _name(self, place: Place) -> str:
        """That of an item in a list, or else its position."""
        section: Any = self.content
        try:
            for step in place:
                section = section[step]
            return str(section["name"])
        except (LookupError, TypeError):
            return str(place[-1])
