"""The section on contracts and quanto options."""

from collections.abc import Iterator
from datetime import date

from dsim.finance.contracts import ALL, NONE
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
from dsim.report.figures.quotes import Quotes, real_quotes
from dsim.report.wording.numbers import amount, cell

_WITH_AND_WITHOUT: dict[str, Heading] = {
    "location": "Site",
    "contract": "Contract",
    "revenue_eur": "Mean revenue [EUR]",
    "revenue_p90_eur": "Revenue P90 [EUR]",
    "npv_eur": "Mean NPV [EUR]",
    "npv_p90_eur": "NPV P90 [EUR]",
    "chance_of_loss": as_chance("Chance of a loss"),
    "debt_p50_eur": "Debt allowed at P50 [EUR]",
    "debt_p90_eur": "Debt allowed at P90 [EUR]",
}
_STRIKES: dict[str, Heading] = {
    "location": "Site",
    "contract": "Contract",
    "from_year": ("From", "{:.0f}".format),
    "share": as_percent("Share"),
    "strike_eur_mwh": as_fixed("Strike [EUR/MWh]", 1),
    "fair_strike_year_eur_mwh": as_fixed("Fair strike, this year [EUR/MWh]", 1),
    "fair_strike_term_eur_mwh": as_fixed("Fair strike, whole term [EUR/MWh]", 1),
}
_PRICES = {"price": "Price [EUR]", "standard_error": "Its sampling error [EUR]"}
_QUOTES: dict[str, Heading] = {
    "strike_mwh": "Energy strike [MWh]",
    "price_strike": as_fixed("Price strike [EUR/MWh]", 1),
    **_PRICES,
    "chance_of_paying": as_chance("Chance that it pays"),
    "best_multiple": as_fixed("Steadiest cover [times this size]", 1),
    "p90_gain": "Revenue P90 then gains, net [EUR]",
}
_SIDES = {"put": "below", "call": "above"}


def contracts(run: Excerpt) -> Section:
    return "Contracts", [*contract_tables(run), *_quantos(run)]


def contract_tables(run: Excerpt) -> Items:
    if "contracts" not in run.tables:
        return
    table = selection.without_lone_site(run, run.table("contracts"))
    caption = "The debt is what a bank would lend if every year brought only its P50 or its P90."
    caption = caption if "debt_p50_eur" in table else ""
    title = "Without the contract, and with it"
    wholes = table[table.revenue_eur.notna()]
    yield TableView(title, caption, headed(wholes, _WITH_AND_WITHOUT), "contracts.csv")
    caption = (
        "The strike is the agreed price, or a collar's floor. At the fair strike, the contract "
        "would leave the mean revenue unchanged."
    )
    strikes = headed(table[~table.contract.isin([NONE, ALL])], _STRIKES)
    yield TableView("Is the price fair?", caption, strikes, "contracts.csv")


def quanto_quotes(run: Excerpt) -> Iterator[Quotes]:
    """Each option, for the portfolio or else for the first site that has it."""
    if "quanto" in run.tables:
        for _, rows in run.table("quanto").groupby("contract", sort=False):
            yield real_quotes(run, selection.rows_at(rows, None))


def quanto_sentence(quotes: Quotes) -> str:
    prices = [amount(price, "EUR") for price in (quotes.rows.price.min(), quotes.rows.price.max())]
    worth = prices[0] if prices[0] == prices[1] else f"from {' to '.join(prices)}, by its strikes"
    return f"{_called(quotes)} is worth {worth}."


def _called(quotes: Quotes) -> str:
    row, size = quotes.rows.iloc[0], amount(quotes.kwp, "kWp")
    return f'The quanto "{row.contract}" on {size} (a notional of {cell(float(row.notional))})'


def _quanto_table(run: Excerpt, quotes: Quotes) -> TableView:
    rows = quotes.rows
    energy, price = (_SIDES[side] for side in rows.kind.iloc[0].split("-"))
    caption = (
        f"A quanto is an insurance. This one pays if production from {_day(quotes.start)} to "
        f"{_day(quotes.end)} ends {energy} the energy strike, and the mean market price {price} "
        "the price strike: the gap in MWh times the gap in EUR/MWh. Its price is the mean "
        "payment, discounted, and a seller would ask more."
    )
    if run.is_varied:
        caption += (
            " The steadiest cover is the size that leaves the revenue the least variance, and is "
            "rough where few scenarios pay."
        )
    else:
        rows = rows.drop(columns=["chance_of_paying", "best_multiple", "p90_gain"], errors="ignore")
    decimals = 2 if rows.price.max() < 1000 else 0
    headings = _QUOTES | {name: as_fixed(text, decimals) for name, text in _PRICES.items()}
    return TableView(_called(quotes), caption, headed(rows, headings), "quanto.csv")


def _day(day: date) -> str:
    return f"{day.day} {day:%B}"


def _quantos(run: Excerpt) -> Items:
    pictures = []
    for quotes in quanto_quotes(run):
        yield _quanto_table(run, quotes)
        if len(quotes.rows) > 4:
            name = quotes.rows.contract.iloc[0]
            pictures.append(Picture("quanto", f'The quanto "{name}"', "", {"contract": name}))
    yield from folded("Quanto prices as a grid", iter(pictures[: selection.MOST_DRAWN]))
