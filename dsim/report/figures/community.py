"""Sharing coefficients and bills (Villalonga 2024, Figs. 5–7)."""

from typing import get_args

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsim.report import style
from dsim.results import Results
from dsim.settlement.spain.settings import Method

MOST_MEMBERS = 30


def coefficients(results: Results, location: str | None = None) -> Figure:
    """Each member's share by each method (Figs. 6–7). Hourly ones are shown as yearly shares."""
    rows = style.rows_at(results.table("coefficients"), location)
    columns = {
        "coefficient": "Share of generation [%]",
        "surplus_coefficient": "Share of surplus [%]",
    }
    held = {column: label for column, label in columns.items() if column in rows.dropna(axis=1)}
    return _by_member(results, rows.assign(**{c: 100 * rows[c] for c in held}), held)


def bills(results: Results, location: str | None = None) -> Figure:
    """Each member's yearly bill without the plant and under each method (Fig. 5)."""
    rows = style.rows_at(results.table("bills"), location).query("method != 'ideal'")
    yearly = rows.groupby(["method", "member"], sort=False, as_index=False).total_eur.sum()
    yearly["method"] = yearly.method.replace({"none": "no plant"})
    return _by_member(results, yearly, {"total_eur": "Bill [EUR a year]"})


def method_colour(method: str) -> str:
    """The same in every figure. A plant outside Spain has only one method."""
    if method == "no plant":
        return "#DDDDDD"
    methods = get_args(Method)
    return style.SERIES[methods.index(method) if method in methods else 0]


def _by_member(results: Results, rows: pd.DataFrame, labels: dict[str, str]) -> Figure:
    members = style.spaced(rows.member.unique().tolist(), MOST_MEMBERS)
    methods = rows.groupby("method", sort=False)
    figure, panels = style.canvas(
        results, len(labels), 1, height=1.2 + 2.5 * len(labels), sharex=True
    )
    x, width = np.arange(len(members)), 0.8 / len(methods)
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        for i, (method, own) in enumerate(methods):
            heights = own.set_index("member")[column][members]
            colour = method_colour(method)
            axes.bar(x - 0.4 + (i + 0.5) * width, heights, width, color=colour, label=method)
        axes.set_ylabel(label)
        axes.grid(False, axis="x")
    names = [style.name(member, 14) for member in members]
    panels[-1].set_xticks(x, names, rotation=45, ha="right", rotation_mode="anchor")
    style.legend(figure, panels[0])
    return figure
