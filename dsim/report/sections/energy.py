"""The section on energy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dsim.finance.yields import EXCEEDANCES
from dsim.report import selection
from dsim.report.blocks import Heading, Items, Picture, Section, TableView, folded, headed
from dsim.report.excerpt import Excerpt
from dsim.report.sections.answer import headline_quantities
from dsim.report.wording import words
from dsim.report.wording.numbers import aligned, fixed, scale_for

_SHORTCUTS = {"tmy": "a typical year (TMY)", "ahp": "an average day for each month (AHP)"}
SPREAD = "The shape shows how the scenarios spread, and the dot is their P50."


def energy(run: Excerpt) -> Section:
    used = "shared_energy" if "shared_energy" in run.quantities else "self_consumed"
    quantities = ["production", *[used] * ("shared_energy" in run.total.index)]
    return "Energy", [
        _monthly(run, "production"),
        *lines(
            run, "Where the energy goes", [n for n in run.quantities if run.total.unit[n] == "kWh"]
        ),
        *folded("Production over many years", _many_years(run)),
        *folded("The spread in detail", _spread(run, quantities)),
        *folded("What a typical year would get wrong", _shortcuts(run, quantities)),
    ]


def lines(run: Excerpt, title: str, names: list[str]) -> Items:
    """A table of those quantities of the portfolio's year that do not repeat the headline."""
    rows, said = run.total.loc[names], [0, *run.total["mean"][headline_quantities(run)]]
    if (rows := rows[~np.isclose(rows[["mean"]], said).any(axis=1)]).empty:
        return
    divisor, unit = scale_for(rows["mean"].abs().max(), rows.unit.iloc[0], whole_eur=True)
    values = (rows[["mean", "q05", "q95"]] / divisor).to_numpy().ravel()
    cells = [fixed(value, 1) for value in values] if divisor > 1 else aligned(values)
    table = pd.DataFrame({"Line": rows.index.map(words.quantity)})
    table[f"{'Mean' if run.is_varied else 'In the year'} [{unit}]"] = cells[::3]
    if run.is_varied:
        ranges = zip(cells[1::3], cells[2::3], strict=True)
        table[f"Middle 90% of years [{unit}]"] = [f"{low} to {high}" for low, high in ranges]
    caption = "Shared energy is produced and consumed in the same hour."
    yield TableView(title, caption if "shared_energy" in rows.index else "", table, "summary.csv")


def _monthly(run: Excerpt, quantity: str) -> Picture:
    caption = SPREAD if run.is_varied else ""
    held = [
        text for name, text in _SHORTCUTS.items() if pd.notna(run.total.loc[quantity].get(name))
    ]
    if held and run.is_varied:
        caption += f" Beside it is what {' or '.join(held)} would predict."
    title = f"{words.quantity(quantity)} by month"
    return Picture("monthly", title, caption.strip(), {"quantity": quantity})


def _many_years(run: Excerpt) -> Items:
    if "yield" in run.tables:
        caption = (
            "What is delivered in a mean year of the plant's first years, after any limit, with "
            "the weather, ageing and lasting errors. "
            "P99 is reached 99 times in 100, and likewise the others."
        )
        headings: dict[str, Heading] = {"years": "First years"}
        headings |= {case: f"{case.upper()} [kWh a year]" for case in EXCEEDANCES}
        table = headed(selection.distinct(run, "yield"), headings)
        yield TableView("All-in production", caption, table, "yield.csv")
    if run.is_varied:
        rows = selection.distinct(run, "projection")
        rows = rows[rows.quantity.isin(run.quantities)]
        caption = (
            "With no ageing. The first P90 takes the mean year as known, and the second allows "
            "for how few years of history it comes from."
        )
        headings = {
            "quantity": "Line",
            "mean": "Mean [kWh]",
            "p90": "P90 [kWh]",
            "p90_with_uncertain_mean": "P90 with an uncertain mean [kWh]",
        }
        table = headed(rows.assign(quantity=rows.quantity.map(words.quantity)), headings)
        yield TableView(f"Totals over {rows.years.iloc[0]} years", caption, table, "projection.csv")


def _spread(run: Excerpt, quantities: list[str]) -> Items:
    if run.is_varied:
        yield Picture("exceedance", "The chance that the year exceeds each value")
    yield from (_monthly(run, quantity) for quantity in quantities[1:])
    if run.is_varied:
        caption = (
            "The range that holds the middle half of the scenarios, and nine tenths of them, as a "
            f"share of the most likely value.{_sampled(run)}"
        )
        yield Picture("widths", "How uncertain each month's production is", caption)
    yield Picture("sample_weeks", "What the hours of a scenario look like")


def _shortcuts(run: Excerpt, quantities: list[str]) -> Items:
    yield from _biases(run.total.loc[quantities])
    # A single year's average profile has that year's production, so there is nothing to show.
    for quantity in quantities if run.is_varied else quantities[1:]:
        if pd.isna(run.total.loc[quantity].get("ahp")):
            continue
        caption = "How far each shortcut lies from the scenarios' mean."
        if run.is_varied:
            caption += " A dot marks a month in which it is outside their middle half."
        if quantity == "production":
            caption += " The average day gives history's own mean, which the scenarios smooth."
        title = f"{words.quantity(quantity)}: the error by month"
        yield Picture("bias", title, caption + _sampled(run), {"quantity": quantity})


def _biases(year: pd.DataFrame) -> Iterator[str]:
    for column, label in _SHORTCUTS.items():
        biases = year.get(f"{column}_bias", pd.Series()).dropna()
        if column == "ahp":  # Its production is history's mean, so any gap is the ensemble's own.
            biases = biases.drop("production", errors="ignore")
        parts = [
            f"{name} {abs(bias):.1%} too {'high' if bias > 0 else 'low'}"
            if abs(bias) >= 0.0005
            else f"{name} right"
            for name, bias in biases.rename(lambda name: words.quantity(name).lower()).items()
        ]
        if parts:
            yield f"Planning with {label} would get the year's {words.joined(parts)}."


def _sampled(run: Excerpt) -> str:
    is_cut = len(run.sites) > selection.MOST_ROWS
    return f" {selection.MOST_ROWS} of the sites are shown." if is_cut else ""
