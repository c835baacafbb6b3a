"""The sections on the year's money, and on batteries."""

import pandas as pd

from dsim.report import style
from dsim.report.items import (
    MOST_DRAWN,
    Items,
    Picture,
    Section,
    TableView,
    distinct,
    headed,
    total_year,
)
from dsim.results import Results

_RISK = {
    "quantity": "Line",
    "mean": "Mean",
    "sd": "Standard deviation",
    "p90": "P90",
    "value_at_risk": "Value at risk",
    "expected_shortfall": "Expected shortfall",
}
CONTRACT_HEADINGS = {
    "location": "Site",
    "contract": "Contract",
    "strike_eur_mwh": "Strike [EUR/MWh]",
    "fair_strike_year_eur_mwh": "Fair strike, this year",
    "fair_strike_term_eur_mwh": "Fair strike, whole term",
    "revenue_eur": "Mean revenue [EUR]",
    "revenue_p90_eur": "P90 revenue",
    "npv_eur": "Mean NPV",
    "npv_p90_eur": "P90 NPV",
    "debt_p50_eur": "Debt allowed at P50",
    "debt_p90_eur": "Debt allowed at P90",
}
BATTERY_HEADINGS = {
    "location": "Site",
    "kwh": "Size [kWh]",
    "dispatch": "Rule",
    "cycles": "Full cycles",
    "losses_kwh": "Losses [kWh]",
    "bought_kwh": "Bought [kWh]",
    "injected_kwh": "Injected [kWh]",
    "self_sufficiency": "Self-sufficiency [%]",
}


def money(results: Results) -> Section:
    return "Money", [*_year(results), *_prices(results), *_contracts(results), *_quantos(results)]


def batteries(results: Results) -> Section:
    if "battery" not in results.tables:
        return "Batteries", []
    caption = "The mean year. Self-sufficiency is the share of the load that is not bought."
    table = headed(results.table("battery"), BATTERY_HEADINGS)
    items: list[Picture | TableView] = [TableView(caption, table, "battery.csv")]
    for site in results.table("details/battery_weeks").location.unique()[:MOST_DRAWN]:
        caption = f"{site}: a winter and a summer week of the first scenario."
        items.append(Picture("battery_weeks", caption, {"location": site}))
    return "Batteries", items


def _year(results: Results) -> Items:
    year = total_year(results).query("unit == 'EUR'")
    for quantity in style.leading_quantities(year.quantity):
        yield Picture("monthly", f"{style.words(quantity)} by month.", {"quantity": quantity})
    if len(year):
        caption = (
            "The year in EUR, line by line. Income is what all production would fetch on the "
            "market. Value at risk is how far one year in twenty falls below the mean, and "
            "expected shortfall how far such years do on average."
        )
        rows = year.sort_values("quantity", key=lambda names: names != "revenue", kind="stable")
        rows = rows.assign(quantity=rows.quantity.map(style.words))
        yield TableView(caption, headed(rows, _RISK), "summary.csv")


def _prices(results: Results) -> Items:
    if "details/price_outlook" in results.tables:
        caption = (
            "The yearly mean price, and the share of it that solar energy captures: history, and "
            "the bands in which half and nine tenths of the paths lie."
        )
        for zone in results.table("details/price_outlook").zone.astype(str).unique()[:MOST_DRAWN]:
            yield Picture("price_outlook", caption, {"zone": zone})


def _contracts(results: Results) -> Items:
    if "contracts" not in results.tables:
        return
    table = results.table("contracts")
    caption = (
        "Each site without its contract and with it. At the fair strike the contract leaves the "
        "expected revenue unchanged; for a collar, the strike is its floor."
    )
    if "quanto" in results.tables:
        caption += " A quanto is shown at the strikes and notional that hedge the revenue best."
        quotes = results.table("quanto")
        quotes = quotes[quotes.location.isin(table.location)]
        best = quotes.loc[quotes.groupby(["location", "contract"]).revenue_best_p90.idxmax()]
        with_contract = table.groupby("location").revenue_eur.last()
        hedges = best[["location"]].assign(
            contract="with it, and the quanto " + best.contract,
            revenue_eur=best.location.map(with_contract),
            revenue_p90_eur=best.revenue_best_p90,
        )
        order = {site: i for i, site in enumerate(table.location.unique())}
        table = pd.concat([table, hedges])
        table = table.sort_values("location", key=lambda sites: sites.map(order), kind="stable")
    yield TableView(caption, headed(table, CONTRACT_HEADINGS), "contracts.csv")


def _quantos(results: Results) -> Items:
    if "quanto" not in results.tables:
        return
    quotes = distinct(results, "quanto")
    caption = (
        "The price is a discounted expected payoff, with no market price of risk. The hedge "
        "uses the notional that leaves the income the least variance, and is rough where few "
        "scenarios pay."
    )
    for contract in quotes.contract.unique()[:MOST_DRAWN]:
        yield Picture("quanto", caption, {"contract": contract})
    columns = ["contract", "energy_strike", "price_strike", "price", "standard_error"]
    columns += ["paying_scenarios", "best_notional", "income_q05", "best_q05"]
    columns += ["revenue_p90", "revenue_best_p90"]
    yield TableView("Quanto prices and hedges [EUR].", quotes.filter(columns), "quanto.csv")
