"""The report's first screen: the headline figures, and the findings in plain words."""

from collections.abc import Iterator

import pandas as pd

from dsim.report import style
from dsim.report.items import amount, total_year
from dsim.results import Results
from dsim.settlement.lines import LINES
from dsim.study.schema import PORTFOLIO


def headline(results: Results) -> list[dict[str, str]]:
    """P50 and P90 of the portfolio's year, and of its lifetime."""
    year, cards = total_year(results), []
    for row in year.set_index("quantity").loc[style.leading_quantities(year.quantity)].itertuples():
        card = {"name": style.words(row.Index), "p50": amount(row.q50, row.unit)}
        if results.manifest["scenarios"] > 1:
            card["p90"] = amount(row.p90, row.unit)
            card["note"] = f"P90 is {1 - row.p90 / row.q50:.1%} lower" if row.q50 > 0 else ""
        else:
            card["note"] = "One scenario gives no P90"
        cards.append(card)
        if row.Index == "production" and (all_in := _first_year_yield(results)) is not None:
            card["name"] = "Production, by weather"
            figures = {p: amount(all_in[p], "kWh") for p in ("p50", "p90")}
            cards.append({"name": "Production, all-in", **figures, "note": "The P90 for a lender"})
    if (npv := _npv(results)) is not None:
        card = {"name": "Net present value", "p50": amount(npv.q50, "EUR")}
        if npv.sd > 0:
            card |= {"p90": amount(npv.p90, "EUR"), "note": f"Chance of a loss: {chance(npv)}"}
        cards.append(card)
    return cards


def findings(results: Results) -> list[str]:
    """The findings in plain words, as paragraphs."""
    year = total_year(results).set_index("quantity")
    leading = style.leading_quantities(year.index)
    money = [name for name in leading if name in ("revenue", "income")]
    energy = [name for name in leading if year.unit[name] == "kWh"]
    paragraphs = (
        [*_year(results, year, money), *_capture(year), *_lifetime(results), *_savings(results)],
        [*_year(results, year, energy), *_typical_years(year.loc[energy])],
    )
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def revenue_parts(results: Results) -> str | None:
    """A sentence on what the portfolio's mean revenue is made of."""
    means = total_year(results).set_index("quantity")["mean"]
    if "revenue" not in means:
        return None
    lines = [line for line in LINES if "revenue" in line.part_of and line.name in means]
    if len(lines) == 1:
        return f"All of the revenue is {lines[0].description}."
    *some, last = (f"{line.description} ({amount(means[line.name], 'EUR')})" for line in lines)
    mean = " on average" if results.manifest["scenarios"] > 1 else ""
    return f"The revenue is made of {', '.join(some)} and {last}{mean}."


def chance(npv: pd.Series) -> str:
    """Of a loss. Lifetimes are drawn, so a chance is never shown as nil or certain."""
    share = npv.chance_of_loss
    return "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else f"{share:.0%}"


def _first_year_yield(results: Results) -> pd.Series | None:
    if "yield" not in results.tables:
        return None
    return style.rows_at(results.table("yield"), PORTFOLIO).iloc[0]


def _npv(results: Results) -> pd.Series | None:
    if "portfolio" not in results.tables:
        return None
    return results.table("portfolio").query("quantity == 'npv_eur'").iloc[0]


def _year(results: Results, year: pd.DataFrame, quantities: list[str]) -> Iterator[str]:
    verbs = {"revenue": "earns", "income": "earns", "production": "produces"}
    verbs |= {"shared_energy": "shares", "self_consumed": "gives its own load"}
    subject = "The plant" if len(style.site_names(results)) == 1 else "The portfolio"
    for quantity in quantities:
        row, verb = year.loc[quantity], verbs[quantity]
        p50, p90 = amount(row.q50, row.unit), amount(row.p90, row.unit)
        if results.manifest["scenarios"] == 1:
            yield f"{subject} {verb} {p50} in the one year that is replayed."
        else:
            yield (
                f"{subject} {verb} {p50} in a middling year, and at least {p90} in "
                "nine years out of ten."
            )
        if quantity == "revenue" and (parts := revenue_parts(results)):
            yield parts
        if quantity == "production" and (all_in := _first_year_yield(results)) is not None:
            yield (
                "That counts the weather alone, and is the figure for planning a year of a plant "
                "whose output is known. For a loan or an investment take the all-in P90, "
                f"{amount(all_in.p90, 'kWh')}, which also counts errors in the history itself."
            )


def _capture(year: pd.DataFrame) -> Iterator[str]:
    if "capture_rate" in year.index:
        capture = year.loc["capture_rate", "mean"]
        yield f"As it is produced, the energy is worth {capture:.0%} of the year's mean price."


def _lifetime(results: Results) -> Iterator[str]:
    if (npv := _npv(results)) is None:
        return
    years = results.manifest["study"]["finance"]["lifetime_years"]
    opening = f"Over {years} years the net present value is {amount(npv.q50, 'EUR')}"
    if not npv.sd > 0:
        yield f"{opening}, with no risk counted."
        return
    yield f"{opening} in a middling lifetime, and the chance of a loss is {chance(npv)}."


def _typical_years(year: pd.DataFrame) -> Iterator[str]:
    for column, label in (
        ("tmy", "A typical year (TMY)"),
        ("ahp", "An average day for each month (AHP)"),
    ):
        biases = year.get(f"{column}_bias", pd.Series()).dropna()
        if column == "ahp":  # Its production is history's mean, so any gap is the ensemble's own.
            biases = biases.drop("production", errors="ignore")
        parts = [
            f"{style.words(quantity).lower()} {abs(bias):.1%} too {'high' if bias > 0 else 'low'}"
            if abs(bias) >= 0.0005
            else f"{style.words(quantity).lower()} right"
            for quantity, bias in biases.items()
        ]
        if parts:
            yield f"{label} would get {' and '.join(parts)}."
        elif column == "ahp":
            yield f"{label} would give history's mean production, with no spread."


def _savings(results: Results) -> list[str]:
    """What better fixed coefficients are worth to the Spanish communities."""
    if "allocation" not in results.tables:
        return []
    allocation = results.table("allocation")
    savings = allocation.pivot_table("savings_eur", "location", "method")
    if not {"default", "optimal"} <= set(savings.dropna(axis=1)):
        return []
    default, optimal = (amount(savings[method].sum(), "EUR") for method in ("default", "optimal"))
    used = allocation.groupby("method").self_consumed_kwh.sum()
    return [
        f"The members save {default} before tax in the first year with the default coefficients, "
        f"and {optimal} with the best fixed ones. Of the energy that could be shared, they then "
        f"use {amount(used['default'], 'kWh')} and {amount(used['optimal'], 'kWh')}."
    ]
