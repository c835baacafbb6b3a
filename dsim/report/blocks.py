"""What the sections of the report are made of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from dsim.report.wording.numbers import aligned, chance, fixed, percent


@dataclass(frozen=True)
class Picture:
    figure: str
    """A function of `dsim.figures`."""
    title: str
    caption: str = ""
    arguments: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class TableView:
    title: str
    caption: str
    frame: pd.DataFrame
    source: str
    """The file that holds all of it."""
    most_rows: int = 200


@dataclass(frozen=True)
class Fold:
    """What stays closed until the reader asks for it."""

    title: str
    items: list["Item"]


Item = Picture | TableView | Fold | str
Items = Iterator[Item]
Section = tuple[str, list[Item]]

Heading = str | tuple[str, Callable[[float], str]]
"""A column's heading, with the way to write its values if they are not plain amounts."""


def as_chance(heading: str) -> Heading:
    return heading, chance


def as_percent(heading: str, decimals: int = 0) -> Heading:
    return heading, partial(percent, decimals=decimals)


def as_fixed(heading: str, decimals: int) -> Heading:
    return heading, partial(fixed, decimals=decimals)


def headed(table: pd.DataFrame, headings: dict[str, Heading]) -> pd.DataFrame:
    """Those columns that hold anything, under their headings."""
    held, shown = table.filter([*headings]).dropna(axis=1, how="all"), {}
    for name, values in held.reset_index(drop=True).items():
        if isinstance(heading := headings[name], str):
            shown[heading] = values
        else:
            shown[heading[0]] = values.map(heading[1])
    return pd.DataFrame(shown)


def written(frame: pd.DataFrame) -> pd.DataFrame:
    """Every cell as text."""
    return frame.apply(
        lambda column: (
            aligned(column) if column.dtype.kind in "fi" else column.fillna("").astype(str)
        )
    )


def numeric_columns(frame: pd.DataFrame) -> list[bool]:
    """Which columns of a written table hold figures. The first holds names."""
    figure = r"(under |over )?[-+]?\d|never$|none$|$"
    return [
        place > 0 and bool(frame.iloc[:, place].str.match(figure).all())
        for place in range(frame.shape[1])
    ]


def folded(title: str, items: Items) -> Items:
    if held := [*items]:
        yield Fold(title, held)
