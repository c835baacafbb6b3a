"""The report's section on Spanish communities."""

from collections.abc import Iterator

from dsim.report.blocks import (
    Heading,
    Items,
    Picture,
    TableView,
    headed,
)
from dsim.report.excerpt import Excerpt
from dsim.report.selection import MOST_DRAWN, without_lone_site
from dsim.report.wording.numbers import amount

_ALLOCATION: dict[str, Heading] = {
    "location": "Site",
    "method": "Way of sharing",
    "savings_eur": "Mean savings [EUR]",
    "savings_p90_eur": "Savings P90 [EUR]",
    "upper_bound_eur": "Most that is possible [EUR]",
    "npv_eur": "Mean NPV [EUR]",
    "self_consumed_kwh": "Mean use by members [kWh]",
    "hindsight": "Needs hindsight",
}
_METHODS = {
    "default": "Default follows the members' contracted power.",
    "given": "Given is the study's own.",
    "optimal": "Optimal is the best that is fixed for the year.",
    "hourly": "Hourly may change in every hour.",
    "ideal": "Ideal treats all members as one consumer, which the law does not allow.",
}


def section(run: Excerpt) -> Items:
    if "allocation" not in run.tables:
        return
    yield _allocation(run)
    sites = run.table("coefficients").location.unique()
    for site in sites[:MOST_DRAWN]:
        yield Picture("coefficients", f"{site}: each member's share", "", {"location": site})
        yield Picture("bills", f"{site}: each member's bill", "", {"location": site})


def summary(run: Excerpt) -> Iterator[TableView | str]:
    if "allocation" in run.tables:
        yield _allocation(run)
        yield from _advice(run)


def _allocation(run: Excerpt) -> TableView:
    table = without_lone_site(run, run.table("allocation"))
    table["hindsight"] = table.hindsight.map({True: "yes", False: "no"})
    table = table if run.is_varied else table.drop(columns="savings_p90_eur")
    meanings = (text for method, text in _METHODS.items() if method in {*table.method})
    caption = " ".join(["A coefficient is a member's share of the production.", *meanings])
    caption += " Hindsight is hourly detail that nobody knows in advance."
    title = "The first year's savings before tax, by each way of sharing"
    return TableView(title, caption, headed(table, _ALLOCATION), "allocation.csv")


def gain_of_best_shares_eur(run: Excerpt) -> float | None:
    """What the best fixed coefficients save the members in a year, over the default ones."""
    saved = run.table("allocation").pivot_table("savings_eur", "location", "method").dropna(axis=1)
    if not {"default", "optimal"} <= {*saved}:
        return None
    return float(saved.optimal.sum() - saved.default.sum())


def _advice(run: Excerpt) -> list[str]:
    if (gain := gain_of_best_shares_eur(run)) is None:
        return []
    table = run.table("allocation")
    best = (
        "With hindsight, the best"
        if table.hindsight[table.method == "optimal"].any()
        else "The best"
    )
    return [
        f"{best} fixed coefficients save the members {amount(gain, 'EUR')} a year more than the "
        "default ones, before tax."
    ]
