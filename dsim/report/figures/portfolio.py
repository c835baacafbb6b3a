"""Many sites together."""

import numpy as np
from matplotlib.figure import Figure

from dsim.report import style
from dsim.results import Results
from dsim.study.schema import PORTFOLIO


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
    figure, (plot, bars) = style.canvas(results, 1, 2, height=4.2)

    yields = each["mean"].to_numpy() / places.kwp.to_numpy()
    size = np.clip(3000 / len(each), 8, 90)
    dots = plot.scatter(
        places.longitude, places.latitude, size, yields, cmap=style.SEQUENTIAL, ec="k", lw=0.3
    )
    figure.colorbar(dots, ax=plot, label="Mean yield [kWh/kWp a year]")
    plot.set_aspect(1 / max(np.cos(np.radians(float(places.latitude.mean()))), 0.2), "datalim")
    plot.set(xlabel="Longitude [°E]", ylabel="Latitude [°N]")
    plot.margins(0.1)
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
    axes.plot(pairs.distance_km, pairs.ensemble, "+", c=style.BLUE, ms=5, label="Ensemble")
    axes.set(xlabel="Distance [km]", ylabel="Correlation of daily energy")
    style.legend(figure, axes)
    return figure
