"""What the terminal shows at the end of a run: sentences, and tables with their titles."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from dsim.finance.uncertainty import BUDGET_OPENING
from dsim.report import style
from dsim.report.answer import revenue_parts
from dsim.report.items import distinct, headed
from dsim.report.sections.finance import DEBT_HEADINGS, best_choices, measures
from dsim.report.sections.money import BATTERY_HEADINGS, CONTRACT_HEADINGS
from dsim.results import Results
from dsim.study.schema import PORTFOLIO

Items = Iterator[str | tuple[str, pd.DataFrame]]

_MOST_SITES = 8
_ALSO_SHOWN = ("self_consumed", "curtailed", "income", "incentive", "capture_rate")


def closing_items(results: Results) -> Items:
    yield from _year(results)
    yield from _yield(results)
    yield from _decisions(results)
    yield from _lifetime(results)


def _year(results: Results) -> Items:
    manifest, year = results.manifest, results.summary.query("period == 'year'")
    order = [*dict.fromkeys([*style.leading_quantities(year.quantity), *_ALSO_SHOWN])]
    year = pd.concat(year[year.quantity == quantity] for quantity in order)
    sites, is_total = len(manifest["study"]["sites"]), year.location == PORTFOLIO
    if sites == 1 or sites > _MOST_SITES:
        year = year[is_total == (sites > 1)]
    else:
        year = pd.concat([year[is_total], year[~is_total & (year.quantity == order[0])]])
    columns = {"q50": "P50", "p90": "P90", "p99": "P99"}
    shown = year[["location", "quantity", "unit", "mean", "sd", *columns]].rename(columns=columns)
    study = manifest["study"]
    yield f"{study['name']}: {study['year']}, {manifest['scenarios']:,} scenarios", shown
    if parts := revenue_parts(results):
        yield f"{parts}\n"


def _yield(results: Results) -> Items:
    if "yield" in results.tables:
        headings = {"years": "Years", "p50": "P50", "p90": "P90", "p99": "P99"}
        yield "All-in kWh a year", headed(distinct(results, "yield"), headings)
        budgets = [note for note in results.manifest["assumptions"] if BUDGET_OPENING in note]
        yield "".join(f"{note}\n" for note in budgets[:_MOST_SITES])


def _decisions(results: Results) -> Items:
    if "allocation" in results.tables:
        wanted = ["location", "method", "savings_eur", "upper_bound_eur", "npv_eur"]
        wanted += ["self_consumed_kwh", "hindsight"]
        yield "Sharing coefficients", results.table("allocation")[wanted].head(3 * _MOST_SITES)
    if "battery" in results.tables:
        yield "Batteries", headed(results.table("battery"), BATTERY_HEADINGS).head(_MOST_SITES)
    if "contracts" in results.tables:
        wanted = [
            "location",
            "contract",
            "fair_strike_year_eur_mwh",
            "revenue_p90_eur",
            "npv_p90_eur",
        ]
        table = results.table("contracts").filter(wanted).head(2 * _MOST_SITES)
        yield "Contracts", headed(table, CONTRACT_HEADINGS)
    if "quanto" in results.tables:
        quotes = results.table("quanto")
        quotes = quotes[quotes.location == quotes.location.iloc[-1]]
        middles = [grid.index[len(grid) // 2] for _, grid in quotes.groupby("contract", sort=False)]
        wanted = [*quotes.columns[:6], "notional"]
        yield "Quanto prices in EUR, at the middle strikes", quotes.loc[middles, wanted]


def _lifetime(results: Results) -> Items:
    if "portfolio" not in results.tables:
        return
    table = results.table("finance")
    if len(style.site_names(results)) > 1 or table.method.nunique() > 1:
        by_site = table[table.quantity == "npv_eur"].head(_MOST_SITES)
        table = pd.concat([results.table("portfolio"), by_site]).fillna({"method": ""})
    yield "Over the lifetime", measures(table).drop(columns="Mean", errors="ignore")
    if "debt" in results.tables:
        wanted = ["location", "debt_eur", "debt_share", "chance_of_breach"]
        yield "Loans", headed(results.table("debt")[wanted], DEBT_HEADINGS).head(_MOST_SITES)
    for _, sentence in islice(best_choices(results), _MOST_SITES):
        yield sentence
