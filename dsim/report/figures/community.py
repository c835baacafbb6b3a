"""Italian members' gains and splits; Spanish coefficients and bills (Villalonga 2024)."""

from typing import get_args

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsim.errors import InputError, suggestion
from dsim.report import selection
from dsim.report.figures import style
from dsim.report.wording import members, words
from dsim.results import Results
from dsim.schemes.spain.settings import Method

MOST_MEMBERS = 30

_GAINS = {
    "incentive_share_eur": style.BLUE,
    "bill_savings_eur": style.GREEN,
    "sales_eur": style.ORANGE,
}
_COSTS = {"fees_eur": style.RED, "running_costs_eur": style.PINK}


@style.in_study_currency
def member_gains(results: Results, community: str | None = None) -> Figure:
    """What each member of an Italian community gains [EUR a year], and where it comes from.

    Parameters
    ----------
    results : a run with an Italian community that lists its members.
    community : its name. By default, the first.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.member_gains(results).savefig("member_gains.png")

    References
    ----------
    docs/communities.md, under What members get.
    """
    rows, shown = _community_rows(results, "members", community)
    figure, (axes,) = style.canvas(results, height=1.5 + 0.32 * len(shown))
    y, by_quantity = np.arange(len(shown)), dict([*rows.set_index("member").groupby("quantity")])
    headings = {c.quantity: c.heading for c in members.MONEY if c.statistic == "mean"}
    total = np.zeros(len(shown))
    for sign, colours in (-1, _COSTS), (1, _GAINS):
        end = np.zeros(len(shown))
        for quantity in (quantity for quantity in colours if quantity in by_quantity):
            width = sign * by_quantity[quantity]["mean"].reindex(shown, fill_value=0).to_numpy()
            axes.barh(y, width, 0.7, left=end, color=colours[quantity], label=headings[quantity])
            end, total = end + width, total + width
    if (whole := by_quantity.get("benefit_eur")) is not None and whole.sd.notna().any():
        whole = whole.combine_first(by_quantity["incentive_share_eur"]).loc[shown]  # For funds.
        axes.hlines(y, whole.q05, whole.q95, "black", lw=1.5, label="In all: middle 90% of years")
        end = np.maximum(end, whole.q95)
    for mean, x, row in zip(total, end, y, strict=True):
        axes.annotate(f"{mean:,.0f}", (x, row), (5, 0), textcoords="offset points", va="center")
    _name_rows(axes, rows, shown)
    axes.use_sticky_edges = False
    axes.margins(x=0.06)
    axes.set_xlabel("EUR a year")
    style.plain_numbers(axes.xaxis)
    style.legend(figure, axes)
    return figure


@style.in_study_currency
def splits(results: Results, community: str | None = None) -> Figure:
    """Each member's mean share of an Italian community's incentive [EUR a year], by split.

    Parameters
    ----------
    results : a run with an Italian community that lists its members.
    community : its name. By default, the first.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.splits(results).savefig("splits.png")

    References
    ----------
    docs/communities.md describes each split.
    """
    rows, shown = _community_rows(results, "splits", community)
    figure, (axes,) = style.canvas(results, height=1.5 + 0.32 * len(shown))
    for i, (split, own) in enumerate(rows.groupby("split", sort=False)):
        is_chosen = own.chosen.any()
        axes.plot(
            own.set_index("member")["mean"].reindex(shown),
            np.arange(len(shown)) + 0.12 * (i - 2),
            style.MARKERS[i],
            color=style.SERIES[i],
            markerfacecolor=style.SERIES[i] if is_chosen else "none",
            label=words.SPLITS[split] + (" (chosen)" if is_chosen else ""),
        )
    _name_rows(axes, rows, shown)
    for row in range(0, len(shown), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f4f5f7", zorder=0)
    axes.set_xlabel("Share of the incentive [EUR a year]")
    style.plain_numbers(axes.xaxis)
    style.legend(figure, axes)
    return figure


@style.in_study_currency
def coefficients(results: Results, location: str | None = None) -> Figure:
    """Each member's share of the plant [%] by each method. Hourly ones show as yearly shares.

    Parameters
    ----------
    results : a run with a Spanish community.
    location : a site's name. By default, the first that has the data.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("villalonga-output")  # Of examples/villalonga.yaml.
    >>> dsim.figures.coefficients(results).savefig("coefficients.png")

    References
    ----------
    Villalonga Palou et al., Sustainability 16 (2024) 2741, Figs. 6–7.
    """
    rows = selection.rows_at(results.table("coefficients"), location)
    columns = {
        "coefficient": "Share of generation [%]",
        "surplus_coefficient": "Share of surplus [%]",
    }
    held = {column: label for column, label in columns.items() if column in rows.dropna(axis=1)}
    return _by_member(results, rows.assign(**{c: 100 * rows[c] for c in held}), held)


@style.in_study_currency
def bills(results: Results, location: str | None = None) -> Figure:
    """Each member's bill [EUR a year], without the plant and under each method.

    Parameters
    ----------
    results : a run with a Spanish community.
    location : a site's name. By default, the first that has the data.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("villalonga-output")  # Of examples/villalonga.yaml.
    >>> dsim.figures.bills(results).savefig("bills.png")

    References
    ----------
    Villalonga Palou et al., Sustainability 16 (2024) 2741, Fig. 5.
    """
    rows = selection.rows_at(results.table("bills"), location).query("method != 'ideal'")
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
    shown = selection.spaced(rows.member.unique().tolist(), MOST_MEMBERS)
    methods = rows.groupby("method", sort=False)
    figure, panels = style.canvas(
        results, len(labels), 1, height=1.2 + 2.5 * len(labels), sharex=True
    )
    x, width = np.arange(len(shown)), 0.8 / len(methods)
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        for i, (method, own) in enumerate(methods):
            heights = own.set_index("member")[column][shown]
            colour = method_colour(method)
            axes.bar(x - 0.4 + (i + 0.5) * width, heights, width, color=colour, label=method)
        axes.set_ylabel(label)
        axes.grid(False, axis="x")
    names = [style.name(member, 14) for member in shown]
    panels[-1].set_xticks(x, names, rotation=45, ha="right", rotation_mode="anchor")
    style.legend(figure, panels[0])
    return figure


def _community_rows(
    results: Results, table: str, community: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """An Italian community's rows, and the members to draw: all, or some from first to last."""
    held = results.table("splits").community.unique().tolist()
    if (community := community or held[0]) not in held:
        raise InputError(f'There is no community "{community}". {suggestion(community, held)}')
    rows = results.table(table)
    rows = rows[rows.community == community]
    return rows, selection.spaced(rows.member.unique().tolist(), MOST_MEMBERS)


def _name_rows(axes: Axes, rows: pd.DataFrame, shown: list[str]) -> None:
    counts = rows.groupby("member")["count"].max()
    labels = [
        style.name(member) + (f" (each of {counts[member]:.0f})" if counts[member] > 1 else "")
        for member in shown
    ]
    axes.set_yticks(range(len(shown)), labels)
    axes.set_ylim(len(shown) - 0.5, -0.5)
    axes.grid(False, axis="y")
    if len(shown) < len(counts):
        style.title(axes, f"{len(shown)} of {len(counts)} members")
