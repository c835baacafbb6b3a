"""A warning as a record: what kind it is, how much it matters, and the facts that it tells."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from string import Formatter
from typing import Any, Self

from dsim.errors import listing


class Rank(IntEnum):
    """As manifest.json numbers them. The lowest is read first."""

    RISK = 1
    """The figures leave out some of the risk, or may well describe another case than the user's."""
    DECISION = 2
    """Anything else that could change the decision."""
    SETTING = 3
    """A setting that is unused, or was adjusted."""
    DETAIL = 4
    """What was done to read the files, and lesser faults of the fit."""

    def notice(self, code: str, wording: str, /, **facts: Any) -> "Notice":
        """`wording` is English with a `{field}` for each fact. A list's format is its length."""
        return Notice(code, self, wording, facts)

    def quoted(self, code: str, sentences: Iterable[str]) -> list["Notice"]:
        """For what readers and fits say, in sentences of their own."""
        return [self.notice(code, "{text}", text=text) for text in sentences]


class _Wording(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, list):
            return listing(value, int(format_spec or 5))
        return format(value, format_spec)


@dataclass(frozen=True)
class Notice:
    code: str
    rank: Rank
    wording: str
    facts: dict[str, Any] = field(default_factory=dict)
    """Numbers, text and lists of them, so that another language can word it."""
    places: tuple[str, ...] = ()
    """The sites, communities or members that it is about."""
    community: str = ""
    """That of the members."""

    def __str__(self) -> str:
        text = _Wording().format(self.wording, **self.facts)
        return ": ".join(filter(None, (self.community, listing(self.places, 3), text)))

    def at(self, *places: str) -> Self:
        return replace(self, places=places)

    def with_texts(self, change: Callable[[str], str]) -> Self:
        def changed(fact: Any) -> Any:
            if isinstance(fact, list):
                return [*map(changed, fact)]
            return change(fact) if isinstance(fact, str) else fact

        return replace(self, facts={name: changed(fact) for name, fact in self.facts.items()})

    @classmethod
    def of_json(cls, record: dict[str, Any]) -> Self:
        code, rank, wording, facts, places, community = record.values()
        return cls(code, Rank(rank), wording, facts, tuple(places), community)


def by_place(notices: Iterable[tuple[str, Iterable[Notice]]]) -> list[Notice]:
    """Each distinct one once, with the names of the places that have it."""
    found: dict[str, tuple[Notice, list[str]]] = {}
    for name, own in notices:
        for notice in own:
            found.setdefault(str(notice), (notice, []))[1].append(name)
    return [notice.at(*dict.fromkeys(names)) for notice, names in found.values()]


def ranked(notices: Iterable[Notice]) -> list[Notice]:
    """Each once, at its highest rank, the gravest first and otherwise in the order given."""
    found: dict[str, Notice] = {}
    for notice in sorted(notices, key=lambda own: own.rank):
        found.setdefault(str(notice), notice)
    return [*found.values()]
