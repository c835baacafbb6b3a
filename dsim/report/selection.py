"""Which sites, quantities and rows are shown."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsim.errors import InputError, suggestion
from dsim.results import Results
from dsim.study.schema import PORTFOLIO

MOST_ROWS = 25
"""Of a figure that has a row for each site."""
MOST_DRAWN = 3
"""Of the sites, communities or contracts that each get a figure of their own."""


def spaced(items: Sequence[Any], most: int) -> list[Any]:
    """All of them, or `most` at even intervals."""
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, most).astype(int))]


def site_names(results: Results) -> list[str]:
    return [site["name"] for site in results.manifest["study"]["sites"]]


def has_community(results: Results) -> bool:
    study = results.manifest["study"]
    return bool(study.get("communities")) or any("community" in own for own in study["sites"])


def shown_quantities(results: Results, quantities: Iterable[str]) -> list[str]:
    """Outside a community nothing is shared: that line is own use, which has a line of its own."""
    held = [*quantities]
    is_hidden = "self_consumed" in held and not has_community(results)
    return [name for name in held if not (is_hidden and name == "shared_energy")]


def leading_quantities(quantities: Iterable[str]) -> list[str]:
    """Those that a summary is first read for. Without a revenue, its parts stand in for it."""
    held = set(quantities)
    money = ["revenue"] if "revenue" in held else ["income", "incentive"]
    is_stored = "battery_discharged" in held and "incentive" not in held
    is_alone = "bought" in held and "shared_energy" not in held
    used = "self_consumed" if is_stored or is_alone else "shared_energy"
    return [name for name in (*money, "production", used) if name in held]


def rows_at(table: pd.DataFrame, location: str | None) -> pd.DataFrame:
    """A table's rows for one location: by default the portfolio, or else the first."""
    if not (held := table.location.unique().tolist()):
        raise InputError("The run has no such result to draw. Check the name, and the study.")
    location = location or (PORTFOLIO if PORTFOLIO in held else held[0])
    if location not in held:
        raise InputError(f'There is nothing to draw for "{location}". {suggestion(location, held)}')
    return table[table.location == location]


def distinct(results: Results, name: str) -> pd.DataFrame:
    """A table's portfolio rows or, for a single site, that site's."""
    table = results.table(name)
    is_total = table.location == PORTFOLIO
    wanted = is_total if len(site_names(results)) > 1 else ~is_total
    return table[wanted] if wanted.any() else table


def without_lone_site(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """A study of one site needs no column to name it."""
    return table.drop(columns="location") if len(site_names(results)) == 1 else table


def under_one_method(rows: pd.DataFrame, preferred: Sequence[str]) -> pd.DataFrame:
    """Each site's rows under the first `preferred` method that it has, or else its first."""
    lawful, order = rows[rows.method != "ideal"], {name: i for i, name in enumerate(preferred)}
    first = lawful.sort_values("method", key=lambda methods: methods.map(order), kind="stable")
    methods = lawful.location.map(first.drop_duplicates("location").set_index("location").method)
    return lawful[(lawful.method == methods) | lawful.method.isna()]


def as_they_stand(rows: pd.DataFrame) -> pd.DataFrame:
    """A Spanish community's rows under the coefficients that the portfolio's figures use."""
    return under_one_method(rows, ("given", "default"))


def at_their_best(rows: pd.DataFrame) -> pd.DataFrame:
    return under_one_method(rows, ("optimal",))
