"""What is wrong with a study's keys, in words, each fault at its place in the user's files."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dsim.common.notices import Notice
from dsim.common.problems import Problem
from dsim.schemes.registry import BROKEN, schemes
from dsim.study.edits import MARK

Place = tuple[str | int, ...]

_FLOW_HINT = 'A list is written [a, b] and a section {key: value}, with a space after ":".'
STILL_MARKED = f"this is still marked {MARK}. Fill it in, as the comment in the study says."


class _Gap(Enum):
    REPORTED = "reported"


REPORTED = _Gap.REPORTED
"""Stands for a value that is unknown because of a problem that has been told already."""


@dataclass(frozen=True)
class Fault:
    place: Place
    problem: str

    def under(self, place: Place) -> "Fault":
        return Fault((*place, *self.place), self.problem)


def has_gaps(content: object) -> bool:
    """Whether any value is marked or unknown. Labels are the user's own text."""
    if isinstance(content, dict):
        return any(has_gaps(inner) for key, inner in content.items() if key != "labels")
    if isinstance(content, list):
        return any(map(has_gaps, content))
    return content is REPORTED or (isinstance(content, str) and content == MARK)


def faults_in(error: ValidationError) -> Iterator[Fault]:
    for details in error.errors(include_url=False):
        steps = details["loc"]  # Pydantic adds the scheme that it took a community's section for.
        place = tuple(
            step
            for before, step in zip((None, *steps), steps, strict=False)
            if not (step in schemes() and (before == "community" or isinstance(before, int)))
        )
        yield Fault(place, _problem(details, place))


def _problem(details: ErrorDetails, place: Place) -> str:
    kind, given = details["type"], details["input"]
    if kind == "missing" or given is None:
        return "this is missing. Add it."
    if kind == "value_error":
        return details["msg"].removeprefix("Value error, ")
    if kind.startswith("union_tag"):
        return _no_such_scheme(given.get("scheme"), is_listed=place[0] == "communities")
    if kind in ("model_type", "dict_type", "list_type", "tuple_type"):
        return f"{given!r:.60} has the wrong form. {_FLOW_HINT}"
    return f"{details['msg'].replace('Input should', 'this should')}, not {given!r:.60}"


def _no_such_scheme(name: object, is_listed: bool) -> str:
    if isinstance(name, str) and name in BROKEN:
        return f'the scheme "{name}" could not be loaded ({BROKEN[name]}). Mend its package.'
    kind = "community_rules" if is_listed else "site_rules"
    known = [f'"scheme: {own}"' for own, scheme in schemes().items() if getattr(scheme, kind)]
    elsewhere = 'its site\'s "community"' if is_listed else '"communities"'
    moved = f" A community of {name} goes under {elsewhere}." if str(name) in schemes() else ""
    return f"give {' or '.join(known)}.{moved}"


@dataclass
class Written:
    """A study's keys before they are checked, and where the user wrote them."""

    label: str
    content: dict[str, Any]
    origins: dict[Place, str] = field(default_factory=dict)
    """The file and line of each site or member that comes from a table."""
    problems: list[Problem] = field(default_factory=list)
    """Those met in reading the tables and in applying `--set`."""
    notices: list[Notice] = field(default_factory=list)

    def locate(self, fault: Fault) -> Problem:
        """A fault at its place in the study file, or in one of its tables."""
        label, owner, steps = self.label, "", []
        section: Any = self.content
        for depth, step in enumerate(fault.place, 1):
            if isinstance(step, int) and isinstance(section, list) and step < len(section):
                section = section[step]
                name = section.get("name") if isinstance(section, dict) else None
                steps.append(str(name if isinstance(name, str | int | float) else step))
                owner = steps[-1]
            elif isinstance(section, dict):
                section = section.get(step)
                steps.append(str(step))
            if origin := self.origins.get(fault.place[:depth]):
                is_site = depth == 2  # Its keys may come from `defaults`.
                label, steps = (f"{label} or {origin}", steps) if is_site else (origin, steps[-1:])
        key = ".".join(step for step in fault.place if isinstance(step, str))
        return Problem(fault.problem, ": ".join(filter(None, [label, ".".join(steps)])), key, owner)
