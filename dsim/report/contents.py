"""What the report says and shows, for what the study contains."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dsim.analysis.verdicts import far_outside
from dsim.report import style
from dsim.report.figures.distributions import MOST_ROWS
from dsim.results import Results
from dsim.study.schema import ALL_SITES, PORTFOLIO

_MOST_TABLE_ROWS = 200
_MOST_DRAWN = 3


@dataclass(frozen=True)
class Picture:
    figure: str
    """A function of `dsim.figures`."""
    caption: str
    arguments: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class TableView:
    caption: str
    frame: pd.DataFrame
    source: str
    """The file that holds all of it."""
    most_rows: int = _MOST_TABLE_ROWS


Section = tuple[str, list[Picture | TableView]]


def amount(value: float, unit: str) -> str:
    divisor, scaled = style.scale_for(value, "kWh") if unit == "kWh" else (1, unit)
    return (
        f"{value / divisor:,.{1 if divisor > 1 and abs(value / divisor) < 1000 else 0}f} {scaled}"
    )


def headline(results: Results) -> list[dict[str, str]]:
    """P50 and P90 of the portfolio's year."""
    return [
        {
            "name": style.words(row.quantity),
            "p50": amount(row.q50, row.unit),
            "p90": amount(row.p90, row.unit),
            "gap": f"{1 - row.p90 / row.q50:.1%}" if row.q50 > 0 else "",
        }
        for row in _total_year(results).itertuples()
        if row.quantity != "capture_rate"
    ]


def answer(results: Results) -> list[str]:
    """The findings in plain words."""
    year, sentences = _total_year(results).set_index("quantity"), []
    verbs = {"production": "produces", "shared_energy": "shares", "income": "earns"}
    subject = "The plant" if len(style.site_names(results)) == 1 else "The portfolio"
    for quantity in (name for name in verbs if name in year.index):
        row = year.loc[quantity]
        p50, p90 = amount(row.q50, row.unit), amount(row.p90, row.unit)
        if quantity == "income":
            p50 += " on the market"
        if results.manifest["scenarios"] == 1:
            sentences.append(f"{subject} {verbs[quantity]} {p50} in the one year that is replayed.")
        else:
            sentences.append(
                f"{subject} {verbs[quantity]} {p50} in a middling year, and at least {p90} in "
                "nine years out of ten."
            )
        subject = "It"
    for column, label in (
        ("tmy", "A typical year (TMY)"),
        ("ahp", "An average day for each month (AHP)"),
    ):
        biases = year.get(f"{column}_bias", pd.Series()).dropna()
        if column == "ahp":  # Its production is history's mean, so any gap is the ensemble's own.
            biases = biases.drop("production", errors="ignore")
        parts = [
            f"{style.words(quantity).lower()} {abs(bias):.1%} too {'high' if bias > 0 else 'low'}"
            if abs(bias) >= 0.0005
            else f"{style.words(quantity).lower()} right"
            for quantity, bias in biases.items()
        ]
        if parts:
            sentences.append(f"{label} would get {' and '.join(parts)}.")
        elif column == "ahp":
            sentences.append(f"{label} would give history's mean production, with no spread.")
    if "capture_rate" in year.index:
        capture = year.loc["capture_rate", "mean"]
        sentences.append(f"Its energy fetches {capture:.0%} of the year's mean price.")
    return sentences + _savings(results)


def _savings(results: Results) -> list[str]:
    """What better fixed coefficients are worth to the Spanish communities."""
    if "allocation" not in results.tables:
        return []
    allocation = results.table("allocation")
    savings = allocation.pivot_table("savings_eur", "location", "method")
    if not {"default", "optimal"} <= set(savings.dropna(axis=1)):
        return []
    default, optimal = (amount(savings[method].sum(), "EUR") for method in ("default", "optimal"))
    used = allocation.groupby("method").self_consumed_kwh.sum()
    return [
        f"The members save {default} before tax in the first year with the default coefficients, "
        f"and {optimal} with the best fixed ones. Of the energy that could be shared, they then "
        f"use {amount(used['default'], 'kWh')} and {amount(used['optimal'], 'kWh')}."
    ]


def sections(results: Results) -> list[Section]:
    parts = (_energy, _portfolio, _money, _community, _finance, _diagnostics)
    return [(title, items) for title, items in (part(results) for part in parts) if items]


def _total_year(results: Results) -> pd.DataFrame:
    return style.rows_at(results.summary.query("period == 'year'"), PORTFOLIO)


def _distinct(results: Results, name: str) -> pd.DataFrame:
    """A table's portfolio rows or, for a single site, that site's."""
    table = results.table(name)
    is_total = table.location == PORTFOLIO
    wanted = is_total if len(style.site_names(results)) > 1 else ~is_total
    return table[wanted] if wanted.any() else table


def _energy(results: Results) -> Section:
    quantities = [q for q in ("production", "shared_energy") if q in set(results.summary.quantity)]
    varied = results.manifest["scenarios"] > 1
    is_cut = len(style.site_names(results)) > MOST_ROWS
    some = f" {MOST_ROWS} of the sites are shown." if is_cut else ""
    items: list[Picture | TableView] = []
    if varied:
        items.append(Picture("exceedance", "The chance that the year exceeds each value."))
    for quantity in quantities:
        caption = f"{style.words(quantity)} by month, with what typical-year methods would predict."
        items.append(Picture("monthly", caption, {"quantity": quantity}))
    if varied:
        items.append(Picture("widths", f"How uncertain each month's production is.{some}"))
    # A single year's average profile has that year's production, so there is nothing to show.
    for quantity in quantities if varied else quantities[1:]:
        dots = " A dot lies outside the quartiles." if varied else ""
        caption = f"Typical-year methods against the ensemble's mean.{dots}{some}"
        if quantity == "production":
            caption += " The AHP's production is history's own mean, which the ensemble smooths."
        items.append(Picture("bias", caption, {"quantity": quantity}))
    items.append(Picture("sample_weeks", "What the hours of a scenario look like."))
    if varied:
        caption = (
            "Totals over many years [kWh], with no degradation. The first P90 takes the mean year "
            "as known; the second allows for how few years of history it comes from."
        )
        items.append(TableView(caption, _distinct(results, "projection"), "projection.csv"))
    return "Energy", items


def _portfolio(results: Results) -> Section:
    if len(style.site_names(results)) == 1:
        return "Sites", []
    items: list[Picture | TableView] = [
        Picture("sites", "The sites, and the gain from pooling them.")
    ]
    if "details/correlation" in results.tables:
        items.append(
            Picture("correlation", "Pairs of sites share their weather less with distance.")
        )
    year = results.summary.query("period == 'year' and quantity != 'capture_rate'")
    wide = year.pivot_table(["q50", "p90"], "location", "quantity", sort=False).swaplevel(axis=1)
    units = dict(zip(year.quantity, year.unit, strict=True))
    wide = wide[[(quantity, figure) for quantity in units for figure in ("q50", "p90")]]
    wide.columns = [
        f"{q} {figure.replace('q', 'p').upper()} [{units[q]}]" for q, figure in wide.columns
    ]
    items.append(TableView("Each site's year.", wide.reset_index(), "summary.csv", most_rows=2000))
    return "Sites", items


def _money(results: Results) -> Section:
    year = _total_year(results)
    items: list[Picture | TableView] = [
        Picture("monthly", f"{style.words(quantity)} by month.", {"quantity": quantity})
        for quantity in ("income", "incentive")
        if quantity in set(year.quantity)
    ]
    if items:
        columns = ["quantity", "mean", "sd", "q05", "value_at_risk", "expected_shortfall"]
        caption = "The year's risk [EUR], as losses against the mean, at the 5% level."
        items.append(TableView(caption, year[year.unit == "EUR"][columns], "summary.csv"))
    if "quanto" in results.tables:
        quotes = _distinct(results, "quanto")
        caption = (
            "The price is a discounted expected payoff, with no market price of risk. The hedge "
            "uses the notional that leaves the income the least variance, and is rough where few "
            "scenarios pay."
        )
        for contract in quotes.contract.unique()[:_MOST_DRAWN]:
            items.append(Picture("quanto", caption, {"contract": contract}))
        columns = ["contract", "energy_strike", "price_strike", "price", "standard_error"]
        columns += ["paying_scenarios", "best_notional", "income_q05", "best_q05"]
        items.append(TableView("Quanto prices and hedges [EUR].", quotes[columns], "quanto.csv"))
    return "Money", items


def _community(results: Results) -> Section:
    items: list[Picture | TableView] = []
    if "community" in results.tables:
        caption = "Above the threshold of shared energy, the premium's use is restricted."
        items.append(TableView(caption, results.table("community"), "community.csv"))
    if "allocation" in results.tables:
        allocation = results.table("allocation")
        caption = "First-year savings before tax, by each way of sharing."
        items.append(TableView(caption, allocation.dropna(axis=1, how="all"), "allocation.csv"))
        for site in results.table("coefficients").location.unique()[:_MOST_DRAWN]:
            items.append(Picture("coefficients", f"{site}: members' shares.", {"location": site}))
            items.append(Picture("bills", f"{site}: members' bills.", {"location": site}))
    return "Community", items


def _finance(results: Results) -> Section:
    if "finance" not in results.tables:
        return "Finance", []
    items: list[Picture | TableView] = [Picture("npv", "Net present value over drawn lifetimes.")]
    sweep = style.rows_at(results.table("sweep"), None)
    if sweep.kwp.nunique() > 1 or sweep.price_growth.nunique() > 1:
        items.append(Picture("size_sweep", f"{sweep.location.iloc[0]}: other sizes and prices."))
    table = results.table("finance").drop(columns=["sd", "share_undefined"])
    return "Finance", [
        *items,
        TableView("NPV [EUR], IRR and payback [years].", table, "finance.csv"),
    ]


def _diagnostics(results: Results) -> Section:
    items: list[Picture | TableView] = [Picture("curves", "Hourly behaviour, against history.")]
    if "model.zarr" not in results.manifest.get("newer_stores", ()):
        model, first = results.model, style.site_names(results)[0]
        if "seasonal_share" in model:
            items.append(Picture("persistence", "How long the weather lasts, by season."))
        if "diffusion" in model:
            items += [
                Picture("marginals", f"{first}: history (bars) and its fitted distributions."),
                Picture("transitions", f"{first}: how the CDF value φ moves in an hour."),
                Picture("diffusion", f"{first}: the fitted propagators."),
            ]
    table = results.validation
    if (table.location == ALL_SITES).any():
        overall = table.location.isin([ALL_SITES, PORTFOLIO]) | (table.variable == "price")
        table = pd.concat([table[overall], table[far_outside(table) & ~overall]])
    passed = f"{table.within_range.sum()} of {len(table)} figures are within sampling range"
    table = table.assign(within_range=np.where(table.within_range, "yes", "NO"))
    caption = (
        f"Against history, {passed}; those that matter and miss are warned of above. If the "
        "model is right, history lies between low and high 99 times in 100."
    )
    table = table.drop(columns="ratio_sd")
    return "Can it be trusted?", [
        TableView(caption, table, "validation.csv", most_rows=400),
        *items,
    ]
