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

_LOANS: dict[str, Heading] = {
    "location": "Site",
    "method": "Way of sharing",
    "debt_eur": "Loan [EUR]",
    "debt_share": as_percent("Share of the investment"),
    "years": "Years",
    "allowed_p50_eur": "Allowed at P50 [EUR]",
    "allowed_p90_eur": "Allowed at P90 [EUR]",
    "allowed_p99_eur": "Allowed at P99 [EUR]",
    "covenant": as_fixed("Lowest cover allowed", 2),
    "chance_of_breach": as_chance("Chance of a breach"),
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
    return "Lifetime", [*_worth(run), *loan_table(run), *_choices(run)]


def loan_table(run: Excerpt) -> Items:
    if "debt" in run.tables:
        cases = run.manifest["study"]["finance"]["loan"]["cover"]
        unasked = [f"allowed_{case}_eur" for case in ("p50", "p90", "p99") if case not in cases]
        table = run.table("debt").drop(columns=unasked)
        caption = (
            "What the bank would allow if every year brought only that case. A P99 is reached in "
            "99 years of 100. A year's cover is its cash divided by the payment due, "
            "and a breach is any year with too low a cover."
        )
        shown = table.drop(columns="method") if table.location.is_unique else table
        yield TableView("The loan", caption, headed(shown, _LOANS), "debt.csv")


def _worth(run: Excerpt) -> Items:
    each = run.table("finance")
    # A single plant's own rows also have its loan.
    if (whole := each if each.quantity.is_unique else whole_lifetime(run)) is not None:
        rows = [row for row in whole.itertuples() if row.quantity in MEASURES.keys() - {"npv_eur"}]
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
        if "community_mean" in rows and rows.community_mean.notna().any():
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
