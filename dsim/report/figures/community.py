"""Sharing coefficients, bills and finance (Villalonga 2024, Figs. 5–9)."""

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


def _colour(method: str) -> str:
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
            colour = _colour(method)
            axes.bar(x - 0.4 + (i + 0.5) * width, heights, width, color=colour, label=method)
        axes.set_ylabel(label)
        axes.grid(False, axis="x")
    names = [style.name(member, 14) for member in members]
    panels[-1].set_xticks(x, names, rotation=45, ha="right", rotation_mode="anchor")
    style.legend(figure, panels[0])
    return figure


def npv(results: Results) -> Figure:
    """The net present value of each plant and method."""
    rows = results.table("finance").query("quantity == 'npv_eur'")
    rows = rows.iloc[style.spaced(range(len(rows)), 25)]
    divisor, unit = style.scale_for(rows[["q05", "q95"]].abs().max().max(), "EUR")
    figure, (axes,) = style.canvas(results, height=1.4 + 0.26 * len(rows))
    y = np.arange(len(rows))
    axes.hlines(y, rows.q05 / divisor, rows.q95 / divisor, style.SKY, lw=7, label="5–95%")
    axes.plot(rows.q50 / divisor, y, "o", c=style.BLUE, ms=4, label="Median")
    labels = rows.method if rows.location.nunique() == 1 else rows.location.map(style.name)
    if rows.location.nunique() > 1 and rows.method.nunique() > 1:
        labels += ": " + rows.method
    axes.set_yticks(y, labels)
    axes.set(xlabel=f"Net present value [{unit}]", ylim=(len(rows) - 0.4, -0.6))
    style.plain_numbers(axes.xaxis)
    style.legend(figure, axes)
    return figure


def size_sweep(results: Results, location: str | None = None) -> Figure:
    """Net present value against plant size, for each price growth (Figs. 8–9)."""
    rows = style.rows_at(results.table("sweep"), location)
    divisor, unit = style.scale_for(rows["mean"].abs().max(), "EUR")
    growths = style.spaced(rows.price_growth.unique().tolist(), 4)
    figure, panels = style.canvas(results, 1, len(growths), sharey=True)
    for axes, growth in zip(panels, growths, strict=True):
        for i, (method, own) in enumerate(
            rows[rows.price_growth == growth].groupby("method", sort=False)
        ):
            colour = _colour(method)
            axes.fill_between(
                own.kwp, own.q05 / divisor, own.q95 / divisor, color=colour, alpha=0.2, lw=0
            )
            axes.plot(
                own.kwp,
                own["mean"] / divisor,
                marker=style.MARKERS[i],
                ms=4,
                c=colour,
                label=method,
            )
        axes.set_xlabel("Plant size [kWp]")
        style.title(axes, f"Prices {growth:+.1%} a year")
    panels[0].set_ylabel(f"Net present value [{unit}]")
    style.plain_numbers(panels[0].yaxis)
    style.legend(figure, panels[0])
    return figure
