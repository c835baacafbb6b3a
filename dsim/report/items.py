"""What the sections of the report are made of."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from dsim.report import style
from dsim.results import Results
from dsim.study.schema import PORTFOLIO

_MOST_TABLE_ROWS = 200
MOST_DRAWN = 3


@dataclass(frozen=True)
class Picture:
    figure: str
    """A function of `dsim.figures`."""
    caption: str
    arguments: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class TableView:
    caption: str
    frame: pd.DataFrame
    source: str
    """The file that holds all of it."""
    most_rows: int = _MOST_TABLE_ROWS


Items = Iterator[Picture | TableView]
Section = tuple[str, list[Picture | TableView]]


def amount(value: float, unit: str) -> str:
    if unit == "EUR" and abs(value) >= 1e6:
        return f"{value / 1e6:,.2f} million EUR"
    divisor, scaled = style.scale_for(value, "kWh") if unit == "kWh" else (1, unit)
    return (
        f"{value / divisor:,.{1 if divisor > 1 and abs(value / divisor) < 1000 else 0}f} {scaled}"
    )


def total_year(results: Results) -> pd.DataFrame:
    return style.rows_at(results.summary.query("period == 'year'"), PORTFOLIO)


def distinct(results: Results, name: str) -> pd.DataFrame:
    """A table's portfolio rows or, for a single site, that site's."""
    table = results.table(name)
    is_total = table.location == PORTFOLIO
    wanted = is_total if len(style.site_names(results)) > 1 else ~is_total
    return table[wanted] if wanted.any() else table


def headed(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """Those columns that hold anything, under their headings. Fractions under [%] become so."""
    shown = table.filter([*headings]).dropna(axis=1, how="all").rename(columns=headings)
    return shown.assign(**{name: 100.0 * shown[name] for name in shown if name.endswith("[%]")})
