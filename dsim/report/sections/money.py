"""The section on the year's money."""

import pandas as pd

from dsim.report import selection
from dsim.report.blocks import Heading, Items, Picture, Section, TableView, folded, headed
from dsim.report.excerpt import Excerpt
from dsim.report.sections.energy import SPREAD, lines
from dsim.report.wording import words
from dsim.report.wording.numbers import percent
from dsim.schemes.registry import all_lines

_BAD_YEARS: dict[str, Heading] = {
    "name": "Line",
    "mean": "Mean [EUR]",
    "sd": "Standard deviation [EUR]",
    "value_at_risk": "Value at risk [EUR]",
    "expected_shortfall": "Expected shortfall [EUR]",
}


def money(run: Excerpt) -> Section:
    return "Money", [
        *_parts(run),
        *_months(run),
        *_prices(run),
        *folded("The worst years", _bad_years(run)),
    ]


def _parts(run: Excerpt) -> Items:
    held = [line for line in all_lines() if line.unit == "EUR" and line.name in run.total.index]
    earned = [line for line in held if "revenue" in line.part_of]
    if len(earned) == 1 and "revenue" in run.total.index:
        yield f"All of the revenue is {earned[0].description}."
    else:
        title = "What the revenue is made of" if "revenue" in run.total.index else "What is earned"
        yield from lines(run, title, [line.name for line in earned])
    bills = [name for name in ("bill_before", "bill_after") if name in run.total.index]
    yield from lines(
        run,
        "The bills of the meters that have a plant"
        if run.has_community
        else "The bill before and after",
        bills,
    )
    costs = [line.name for line in held if "costs" in line.part_of]
    yield from lines(run, "The community's costs", costs)
    if "capture_rate" in run.total.index:
        yield (
            f"In the hours when it is produced, the energy is worth "
            f"{run.total['mean']['capture_rate']:.0%} of the year's mean market price, on average. "
            "That share "
            "is called its capture rate."
        )


def _months(run: Excerpt) -> Items:
    for quantity in selection.leading_quantities(run.total.query("unit == 'EUR'").index):
        title, caption = f"{words.quantity(quantity)} by month", SPREAD if run.is_varied else ""
        yield Picture("monthly", title, caption, {"quantity": quantity})


def _prices(run: Excerpt) -> Items:
    held = [name for name in ("details/price_hours", "details/price_outlook") if name in run.tables]
    if not held:
        return
    zones = run.table(held[0]).zone.astype(str).unique()
    first, *others = zones[: selection.MOST_DRAWN]
    yield from _zone_prices(run, first)
    shown = "" if len(zones) <= selection.MOST_DRAWN else f"{len(others)} of the "
    items = (item for zone in others for item in _zone_prices(run, zone))
    yield from folded(f"Prices in {shown}other zones", items)


def _zone_prices(run: Excerpt, zone: str) -> Items:
    if "details/price_outlook" in run.tables:
        caption = "Past years, and the spread of the futures that were drawn."
        yield Picture("price_outlook", f"Where prices may go in {zone}", caption, {"zone": zone})
    if "details/price_hours" not in run.tables:
        return
    caption = "Each year's prices are divided by its own mean. The lines of drawn years are P50s."
    yield Picture("price_hours", f"The hours' prices in {zone}", caption, {"zone": zone})
    table = run.validation
    rows = table[(table.location.astype(str) == zone) & table.metric.isin([*words.STORED_PRICES])]
    history, drawn, low, high = (
        [percent(value, 1) for value in rows[name]]
        for name in ("history", "ensemble", "low", "high")
    )
    shown = {
        "Figure": [words.STORED_PRICES[name].capitalize() for name in rows.metric],
        "Latest real year": history,
        f"Mean of the drawn {run.manifest['study']['year']}": drawn,
        "99 drawn years in 100": [" to ".join(ends) for ends in zip(low, high, strict=True)],
    }
    caption = (
        "Curtailing, contracts and batteries turn on these. The daily spread is the two dearest "
        "hours less the two cheapest."
    )
    title = f"Cheap hours and the daily spread in {zone}"
    yield TableView(title, caption, pd.DataFrame(shown), "validation.csv")


def _bad_years(run: Excerpt) -> Items:
    totals = run.total.filter(["revenue", "income", "incentive"], axis="index")
    if run.is_varied and len(totals):
        caption = (
            "Value at risk is how far one year in twenty falls below the mean. Expected shortfall "
            "is how far such years do on average."
        )
        table = headed(totals.assign(name=totals.index.map(words.quantity)), _BAD_YEARS)
        yield TableView("How far they fall", caption, table, "summary.csv")
