"""The section on the lifetime."""

import pandas as pd

from dsim.report import selection
from dsim.report.blocks import (
    Heading,
    Items,
    Picture,
    Section,
    TableView,
    as_chance,
    as_fixed,
    as_percent,
    folded,
    headed,
)
from dsim.report.excerpt import Excerpt
from dsim.report.proposal import whole_lifetime
from dsim.report.wording import words
from dsim.report.wording.measures import MEASURES
from dsim.report.wording.sweep import choice_label, rival_choices, sites_with_choices
from dsim.settlement.owner import OWN_QUANTITIES

_LOANS: dict[str, Heading] = {
    "location": "Site",
    "method": "Way of sharing",
    "debt_eur": "Loan [EUR]",
    "debt_share": as_percent("Share of the investment"),
    "running_eur": "Owed already [EUR]",
    "years": "Years",
    "fee_eur": "Fee [EUR]",
    "reserve_eur": "Largest reserve [EUR]",
    "allowed_p50_eur": "Allowed at P50 [EUR]",
    "allowed_p90_eur": "Allowed at P90 [EUR]",
    "allowed_p99_eur": "Allowed at P99 [EUR]",
    "covenant": as_fixed("Lowest cover allowed", 2),
    "chance_of_breach": as_chance("Chance of a breach"),
}
_ONE_OR_SEPARATE: dict[str, Heading] = {
    "loans": "Loans",
    "debt_eur": "Lent [EUR]",
    "chance_of_breach": as_chance("Chance of a breach"),
    "equity_npv_gain_eur": "Owner's mean NPV gains [EUR]",
}
_CHOICES: dict[str, Heading] = {
    "label": "Choice",
    "mean": "Mean NPV [EUR]",
    "p90": "NPV P90 [EUR]",
    "chance_of_loss": as_chance("Chance of a loss"),
}


def finance(run: Excerpt) -> Section:
    if "finance" not in run.tables:
        return "Lifetime", []
    return "Lifetime", [*_worth(run), *_cash_lines(run), *loan_table(run), *_choices(run)]


def loan_table(run: Excerpt) -> Items:
    if "debt" in run.tables:
        cases = run.manifest["study"]["finance"].get("loan", {}).get("cover", ())
        unasked = [f"allowed_{case}_eur" for case in ("p50", "p90", "p99") if case not in cases]
        table = run.table("debt").drop(columns=unasked, errors="ignore")
        caption = (
            "What the bank would allow if every year brought only that case. A P99 is reached in "
            "99 years of 100. A year's cover is its cash divided by the payment due, "
            "and a breach is any year with too low a cover."
        )
        shown = table.drop(columns="method") if table.location.is_unique else table
        yield TableView("The loan", caption, headed(shown, _LOANS), "debt.csv")
        if "separate_debt_eur" in table:
            yield _one_loan_or_separate(table.iloc[0])


def _one_loan_or_separate(row: pd.Series) -> TableView:
    separate = "One for each site", row.separate_debt_eur, row.separate_chance_of_breach, 0.0
    one = "One for all", row.debt_eur, row.chance_of_breach, row.equity_npv_gain_eur
    table = headed(pd.DataFrame([separate, one], columns=[*_ONE_OR_SEPARATE]), _ONE_OR_SEPARATE)
    caption = "Under one loan, a site's good year makes up for another's bad one."
    return TableView("One loan, or separate ones?", caption, table, "debt.csv")


def _cash_lines(run: Excerpt) -> Items:
    if "cashflows" not in run.tables:
        return
    rows = selection.rows_at(run.table("cashflows"), None)
    rows = rows[~rows.quantity.isin(OWN_QUANTITIES) & (rows["mean"] != 0)]
    if len(rows):
        years = run.manifest["study"]["year"] - 1 + rows.year
        lines = rows.assign(year=years.astype(str)).groupby("quantity", sort=False)
        table = lines.agg(
            **{
                "From": ("year", "first"),
                "To": ("year", "last"),
                "In its first year [EUR]": ("mean", "first"),
                "In all [EUR]": ("mean", "sum"),
            }
        )
        caption = "Means for all sites, before tax and not discounted. A cost is negative."
        table = table.rename_axis("Line").reset_index()
        yield TableView("Your own cash lines", caption, table, "cashflows.csv")


def _worth(run: Excerpt) -> Items:
    each = run.table("finance")
    # A single plant's own rows also have its loan.
    if (whole := each if each.quantity.is_unique else whole_lifetime(run)) is not None:
        shown = MEASURES.keys() - {"npv_eur"}
        if not run.manifest["study"]["finance"].get("inflation"):
            shown -= {"nominal_irr", "equity_nominal_irr"}
        rows = [row for row in whole.itertuples() if row.quantity in shown]
        measures = [MEASURES[row.quantity] for row in rows]
        table = pd.DataFrame(
            [(m.name, m.write(r.q50), m.write(r.p90)) for m, r in zip(measures, rows, strict=True)],
            columns=["Measure", words.P50, words.P90],
        )
        caption = " ".join(measure.meaning for measure in measures if measure.meaning)
        source = "finance.csv" if whole is each else "portfolio.csv"
        yield TableView("What the investment returns", caption, table, source)
    if "cashflows" in run.tables:
        caption = "After costs, replacements and tax, before any loan, and not discounted."
        yield Picture("cash_flows", "Cash, year by year", caption)
    if (each.quantity == "npv_eur").sum() > 1:
        title = "each site" if len(run.sites) > 1 else "each way of sharing"
        caption = "The bar holds the middle 90% of lifetimes."
        if len(run.sites) > selection.MOST_ROWS:
            caption += f" {selection.MOST_ROWS} of the sites are shown."
        yield Picture("npv", f"The net present value of {title}", caption)


def _choices(run: Excerpt) -> Items:
    for site in sites_with_choices(run)[: selection.MOST_DRAWN]:
        caption = "A choice is beaten if another has both a higher mean and a higher P90."
        yield Picture("choices", f"Other choices for {site}", caption, {"location": site})
        rows = rival_choices(run, site)
        rows = rows.assign(label=[choice_label(row, rows) for _, row in rows.iterrows()])
        if rows.filter(["community_mean", "payers_mean"]).notna().any(axis=None):
            rows = rows.drop(columns="chance_of_loss")  # It is the site's own.
        table = TableView("Each choice", "", headed(rows, _CHOICES), "sweep.csv")
        yield from folded(f"The choices for {site} in figures", iter([table]))
    sweep = selection.rows_at(run.table("sweep"), None)
    if sweep.kwp.nunique() > 1 or sweep.price_growth.nunique() > 1:
        site = sweep.location.iloc[0]
        caption = "The mean NPV, and the band that holds the middle 90% of lifetimes."
        yield Picture(
            "size_sweep", f"Other sizes and prices for {site}", caption, {"location": site}
        )
