"""The section on batteries."""

from dsim.report.blocks import Heading, Items, Picture, Section, TableView, as_percent, headed
from dsim.report.excerpt import Excerpt
from dsim.report.selection import MOST_DRAWN

_HEADINGS: dict[str, Heading] = {
    "location": "Site",
    "kwh": "Size [kWh]",
    "dispatch": "Run for",
    "cycles": "Full cycles a year",
    "losses_kwh": "Lost [kWh]",
    "bought_kwh": "Site buys [kWh]",
    "injected_kwh": "Site feeds in [kWh]",
    "self_sufficiency": as_percent("Own load met"),
}
_RULES = {
    "self-consumption": "own use",
    "community": "the community",
    "prices": "market prices",
    "bill": "the bill",
}


def batteries(run: Excerpt) -> Section:
    return "Batteries", [*_table(run), *_weeks(run)]


def _table(run: Excerpt) -> Items:
    if "battery" in run.tables:
        table = headed(run.table("battery").replace({"dispatch": _RULES}), _HEADINGS)
        caption = "Own load met is the share of the site's consumption that it need not buy."
        yield TableView("Each battery in a mean year", caption, table, "battery.csv")


def _weeks(run: Excerpt) -> Items:
    if "battery" in run.tables:
        for site in run.table("details/battery_weeks").location.unique()[:MOST_DRAWN]:
            caption = "A winter and a summer week of the first scenario."
            yield Picture("battery_weeks", f"{site}, hour by hour", caption, {"location": site})
