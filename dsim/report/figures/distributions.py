"""Monthly and yearly distributions (De Bettin 2025, Figs. 15–19)."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsim.common.arrays import Floats
from dsim.report import selection
from dsim.report.figures import style
from dsim.report.wording import words
from dsim.report.wording.numbers import scale_for
from dsim.results import Results
from dsim.study.schema import PORTFOLIO

_BENCHMARKS = {
    "ahp": ("Average day (AHP)", "s", style.RED),
    "tmy": ("Typical year (TMY)", "^", style.ORANGE),
}


@style.in_study_currency
def monthly(results: Results, quantity: str = "production", location: str | None = None) -> Figure:
    """The range of a quantity in each month, beside what a typical year would give.

    Parameters
    ----------
    results : a finished run, as `dsim.open` returns it.
    quantity : one of those in summary.csv, such as "production" [kWh] or "revenue" [EUR].
    location : a site's name. By default, the portfolio, or else the first site.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.monthly(results, "revenue", "SICILY").savefig("monthly.png")

    References
    ----------
    De Bettin et al., Renewable Energy 243 (2025) 122604, Figs. 15 and 18.
    """
    rows = selection.rows_at(
        results.summary.query("quantity == @quantity and period != 'year'"), location
    )
    location = rows.location.iloc[0]
    divisor, unit = scale_for(rows.q95.max(), rows.unit.iloc[0])
    figure, (axes,) = style.canvas(results)
    x = np.arange(12)
    if results.manifest["scenarios"] > 1:
        _draw_spread(axes, rows, _monthly_samples(results, quantity, location), divisor)
    else:
        axes.bar(x, rows.q50 / divisor, 0.7, color=style.SKY, label="The one scenario")
    for side, (column, (label, marker, colour)) in zip((-1, 1), _BENCHMARKS.items(), strict=True):
        if column in rows.dropna(axis=1, how="all") and not np.allclose(
            rows[column], rows.q50, 1e-4
        ):
            axes.plot(x + side * 0.2, rows[column] / divisor, marker, ms=5, c=colour, label=label)
    axes.set_xticks(x, style.MONTHS)
    axes.set_ylabel(f"{unit} a month")
    style.plain_numbers(axes.yaxis)
    style.title(axes, f"{words.quantity(quantity)}: {_called(results, location)}")
    style.legend(figure, axes)
    return figure


def _draw_spread(axes: Axes, rows: pd.DataFrame, samples: Floats, divisor: float) -> None:
    for month, values in enumerate(samples / divisor):
        if np.ptp(values) > 1e-9 * abs(values[0]):
            fill = (style.SKY, 0.6)
            axes.violinplot([values], [month], widths=0.8, showextrema=False, facecolor=fill)
    x = np.arange(12)
    axes.vlines(x, rows.q05 / divisor, rows.q95 / divisor, style.BLUE, lw=1, label="Middle 90%")
    axes.vlines(x, rows.q25 / divisor, rows.q75 / divisor, style.BLUE, lw=5, label="Middle 50%")
    axes.plot(x, rows.q50 / divisor, "o", ms=4, mfc="white", mec=style.BLUE, label="P50")


def _called(results: Results, location: str) -> str:
    sites = selection.site_names(results)
    if location == PORTFOLIO and len(sites) > 1:
        return f"all {len(sites):,} sites"
    return style.name(sites[0] if location == PORTFOLIO else location, 50)


def _monthly_samples(results: Results, quantity: str, location: str) -> Floats:
    """(month, sample). Evenly spaced quantiles stand for the portfolio's scenarios."""
    curves = results.table("details/exceedance").query("quantity == @quantity")
    if location == PORTFOLIO and len(curves):
        samples: Floats = curves[curves.period != "year"].value.to_numpy().reshape(12, -1)
        return samples
    stored = results.results[quantity][:, :2000]
    own = stored.sum("location") if location == PORTFOLIO else stored.sel(location=location)
    return own.to_numpy().T


@style.in_study_currency
def exceedance(results: Results) -> Figure:
    """The chance [%] that the portfolio's year exceeds each value, with its P50 and P90.

    Parameters
    ----------
    results : a finished run, as `dsim.open` returns it.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.exceedance(results).savefig("exceedance.png")

    References
    ----------
    docs/outputs.md, under details/exceedance.csv.
    """
    curves = results.table("details/exceedance").query("period == 'year'")
    year = selection.rows_at(results.summary.query("period == 'year'"), None).set_index("quantity")
    leading = selection.leading_quantities(selection.shown_quantities(results, year.index))
    groups = [(name, own) for name in leading if len(own := curves[curves.quantity == name])]
    figure, panels = style.canvas(results, 1, len(groups), sharey=True)
    for axes, (quantity, curve) in zip(panels, groups, strict=True):
        row = year.loc[quantity]
        divisor, unit = scale_for(row.q95, row.unit)
        axes.plot(curve.value / divisor, curve.exceeded_percent, c=style.BLUE)
        axes.plot(row.q50 / divisor, 50, "o", mfc="white", mec=style.BLUE, label="P50")
        axes.plot(row.p90 / divisor, 90, "o", c=style.BLUE, label="P90")
        for (column, (label, _, colour)), dashes in zip(
            _BENCHMARKS.items(), ("--", ":"), strict=True
        ):
            if np.isfinite(value := row.get(column, np.nan)):
                axes.axvline(value / divisor, c=colour, ls=dashes, label=label)
        axes.set(xlabel=f"{unit} a year", ylim=(0, 100))
        axes.locator_params("x", nbins=4)
        style.plain_numbers(axes.xaxis)
        style.title(axes, words.quantity(quantity))
    panels[0].set_ylabel("Chance of exceeding [%]")
    style.legend(figure, panels[0])
    return figure


@style.in_study_currency
def widths(results: Results, quantity: str = "production") -> Figure:
    """How wide a quantity's range is [% of its most likely value], by site and month.

    Parameters
    ----------
    results : a finished run, as `dsim.open` returns it.
    quantity : one of those in summary.csv, such as "production" [kWh] or "revenue" [EUR].

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.widths(results).savefig("widths.png")

    References
    ----------
    De Bettin et al., Renewable Energy 243 (2025) 122604, eq. 14 and Fig. 16.
    """
    rows = _site_months(results, quantity)
    figure, panels = _heat_canvas(results, rows, 2)
    for axes, (column, label) in zip(
        panels, (("width_50", "Middle 50%"), ("width_90", "Middle 90%")), strict=True
    ):
        _heat_map(
            axes,
            rows,
            rows[column],
            "% of the most likely value",
            (0, _colour_limit(rows[column], least=1)),
        )
        style.title(axes, label)
    return figure


@style.in_study_currency
def bias(results: Results, quantity: str = "production") -> Figure:
    """How far a typical year's estimate lies from the mean [%], by site and month.

    A dot marks an estimate outside the middle half of the scenarios.

    Parameters
    ----------
    results : a finished run, as `dsim.open` returns it.
    quantity : one of those in summary.csv, such as "production" [kWh] or "revenue" [EUR].

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.bias(results).savefig("bias.png")

    References
    ----------
    De Bettin et al., Renewable Energy 243 (2025) 122604, Figs. 17 and 19.
    """
    rows = _site_months(results, quantity)
    held = [name for name in _BENCHMARKS if name in rows and rows[name].notna().any()]
    figure, panels = _heat_canvas(results, rows, len(held))
    limit = max(_colour_limit(rows[f"{name}_bias"], least=5) for name in held)
    for axes, name in zip(panels, held, strict=True):
        _heat_map(axes, rows, rows[f"{name}_bias"], "% above the mean", (-limit, limit))
        outside = (rows[name] > rows.q75 * (1 + 1e-6)) | (rows[name] < rows.q25 * (1 - 1e-6))
        sites, months = np.nonzero((outside & (rows.q75 > rows.q25)).to_numpy().reshape(-1, 12))
        axes.plot(months, sites, "o", ms=4, mfc="black", mec="white", mew=0.6)
        style.title(axes, f"{words.quantity(quantity)}: {_BENCHMARKS[name][0]}")
    return figure


def _site_months(results: Results, quantity: str) -> pd.DataFrame:
    rows = results.summary.query("quantity == @quantity and period != 'year'")
    sites = rows.location[rows.location != PORTFOLIO].unique().tolist()
    return rows[rows.location.isin(selection.spaced(sites, selection.MOST_ROWS))]


def _heat_canvas(results: Results, rows: pd.DataFrame, columns: int) -> tuple[Figure, list[Axes]]:
    return style.canvas(results, 1, columns, height=1.7 + 0.2 * len(rows) / 12, sharey=True)


def _colour_limit(shares: pd.Series, least: float) -> float:
    """In percent. A month of polar twilight must not take the whole colour scale."""
    return max(float(np.percentile(100 * shares.fillna(0).abs(), 99)), least)


def _heat_map(
    axes: Axes, rows: pd.DataFrame, shares: pd.Series, unit: str, limits: tuple[float, float]
) -> None:
    percent, (low, high) = 100 * shares.to_numpy(float).reshape(-1, 12), limits
    colours = style.DIVERGING if low < 0 else style.SEQUENTIAL
    image = axes.imshow(percent, colours, aspect="auto", vmin=low, vmax=high, interpolation="none")
    axes.set_xticks(range(12), style.MONTHS, fontsize=8)
    axes.set_yticks(range(len(percent)), [style.name(site) for site in rows.location.unique()])
    axes.grid(False)
    bar = axes.figure.colorbar(
        image, ax=axes, location="bottom", aspect=45, shrink=0.9, fraction=0.3
    )
    bar.set_label(unit, fontsize=9)
    bar.ax.tick_params(labelsize=8)


@style.in_study_currency
def sample_weeks(results: Results) -> Figure:
    """Production [kW/kWp] at the first site in a January and a July week of a few scenarios.

    Parameters
    ----------
    results : a finished run, as `dsim.open` returns it.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> dsim.figures.sample_weeks(results).savefig("sample_weeks.png")

    References
    ----------
    docs/outputs.md, under details/weeks.csv.
    """
    weeks = results.table("details/weeks")
    figure, panels = style.canvas(results, 2, 1, height=4.2, sharex=True, sharey=True)
    for axes, (month, paths) in zip(panels, weeks.groupby("month", sort=False), strict=True):
        for scenario, path in paths.groupby("scenario"):
            colour = style.SERIES[scenario]
            axes.plot(
                path.hour / 24, path.capacity_factor, c=colour, lw=1, label=f"Scenario {scenario}"
            )
        axes.set(ylabel="kW/kWp", xlim=(0, 7))
        style.title(axes, f"{style.name(selection.site_names(results)[0], 50)}, from 15 {month}")
    panels[1].set_xlabel("Days")
    style.legend(figure, panels[0])
    return figure
