"""The lifetime: net present value, cash flows and choices."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsim.report import selection
from dsim.report.figures import style
from dsim.report.figures.community import method_colour
from dsim.report.figures.labels import Label, label_points
from dsim.report.wording import words
from dsim.report.wording.numbers import scale_for
from dsim.report.wording.sweep import choice_label, choices_title, rival_choices
from dsim.results import Results

_MOST_NAMED = 10


@style.in_study_currency
def npv(results: Results) -> Figure:
    """The range of the net present value [EUR] of each plant and method.

    Parameters
    ----------
    results : a run with a `finance` section.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.npv(results).savefig("npv.png")

    References
    ----------
    docs/finance.md, under What the investment is worth.
    """
    rows = results.table("finance").query("quantity == 'npv_eur'")
    rows = rows.iloc[selection.spaced(range(len(rows)), selection.MOST_ROWS)]
    divisor, unit = scale_for(rows[["q05", "q95"]].abs().max().max(), "EUR")
    figure, (axes,) = style.canvas(results, height=1.4 + 0.26 * len(rows))
    y = np.arange(len(rows))
    axes.hlines(y, rows.q05 / divisor, rows.q95 / divisor, style.SKY, lw=7, label="Middle 90%")
    axes.plot(rows.q50 / divisor, y, "o", c=style.BLUE, ms=4, label="P50")
    labels = rows.method if rows.location.nunique() == 1 else rows.location.map(style.name)
    if rows.location.nunique() > 1 and not rows.location.is_unique:
        labels += ": " + rows.method
    axes.set_yticks(y, labels)
    axes.set(xlabel=f"Net present value [{unit}]", ylim=(len(rows) - 0.4, -0.6))
    style.plain_numbers(axes.xaxis)
    style.legend(figure, axes)
    return figure


@style.in_study_currency
def size_sweep(results: Results, location: str | None = None) -> Figure:
    """Net present value [EUR] against the plant's size [kWp], for each growth of prices.

    Parameters
    ----------
    results : a run whose `finance.sweep` has `kwp`.
    location : a site's name. By default, the first that has the data.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("villalonga-output")  # Of examples/villalonga.yaml.
    >>> dsim.figures.size_sweep(results).savefig("size_sweep.png")

    References
    ----------
    Villalonga Palou et al., Sustainability 16 (2024) 2741, Figs. 8–9.
    """
    rows = selection.rows_at(results.table("sweep"), location)
    if "battery_kwh" in rows:  # With the battery and the contract that the site has.
        site = results.manifest["study"]["sites"][
            selection.site_names(results).index(rows.location.iloc[0])
        ]
        rows = rows[np.isclose(rows.battery_kwh, site.get("battery", {}).get("kwh", 0))]
        contract = site.get("contracts", [site.get("contract", {})])[0]
        rows = rows[np.isclose(rows.contract_share, contract.get("share", 0))]
    divisor, unit = scale_for(rows["mean"].abs().max(), "EUR")
    growths = selection.spaced(rows.price_growth.unique().tolist(), 4)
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
                label=method if rows.method.nunique() > 1 else "Mean",
            )
        axes.set_xlabel("Plant size [kWp]")
        style.title(axes, f"Prices {growth:+.1%} a year")
    panels[0].set_ylabel(f"Net present value [{unit}]")
    style.plain_numbers(panels[0].yaxis)
    style.legend(figure, panels[0])
    return figure


@style.in_study_currency
def cash_flows(results: Results, location: str | None = None) -> Figure:
    """The range over the lifetimes of each year's cash [EUR], and of its running total.

    Parameters
    ----------
    results : a run with a `finance` section.
    location : a site's name. By default, the portfolio, or else the first site.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.cash_flows(results).savefig("cash_flows.png")

    References
    ----------
    docs/finance.md, under What the investment is worth.
    """
    rows = selection.at_their_best(selection.rows_at(results.table("cashflows"), location))
    figure, panels = style.canvas(results, 1, 2, height=3.6)
    first_year = results.manifest["study"]["year"]
    for axes, (quantity, name, start) in zip(
        panels,
        (
            ("cash_flow", "In each year", 1),
            ("cumulative_cash_flow", "So far, with the investment", 0),
        ),
        strict=True,
    ):
        own = rows[(rows.quantity == quantity) & (rows.year >= start)]
        divisor, unit = scale_for(own[["q05", "q95"]].abs().max().max(), "EUR")
        years, fan = first_year - 1 + own.year, own.filter(regex=r"^q\d") / divisor
        axes.fill_between(
            years, fan.q05, fan.q95, color=style.SKY, alpha=0.3, lw=0, label="Middle 90%"
        )
        axes.fill_between(
            years, fan.q25, fan.q75, color=style.SKY, alpha=0.7, lw=0, label="Middle 50%"
        )
        axes.plot(years, fan.q50, c=style.BLUE, marker=".", label="P50")
        axes.axhline(0, c=style.GREY, lw=0.8)
        axes.set_ylabel(unit)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        style.plain_numbers(axes.yaxis)
        style.title(axes, name)
    style.legend(figure, panels[0])
    return figure


@style.in_study_currency
def npv_risks(results: Results, location: str | None = None) -> Figure:
    """Each risk's share [%] of the NPV's variance, and the spread [EUR] that it causes alone.

    Parameters
    ----------
    results : a run with a `finance` section.
    location : a site's name. By default, the portfolio, or else the first site.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.npv_risks(results).savefig("npv_risks.png")

    References
    ----------
    docs/finance.md, under What a lifetime draws.
    """
    rows = selection.rows_at(results.table("npv_risks"), location).sort_values("variance_share")
    rows = rows[rows.npv_sd_eur > 1e-6]
    figure, (axes,) = style.canvas(results, height=1.0 + 0.35 * len(rows))
    bars = axes.barh(rows.risk.map(words.RISKS), 100 * rows.variance_share, 0.6, color=style.BLUE)
    labels = [f"{r.variance_share:.0%} (±{r.npv_sd_eur:,.0f} EUR)" for r in rows.itertuples()]
    axes.bar_label(bars, labels, padding=4, fontsize=9)
    axes.set(xlabel="Share of the NPV's variance [%]", xlim=(0, 130), xticks=range(0, 101, 20))
    axes.grid(False, axis="y")
    return figure


@style.in_study_currency
def choices(results: Results, location: str | None = None) -> Figure:
    """Mean NPV against its P90 [EUR] for each choice of the sweep. The unbeaten ones are named.

    Parameters
    ----------
    results : a run with a `finance.sweep`.
    location : a site's name. By default, the first that has the data.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("villalonga-output")  # Of examples/villalonga.yaml.
    >>> dsim.figures.choices(results).savefig("choices.png")

    References
    ----------
    docs/finance.md, under Choosing.
    """
    rows = rival_choices(results, location)
    divisor, unit = scale_for(rows[["mean", "p90"]].abs().max().max(), "EUR")
    figure, (axes,) = style.canvas(results, height=4.0)
    best, rest = rows[rows.unbeaten].sort_values("p90"), rows[~rows.unbeaten]
    beaten = rest.p90 / divisor, rest["mean"] / divisor
    axes.plot(*beaten, "o", mfc="white", mec=style.GREY, label="Beaten on both")
    axes.plot(best.p90 / divisor, best["mean"] / divisor, "o-", c=style.BLUE, label="Unbeaten")
    named = best if len(rows) > _MOST_NAMED else rows
    named = named.iloc[selection.spaced(range(len(named)), _MOST_NAMED)]
    axes.set(xlabel=f"P90 of the NPV [{unit}]", ylabel=f"Mean NPV [{unit}]")
    axes.margins(0.05, 0.12)
    labels = [
        Label(choice_label(row, rows), row.p90 / divisor, row["mean"] / divisor, row.unbeaten)
        for _, row in named.iterrows()
    ]
    label_points(axes, labels)
    style.plain_numbers(axes.xaxis)
    style.plain_numbers(axes.yaxis)
    style.title(axes, style.name(choices_title(rows), 80))
    style.legend(figure, axes)
    return figure
