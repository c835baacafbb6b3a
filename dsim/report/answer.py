"""The report's first screen: the headline figures, and the findings in plain words."""

import pandas as pd

from dsim.report import style
from dsim.report.items import amount, total_year
from dsim.results import Results


def headline(results: Results) -> list[dict[str, str]]:
    """P50 and P90 of the portfolio's year."""
    return [
        {
            "name": style.words(row.quantity),
            "p50": amount(row.q50, row.unit),
            "p90": amount(row.p90, row.unit),
            "gap": f"{1 - row.p90 / row.q50:.1%}" if row.q50 > 0 else "",
        }
        for row in total_year(results).itertuples()
        if row.quantity != "capture_rate"
    ]


def answer(results: Results) -> list[str]:
    """The findings in plain words."""
    year, sentences = total_year(results).set_index("quantity"), []
    verbs = {"production": "produces", "shared_energy": "shares", "income": "earns"}
    subject = "The plant" if len(style.site_names(results)) == 1 else "The portfolio"
    for quantity in (name for name in verbs if name in year.index):
        row = year.loc[quantity]
        p50, p90 = amount(row.q50, row.unit), amount(row.p90, row.unit)
        if quantity == "income":
            p50 += " on the market"
        if results.manifest["scenarios"] == 1:
            sentences.append(f"{subject} {verbs[quantity]} {p50} in the one year that is replayed.")
        else:
            sentences.append(
                f"{subject} {verbs[quantity]} {p50} in a middling year, and at least {p90} in "
                "nine years out of ten."
            )
        subject = "It"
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
            sentences.append(f"{label} would get {' and '.join(parts)}.")
        elif column == "ahp":
            sentences.append(f"{label} would give history's mean production, with no spread.")
    if "capture_rate" in year.index:
        capture = year.loc["capture_rate", "mean"]
        sentences.append(f"Its energy fetches {capture:.0%} of the year's mean price.")
    return sentences + _savings(results)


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
