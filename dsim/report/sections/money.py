"""The section on the year's money."""

from dsim.report import style
from dsim.report.items import MOST_DRAWN, Picture, Section, TableView, distinct, total_year
from dsim.results import Results


def money(results: Results) -> Section:
    year = total_year(results)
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
        quotes = distinct(results, "quanto")
        caption = (
            "The price is a discounted expected payoff, with no market price of risk. The hedge "
            "uses the notional that leaves the income the least variance, and is rough where few "
            "scenarios pay."
        )
        for contract in quotes.contract.unique()[:MOST_DRAWN]:
            items.append(Picture("quanto", caption, {"contract": contract}))
        columns = ["contract", "energy_strike", "price_strike", "price", "standard_error"]
        columns += ["paying_scenarios", "best_notional", "income_q05", "best_q05"]
        items.append(TableView("Quanto prices and hedges [EUR].", quotes[columns], "quanto.csv"))
    return "Money", items
