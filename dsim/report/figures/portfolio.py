"""Many sites together."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from dsim.report.figures import style
from dsim.report.sections import outlines
from dsim.results import Results
from dsim.study.schema import PORTFOLIO


@style.in_study_currency
def sites(results: Results) -> Figure:
    """Where the sites are, with their yield [kWh/kWp], and the portfolio's P90 beside theirs.

    Parameters
    ----------
    results : a run with several sites.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.sites(results).savefig("sites.png")

    References
    ----------
    docs/outputs.md, under summary.csv.
    """
    year = results.summary.query("quantity == 'production' and period == 'year'")
    each, total = year[year.location != PORTFOLIO], year[year.location == PORTFOLIO].iloc[0]
    places = results.results
    view = outlines.View.around(places.longitude.to_numpy(), places.latitude.to_numpy())
    longitudes = view.unwrapped(places.longitude.to_numpy())
    figure, (plot, bars) = style.canvas(results, 1, 2, height=4.2)

    yields = each["mean"].to_numpy() / places.kwp.to_numpy()
    size = np.clip(3000 / len(each), 8, 90)
    dots = plot.scatter(
        longitudes, places.latitude, size, yields, cmap=style.SEQUENTIAL, ec="k", lw=0.3
    )
    figure.colorbar(dots, ax=plot, label="Mean yield [kWh/kWp a year]")
    _draw_land(plot, view)
    plot.set(xlabel="Longitude [°E]", ylabel="Latitude [°N]")
    style.title(plot, "Sites")

    x = np.arange(2)
    for offset, label, colour, figures in (
        (-0.2, "Sum of the sites'", style.ORANGE, each[["p90", "p99"]].sum()),
        (0.2, "Portfolio", style.BLUE, total[["p90", "p99"]]),
    ):
        below = 100 * (1 - figures.to_numpy(float) / total["mean"])
        bars.bar_label(bars.bar(x + offset, below, 0.38, color=colour, label=label), fmt="%.1f%%")
    bars.set_xticks(x, ["P90", "P99"])
    bars.set_ylabel("Below the mean year [%]")
    bars.margins(y=0.3)
    bars.legend(frameon=False, fontsize=9, ncols=2, loc="upper left")
    style.title(bars, "What pooling the sites gains")
    return figure


def _draw_land(axes: Axes, view: outlines.View) -> None:
    shores = outlines.shores(view)
    shapes = [shape.points for shape in shores]
    colours = ["#f3f1ea" if shape.is_land else "white" for shape in shores]
    axes.add_collection(PolyCollection(shapes, fc=colours, ec="#9aa3af", lw=0.5, zorder=0))
    axes.add_collection(LineCollection(outlines.borders(view), color="#9aa3af", lw=0.5, zorder=0))
    axes.set(xlim=(view.west, view.east), ylim=(view.south, view.north), aspect=1 / view.squeeze)
    axes.grid(False)
    axes.text(0.01, 0.01, outlines.credit(), transform=axes.transAxes, size=6, c=style.GREY)


@style.in_study_currency
def correlation(results: Results) -> Figure:
    """How alike two sites' days are, against their distance [km], beside the past.

    Parameters
    ----------
    results : a run with several sites.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.correlation(results).savefig("correlation.png")

    References
    ----------
    docs/validation.md, and docs/outputs.md under details/correlation.csv.
    """
    pairs = results.table("details/correlation")
    figure, (axes,) = style.canvas(results)
    axes.plot(
        pairs.distance_km, pairs.history, "o", mfc="none", c=style.GREY, ms=5, label="History"
    )
    axes.plot(pairs.distance_km, pairs.ensemble, "+", c=style.BLUE, ms=5, label="Scenarios")
    axes.set(xlabel="Distance [km]", ylabel="Correlation of daily energy")
    style.legend(figure, axes)
    return figure
