"""Where prices have been, where they may go, and what their hours look like."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dsim.report import selection
from dsim.report.figures import style
from dsim.results import Results

_PANELS = {
    "level": ("yearly mean price", "EUR/MWh, with no inflation ahead"),
    "capture_rate": ("capture rate", "Solar output's price ÷ the mean price"),
}
_CURVES = {
    "duration": ("duration curve", "Share of the hours that are dearer [%]", range(0, 101, 20)),
    "day": ("mean day", "Local hour", range(0, 24, 3)),
}


@style.in_study_currency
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
    zone, rows = _of_zone(results, "details/price_outlook", zone)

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


@style.in_study_currency
def price_hours(results: Results, zone: str | None = None) -> Figure:
    """A zone's price duration curve and mean day [share of the year's mean price].

    It sets the latest real year beside the study's year as it is stored, and a late one.

    Parameters
    ----------
    results : a run with a `market` section.
    zone : its name. By default, that of the first site.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.price_hours(results).savefig("price_hours.png")

    References
    ----------
    docs/validation.md, under Prices.
    """
    zone, rows = _of_zone(results, "details/price_hours", zone)
    figure, panels = style.canvas(results, 1, 2, height=3.8)
    for axes, (curve, (name, label, ticks)) in zip(panels, _CURVES.items(), strict=True):
        own = rows[rows.curve == curve]
        if curve == "duration":  # A few spikes would flatten all the rest.
            own = own[own.x.between(0.5, 99.5)]
        years = own.dropna(subset="q50").groupby("year")
        for (year, drawn), colour in zip(years, (style.BLUE, style.ORANGE), strict=False):
            axes.plot(drawn.x, drawn.q50, c=colour, label=f"Drawn {year}")
            band = f"Middle 90% of {year}"
            axes.fill_between(drawn.x, drawn.q05, drawn.q95, fc=colour, alpha=0.16, label=band)
        for year, real in own.dropna(subset="history").groupby("year"):
            axes.plot(
                real.x, real.history, "--", c="k", lw=1.3, label=f"Real year, ending in {year}"
            )
        axes.axhline(0, c=style.GREY, lw=0.8, zorder=1)
        axes.set(xlabel=label, xticks=ticks)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        style.title(axes, f"{style.name(zone)}: {name}")
    panels[0].set_ylabel("Price ÷ the year's mean price")
    style.legend(figure, panels[0])
    return figure


def _of_zone(results: Results, name: str, zone: str | None) -> tuple[str, pd.DataFrame]:
    table = results.table(name)
    zone = zone or str(table.zone.iloc[0])
    return zone, selection.rows_at(table.assign(location=table.zone.astype(str)), zone)
