"""Where prices have been, and where they may go."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsim.report import choosing, style
from dsim.results import Results

_PANELS = {
    "level": ("yearly mean price", "EUR/MWh, with no inflation ahead"),
    "capture_rate": ("capture rate", "Solar output's price ÷ the mean price"),
}


def price_outlook(results: Results, zone: str | None = None) -> Figure:
    """A zone's yearly mean price [EUR/MWh] and capture rate: past years, and the range ahead.

    Parameters
    ----------
    results : a run with the `conditional` price model.
    zone : its name. By default, that of the first site.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.price_outlook(results).savefig("price_outlook.png")

    References
    ----------
    docs/prices.md, and docs/price-model.md for the method.
    """
    table = results.table("details/price_outlook")
    zone = zone or str(table.zone.iloc[0])
    rows = choosing.rows_at(table.assign(location=table.zone.astype(str)), zone)

    figure, panels = style.canvas(results, 1, 2, height=3.8, sharex=True)
    for axes, (quantity, (name, unit)) in zip(panels, _PANELS.items(), strict=True):
        own = rows[rows.quantity == quantity]
        ahead = own.dropna(subset="q50")
        axes.plot(own.year, own.history, "o-", c=style.GREY, ms=3.5, lw=1.2, label="History")
        # A single year has no width, so it is drawn as a bar.
        years = ahead.year if len(ahead) > 1 else ahead.year.item() + np.array([-0.2, 0.2])
        for low, high, alpha, label in (
            ("q05", "q95", 0.18, "Middle 90%"),
            ("q25", "q75", 0.35, "Middle 50%"),
        ):
            edges = ahead[low].to_numpy(), ahead[high].to_numpy()
            axes.fill_between(years, *edges, color=style.BLUE, alpha=alpha, lw=0, label=label)
        axes.plot(ahead.year, ahead.q50, c=style.BLUE, label="P50")
        if quantity == "level":
            axes.plot(ahead.year, ahead["mean"], "--", c=style.ORANGE, label="Mean")
            axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.set_ylabel(unit)
        style.title(axes, f"{style.name(zone)}: {name}")
    style.legend(figure, panels[0])
    return figure
