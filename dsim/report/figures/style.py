"""The look that all figures share."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, FuncFormatter

from dsim.report.euro_named import EuroNamed, euro_named
from dsim.results import Results

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, SKY, RED, PINK, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#56B4E9", "#D55E00", "#CC79A7", "#555555",
)  # fmt: skip
SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY, "#F0E442", "#000000", "#AAAAAA", "#332288")
MARKERS = "os^Dv<>pP*X"
SEQUENTIAL, DIVERGING = "cividis", "RdBu_r"

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
WIDTH_INCHES = 10.0
_PHONE_INCHES = 4.6
_Arguments = ParamSpec("_Arguments")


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


def legend(figure: Figure, axes: Axes, columns: int = 6) -> None:
    """Below the panels, where it covers nothing."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=min(len(labels), columns),
        frameon=False,
        fontsize=9,
    )


def narrow(figure: Figure) -> None:
    """Lay a figure of one panel out for a phone."""
    figure.set_size_inches(_PHONE_INCHES, figure.get_figheight() + 0.2)
    (axes,) = figure.axes
    axes.tick_params(labelsize=8)
    if isinstance(axes.xaxis.get_major_locator(), AutoLocator):
        axes.locator_params("x", nbins=4)
    if figure.legends:
        figure.legends.pop()
        legend(figure, axes, columns=2)


def name(text: object, most: int = 22) -> str:
    """A user's name as a label: short, printable, and never read as mathematics."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return (shown if len(shown) <= most else f"{shown[: most - 1]}…").replace("$", r"\$")


def plain_numbers(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}".replace("-", "−")))


def in_study_currency(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """For a figure of `results`, which is drawn as if its money were euros, and then relabelled."""

    @wraps(draw)
    def drawn(results: Results, *others: Any, **named: Any) -> Figure:
        run = euro_named(results)
        figure = cast(Callable[..., Figure], draw)(run, *others, **named)
        if isinstance(run, EuroNamed) and not run.currency.is_euro:
            for text in figure.findobj(Text):
                text.set_text(run.currency.written(text.get_text()))
        return figure

    return cast(Callable[_Arguments, Figure], drawn)
