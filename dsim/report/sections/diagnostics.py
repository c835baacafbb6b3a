"""The section on validation and on the fitted model."""

import re

import numpy as np
import pandas as pd

from dsim.analysis.verdicts import far_outside
from dsim.report.blocks import Items, Picture, Section, TableView, folded
from dsim.report.excerpt import Excerpt
from dsim.report.wording import words
from dsim.report.wording.numbers import cell
from dsim.store.layouts import UNITS
from dsim.study.schema import ALL_SITES, PORTFOLIO

_TITLE = "Can it be trusted?"
_METRICS = {
    "monthly_production": "Mean month [kWh/kWp]",
    "yearly_production": "Mean year [kWh/kWp]",
    "daily_spread": "Spread of days [kWh/kWp]",
    "monthly_spread": "Spread of months [kWh/kWp]",
    "yearly_spread": "Spread of years [kWh/kWp]",
    "seasonal_error": "Error in the months' means [fraction]",
    "worst_week": "Dullest week [kWh/kWp]",
    "worst_day": "Dullest day [kWh/kWp]",
    r"coverage_(\d+)": r"Months within the scenarios' middle \1% [fraction]",
    "crps": "Error as a forecast of months, CRPS [kWh/kWp]",
    "monthly_sdi": "Jumpiness of the hours within a month [kW/kWp]",
    "yearly_sdi": "Jumpiness of the hours within a year [kW/kWp]",
    "site_correlation": "Correlation of the sites' days",
    "hourly_change_correlation": "Correlation of neighbours' hourly changes",
    "mean": "Mean hour [{unit}]",
    "sd": "Spread of hours [{unit}]",
    "skewness": "Lopsidedness of the hours (skewness)",
    "kurtosis": "Weight of extreme hours (kurtosis)",
    r"autocorrelation_(\d+)h": r"Correlation with \1 h later",
    r"duration_(\d+)_percent": r"Value exceeded in \1% of hours [{unit}]",
    **{name: f"As stored: {text} [fraction]" for name, text in words.STORED_PRICES.items()},
    "negative_share": "Hours below zero [fraction]",
    "relative_monthly_spread": "Spread of months [fraction]",
    "yearly_volatility": "Change from year to year [fraction]",
    "zone_correlation": "Correlation with the previous zone",
    "production_correlation": "Correlation with production",
    "capture_rate": "Capture rate [fraction]",
    "income_joint": "Market value of production [EUR]",
    "income_independent": "Market value, with another year's weather [EUR]",
}
_PLACES = {ALL_SITES: "Average site", PORTFOLIO: "Portfolio"}
_FIGURES = {"history": "History", "ensemble": "Scenarios", "low": "Range from", "high": "Range to"}


def diagnostics(run: Excerpt) -> Section:
    if run.is_one_real_year and not (run.validation.period == "test").any():
        text = "The one scenario is history itself, so comparing the two would prove nothing."
        return _TITLE, [text]
    table = run.validation
    if (table.location == ALL_SITES).any():
        overall = table.location.isin([*_PLACES]) | (table.variable == "price")
        table = pd.concat([table[overall], table[far_outside(table) & ~overall]])
    finding = (
        f"The scenarios were compared with history on {len(table):,} figures, and agree with it on "
        f"{table.within_range.sum():,}. Any miss that matters is among the warnings above."
    )
    if table.metric.isin([*words.STORED_PRICES]).any():
        finding += (
            " The prices are judged as they are stored only where a figure says so. The other "
            "figures judge their pattern, with any forecast taken out."
        )
    return _TITLE, [
        finding,
        *folded("Every figure, against history", _comparisons(table)),
        *folded("Hours and neighbours, against history", _curves(run)),
        *folded("The fitted model", _model(run)),
    ]


def _comparisons(table: pd.DataFrame) -> Items:
    caption = "If the model is right, history lies within the range 99 times in 100."
    table = table.sort_values("within_range", kind="stable")
    for (period, variable), rows in table.groupby(["period", "variable"]):
        shown = pd.DataFrame(
            {
                "Figure": [_metric(name, variable) for name in rows.metric],
                "Where": rows.location.replace(_PLACES),
                **{heading: rows[name].map(cell) for name, heading in _FIGURES.items()},
                "Agrees": np.where(rows.within_range, "yes", "NO"),
            }
        )
        years = ", in the years that were held back" if period == "test" else ""
        yield TableView(f"{words.quantity(variable)}{years}", caption, shown, "validation.csv")


def _metric(name: str, variable: str) -> str:
    for pattern, text in _METRICS.items():
        if match := re.fullmatch(pattern, name):
            return match.expand(text).format(unit=UNITS[variable])
    return words.quantity(name)


def _curves(run: Excerpt) -> Items:
    caption = "How alike an hour is to later ones, and how often each value is exceeded."
    yield Picture("curves", "From hour to hour", caption)
    if "details/correlation" in run.tables:
        caption = "Each mark is a pair of sites."
        yield Picture("correlation", "How far apart sites still share their weather", caption)


def _model(run: Excerpt) -> Items:
    if run.is_thinned or "model.zarr" in run.manifest.get("newer_stores", ()):
        return
    if "seasonal_share" in run.model:
        yield Picture("persistence", "How long the weather lasts, by season")
    if "diffusion" in run.model:
        first = run.sites[0]
        caption = (
            "History (bars) and the fitted distributions. Below, a p-value under 0.05 marks an "
            "hour and month that fit poorly."
        )
        yield Picture("marginals", f"{first}: production at each hour", caption)
        caption = "φ is an hour's rank among the same hours of that month, from 0 (dullest) to 1."
        yield Picture("transitions", f"{first}: how the sky changes in an hour", caption)
        caption = "D is how fast φ wanders, and the propagator is where it may be after some hours."
        yield Picture("diffusion", f"{first}: the fitted changes", caption)
