"""The sections on energy, and on the sites."""

from dsim.finance.uncertainty import EXCEEDANCES
from dsim.report import style
from dsim.report.figures.distributions import MOST_ROWS
from dsim.report.items import Picture, Section, TableView, distinct, headed, total_year
from dsim.results import Results


def energy(results: Results) -> Section:
    quantities = [q for q in ("production", "shared_energy") if q in set(results.summary.quantity)]
    varied = results.manifest["scenarios"] > 1
    is_cut = len(style.site_names(results)) > MOST_ROWS
    some = f" {MOST_ROWS} of the sites are shown." if is_cut else ""
    items: list[Picture | TableView] = []
    if "yield" in results.tables:
        caption = (
            "The all-in production: mean kWh a year over the first years, with the weather, "
            "degradation and lasting errors."
        )
        headings = {"years": "Years"} | {p: p.upper() for p in EXCEEDANCES}
        items.append(TableView(caption, headed(distinct(results, "yield"), headings), "yield.csv"))
    if len(energies := total_year(results).query("unit == 'kWh'")) > 2:
        rows = energies.assign(quantity=energies.quantity.map(style.words))
        headings = {"quantity": "Line", "mean": "Mean", "q05": "5%", "q50": "Median", "q95": "95%"}
        items.append(TableView("Where the year's kWh go.", headed(rows, headings), "summary.csv"))
    if varied:
        items.append(Picture("exceedance", "The chance that the year exceeds each value."))
    for quantity in quantities:
        caption = f"{style.words(quantity)} by month, with what typical-year methods would predict."
        items.append(Picture("monthly", caption, {"quantity": quantity}))
    if varied:
        items.append(Picture("widths", f"How uncertain each month's production is.{some}"))
    # A single year's average profile has that year's production, so there is nothing to show.
    estimated = set(results.summary.dropna(subset="ahp").quantity)
    for quantity in (q for q in (quantities if varied else quantities[1:]) if q in estimated):
        dots = " A dot lies outside the quartiles." if varied else ""
        caption = f"Typical-year methods against the ensemble's mean.{dots}{some}"
        if quantity == "production":
            caption += " The AHP's production is history's own mean, which the ensemble smooths."
        items.append(Picture("bias", caption, {"quantity": quantity}))
    items.append(Picture("sample_weeks", "What the hours of a scenario look like."))
    if varied:
        caption = (
            "Totals over many years [kWh], with no degradation. The first P90 takes the mean year "
            "as known; the second allows for how few years of history it comes from."
        )
        items.append(TableView(caption, distinct(results, "projection"), "projection.csv"))
    return "Energy", items


def sites(results: Results) -> Section:
    if len(style.site_names(results)) == 1:
        return "Sites", []
    items: list[Picture | TableView] = [
        Picture("sites", "The sites, and the gain from pooling them.")
    ]
    if "details/correlation" in results.tables:
        items.append(
            Picture("correlation", "Pairs of sites share their weather less with distance.")
        )
    year = results.summary.query("period == 'year'")
    year = year[year.quantity.isin(style.leading_quantities(year.quantity))]
    wide = year.pivot_table(["q50", "p90"], "location", "quantity", sort=False).swaplevel(axis=1)
    units = dict(zip(year.quantity, year.unit, strict=True))
    wide = wide[[(quantity, figure) for quantity in units for figure in ("q50", "p90")]]
    wide.columns = [
        f"{q} {figure.replace('q', 'p').upper()} [{units[q]}]" for q, figure in wide.columns
    ]
    items.append(TableView("Each site's year.", wide.reset_index(), "summary.csv", most_rows=2000))
    return "Sites", items
