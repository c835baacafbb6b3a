"""The section on the lifetime."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from dsim.report import style
from dsim.report.figures.finance import choice_label, choices_title, rival_choices
from dsim.report.items import MOST_DRAWN, Items, Picture, Section, TableView, amount, headed
from dsim.results import Results

MEASURES = {
    "npv_eur": "Net present value [EUR]",
    "irr": "Internal rate of return [%]",
    "payback_years": "Payback [years]",
    "levelised_cost_eur_mwh": "Levelised cost [EUR/MWh]",
    "equity_npv_eur": "The equity's NPV [EUR]",
    "equity_irr": "The equity's IRR [%]",
    "lowest_cover": "Lowest debt cover",
}
DEBT_HEADINGS = {
    "location": "Site",
    "debt_eur": "Loan [EUR]",
    "debt_share": "Of the investment [%]",
    "allowed_p50_eur": "Allowed at P50",
    "allowed_p90_eur": "Allowed at P90",
    "allowed_p99_eur": "Allowed at P99",
    "covenant": "Covenant",
    "chance_of_breach": "Chance of a breach [%]",
}


def finance(results: Results) -> Section:
    if "finance" not in results.tables:
        return "Lifetime", []
    return "Lifetime", [*_worth(results), *_debt(results), *_choices(results)]


def measures(table: pd.DataFrame) -> pd.DataFrame:
    """Rows of finance.csv or portfolio.csv, under plain headings."""
    rows = table[table.quantity.isin(MEASURES)].copy()
    rows.loc[rows.quantity.str.endswith("irr"), ["mean", "q50", "p90"]] *= 100
    rows["chance_of_loss"] = rows.chance_of_loss.where(rows.quantity.str.endswith("npv_eur"))
    headings = {"location": "Site"}
    if "method" in rows and rows.groupby("location").method.nunique().max() > 1:
        headings["method"] = "Method"
    headings |= {"quantity": "Measure", "mean": "Mean", "q50": "P50", "p90": "P90"}
    headings["chance_of_loss"] = "Chance of a loss [%]"
    return headed(rows.assign(quantity=rows.quantity.map(MEASURES)), headings)


def best_choices(results: Results) -> Iterator[tuple[str, str]]:
    """Each site that has choices, with a sentence that names the best by mean and by P90."""
    for site in results.table("sweep").location.unique():
        if len(rows := rival_choices(results, site)) < 2:
            continue
        by_mean, by_p90 = rows.loc[rows["mean"].idxmax()], rows.loc[rows.p90.idxmax()]
        mean, p90 = amount(by_mean["mean"], "EUR"), amount(by_p90.p90, "EUR")
        first = f"the highest mean NPV, {mean}, comes with {choice_label(by_mean, rows)}"
        other = "the same" if by_mean.name == by_p90.name else choice_label(by_p90, rows)
        yield site, f"{choices_title(rows)}: {first}, and the highest P90, {p90}, with {other}."


def _worth(results: Results) -> Items:
    table, is_portfolio = results.table("finance"), len(style.site_names(results)) > 1
    caption = "Over drawn lifetimes. P90 is the figure that nine in ten of them match or better."
    if is_portfolio and "portfolio" in results.tables:
        whole = measures(results.table("portfolio")).drop(columns="Site")
        yield TableView(f"All sites together. {caption}", whole, "portfolio.csv")
    yield TableView(caption, measures(table), "finance.csv")
    if (table.quantity == "npv_eur").sum() > 1:
        yield Picture("npv", "Net present value over drawn lifetimes.")
    if "cashflows" in results.tables:
        yield Picture("cash_flows", "Cash by year, after costs and tax and before any loan.")
    if "npv_risks" in results.tables:
        caption = "Where the NPV's variance comes from, by turning on one risk at a time."
        yield Picture("npv_risks", caption)


def _debt(results: Results) -> Items:
    if "debt" in results.tables:
        caption = (
            "The loan, and what each cover would allow if every year brought only its P50, P90 "
            "or P99. A breach is any year whose cover falls below the covenant."
        )
        yield TableView(caption, headed(results.table("debt"), DEBT_HEADINGS), "debt.csv")


def _choices(results: Results) -> Items:
    sweep = style.rows_at(results.table("sweep"), None)
    if "unbeaten" in sweep:
        for site, sentence in islice(best_choices(results), MOST_DRAWN):
            caption = f"{sentence} No other choice beats a marked one on both."
            yield Picture("choices", caption, {"location": site})
    if sweep.kwp.nunique() > 1 or sweep.price_growth.nunique() > 1:
        yield Picture("size_sweep", f"{sweep.location.iloc[0]}: other sizes and prices.")
