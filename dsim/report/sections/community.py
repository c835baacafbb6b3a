"""The section on communities."""

from dsim.report.items import MOST_DRAWN, Picture, Section, TableView
from dsim.results import Results


def community(results: Results) -> Section:
    items: list[Picture | TableView] = []
    if "community" in results.tables:
        caption = "Above the threshold of shared energy, the premium's use is restricted."
        items.append(TableView(caption, results.table("community"), "community.csv"))
    if "allocation" in results.tables:
        allocation = results.table("allocation")
        caption = "First-year savings before tax, by each way of sharing."
        items.append(TableView(caption, allocation.dropna(axis=1, how="all"), "allocation.csv"))
        for site in results.table("coefficients").location.unique()[:MOST_DRAWN]:
            items.append(Picture("coefficients", f"{site}: members' shares.", {"location": site}))
            items.append(Picture("bills", f"{site}: members' bills.", {"location": site}))
    return "Community", items
