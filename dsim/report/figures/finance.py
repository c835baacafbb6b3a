"""The lifetime: net present value, cash flows and choices."""

import numpy as np
from matplotlib.figure import Figure

from dsim.report import style
from dsim.report.figures.community import method_colour
from dsim.results import Results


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
            colour = method_colour(method)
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
