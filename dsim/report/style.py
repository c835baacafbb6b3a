"""The look that all figures share."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from dsim.errors import InputError, suggestion
from dsim.results import Results
from dsim.study.schema import PORTFOLIO

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, SKY, RED, PINK, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#56B4E9", "#D55E00", "#CC79A7", "#555555",
)  # fmt: skip
SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY, "#F0E442", "#000000", "#AAAAAA", "#332288")
MARKERS = "os^Dv<>pP*X"
SEQUENTIAL, DIVERGING = "cividis", "RdBu_r"

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
WIDTH_INCHES = 10.0


def canvas(
    results: Results | None, rows: int = 1, columns: int = 1, height: float = 3.4, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure, stamped if its data are synthetic."""
    figure = Figure(figsize=(WIDTH_INCHES, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e6e6", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
    if results and results.manifest.get("synthetic"):
        figure.suptitle("synthetic data", x=0.995, ha="right", fontsize=8, color=RED)
    return figure, panels


def title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize=10.5)


def legend(figure: Figure, axes: Axes) -> None:
    """Below the panels, where it covers nothing."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=min(len(labels), 6),
        frameon=False,
        fontsize=9,
    )


def name(text: object, most: int = 22) -> str:
    """A user's name as a label: short, printable, and never read as mathematics."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return (shown if len(shown) <= most else f"{shown[: most - 1]}…").replace("$", r"\$")


def words(identifier: str) -> str:
    return identifier.replace("_", " ").capitalize()


def scale_for(largest: float, unit: str) -> tuple[float, str]:
    """A divisor and its unit, such that labels stay short."""
    names = {"kWh": ("kWh", "MWh", "GWh", "TWh"), "EUR": ("EUR", "thousand EUR", "million EUR")}
    steps = names.get(unit, (unit,))
    step = min(int(np.log10(max(abs(largest), 10) / 10) // 3), len(steps) - 1)
    return 1000.0**step, steps[step]


def plain_numbers(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}".replace("-", "−")))


def spaced(items: Sequence[Any], most: int) -> list[Any]:
    """All of them, or `most` at even intervals."""
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, most).astype(int))]


def site_names(results: Results) -> list[str]:
    return [site["name"] for site in results.manifest["study"]["sites"]]


def leading_quantities(quantities: Iterable[str]) -> list[str]:
    """Those that a summary is first read for. Without a revenue, its parts stand in for it."""
    held = set(quantities)
    money = ["revenue"] if "revenue" in held else ["income", "incentive"]
    is_stored = "battery_discharged" in held and "incentive" not in held
    used = "self_consumed" if is_stored else "shared_energy"
    return [name for name in (*money, "production", used) if name in held]


def rows_at(table: pd.DataFrame, location: str | None) -> pd.DataFrame:
    """A table's rows for one location: by default the portfolio, or else the first."""
    if not (held := table.location.unique().tolist()):
        raise InputError("The run has no such result to draw. Check the name, and the study.")
    location = location or (PORTFOLIO if PORTFOLIO in held else held[0])
    if location not in held:
        raise InputError(f'There is nothing to draw for "{location}". {suggestion(location, held)}')
    return table[table.location == location]
