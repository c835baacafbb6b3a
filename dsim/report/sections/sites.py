"""The section that compares the sites, and the groups of `group_by`."""

import pandas as pd

from dsim.report import proposal, selection
from dsim.report.blocks import Heading, Items, Section, TableView, as_chance, as_fixed, headed
from dsim.report.excerpt import Excerpt
from dsim.report.wording import words
from dsim.report.wording.numbers import scale_for
from dsim.results import site_kwp
from dsim.study.schema import PORTFOLIO


def sites(run: Excerpt) -> Section:
    title = "Sites and groups" if "groups" in run.tables else "Sites"
    return title if len(run.sites) > 1 else "Plants", [*_groups(run), *_sites(run), *_plants(run)]


def _plants(run: Excerpt) -> Items:
    """Where the sites alone do not tell what stands there, or since when."""
    plants = proposal.plants(run)
    if len(plants) > len(run.sites) or any(own.is_existing or own.late_start for own in plants):
        table = pd.DataFrame(plants).assign(state=[*map(_state, plants)])
        headings: dict[str, Heading] = {"site": "Site"} if len(run.sites) > 1 else {}
        headings |= {"name": "Plant", "kwp": "Size [kWp]", "state": "State"}
        caption = "A site's plants share its meter, so its results are those of them all."
        yield TableView("Each plant", caption, headed(table, headings), "manifest.json")


def _state(plant: proposal.PlantRow) -> str:
    if plant.is_existing:
        return "exists already"
    return f"new, starts during {plant.late_start}" if plant.late_start else "new"


def _sites(run: Excerpt) -> Items:
    if len(run.sites) == 1:
        return
    year = run.year[run.year.location != PORTFOLIO]
    lifetimes = selection.as_they_stand(run.table("finance")) if "finance" in run.tables else None
    sizes = pd.DataFrame({"kwp": [site_kwp(site) for site in run.manifest["study"]["sites"]]})
    table = _compared(run, sizes.set_axis(run.sites), year, lifetimes, "location", "Site")
    caption = "The sites' P90s do not add up to the portfolio's." if run.is_varied else ""
    yield TableView("Each site", caption, table, "summary.csv")


def _groups(run: Excerpt) -> Items:
    if "groups" not in run.tables:
        return
    years = run.table("groups").query("period == 'year'")
    every_lifetime = run.table("group_finance") if "group_finance" in run.tables else None
    for column, year in years.groupby("group_by", sort=False):
        lifetimes = every_lifetime
        if lifetimes is not None:
            lifetimes = lifetimes[lifetimes.group_by == column]
        sizes = year.drop_duplicates("group").set_index("group")[["sites", "kwp"]]
        table = _compared(run, sizes, year, lifetimes, "group", "Group")
        caption = "A group's sites are added up within each scenario."
        yield TableView(f"By {column}", caption, table, "groups.csv")


def _compared(
    run: Excerpt,
    sizes: pd.DataFrame,
    year: pd.DataFrame,
    lifetimes: pd.DataFrame | None,
    key: str,
    called: str,
) -> pd.DataFrame:
    """A row for each of `sizes`, with the figures of the report's headline."""
    table = sizes.assign(name=sizes.index)
    headings: dict[str, Heading] = {"name": called, "sites": "Sites", "kwp": "Size [kWp]"}
    leading = selection.leading_quantities(selection.shown_quantities(run, year.quantity))
    for quantity in dict.fromkeys(["production", leading[0] if len(leading) > 1 else "production"]):
        rows = year[year.quantity == quantity].set_index(key)
        divisor, unit = scale_for(rows.q50.median(), rows.unit.iloc[0], whole_eur=True)
        cases = {"q50": " P50", "p90": " P90"} if run.is_varied else {"q50": ""}
        for column, case in cases.items():
            table[quantity + column] = rows[column] / divisor
            heading = f"{words.quantity(quantity)}{case} [{unit}]"
            headings[quantity + column] = as_fixed(heading, int(divisor > 1))
    if lifetimes is not None:
        npv = lifetimes[lifetimes.quantity == "npv_eur"].set_index(key)
        table = table.assign(npv=npv.q50, loss=npv.chance_of_loss.where(npv.sd > 0))
        headings |= {"npv": "NPV P50 [EUR]", "loss": as_chance("Chance of a loss")}
    return headed(table, headings)
