"""What a brief is made of. All of it is finished text."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self


class Card(NamedTuple):
    name: str
    value: str
    note: str = ""


class Table(NamedTuple):
    """Its first column holds names, and the others figures."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    marked: int | None = None
    """The row that stands out."""

    def without_empty_columns(self) -> Self:
        kept = [i for i, column in enumerate(zip(*self.rows, strict=True)) if any(column)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return self._replace(headings=[self.headings[i] for i in kept], rows=rows)


class Chart(NamedTuple):
    """A line within a band, in the units of an SVG's view box."""

    line: str
    band: str
    levels: list[tuple[float, str]]
    years: list[tuple[float, str]]
    zero: float


class Bullets(NamedTuple):
    sentences: list[str]


Block = str | Table | Chart | Bullets
Blocks = Iterator[Block]
