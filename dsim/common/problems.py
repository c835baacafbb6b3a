"""Several problems as one message, in which one that recurs at many sites is a single line."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from dsim.errors import InputError, listing

_SPELLED_OUT = 5
"""Problems of one kind that each get a line, if they differ in their figures or files."""

_PARTICULARS = re.compile(r"Did you mean.*|Choose from.*|, not .*|\"[^\"]*\"|\S*(\d|\w[./]\w)\S*")


@dataclass(frozen=True)
class Problem:
    text: str
    where: str = ""
    """What the text is prefixed with."""
    key: str = ""
    """The key at fault, spelled alike for every site or member."""
    owner: str = ""
    """The site or member."""

    def __str__(self) -> str:
        message = ": ".join(filter(None, (self.where, self.text)))
        return message if message.endswith((".", "?")) else f"{message}."


def as_error(problems: Iterable[Problem]) -> InputError:
    kinds: dict[tuple[str, str], dict[str, list[Problem]]] = {}
    for problem in dict.fromkeys(problems):
        kind = problem.text
        if problem.owner:
            kind = _PARTICULARS.sub("", re.sub(r"^[^:]*\w\.\w[^:]*: ", "", kind))
        kinds.setdefault((problem.key, kind), {}).setdefault(problem.text, []).append(problem)
    lines = []
    for by_text in kinds.values():
        if len(by_text) > _SPELLED_OUT:
            lines.append(_line([each for alike in by_text.values() for each in alike]))
        else:
            lines += map(_line, by_text.values())
    if len(lines) == 1:
        return InputError(lines[0])
    numbered = (f"{number:>3}. {line}" for number, line in enumerate(lines, 1))
    return InputError("\n".join([f"the study has {len(lines)} problems.", *numbered]))


def _line(alike: list[Problem]) -> str:
    first, *others = alike
    owners = listing((other.owner for other in others), 3)
    return f"{first} Likewise for {owners}." if others else str(first)
