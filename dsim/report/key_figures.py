"""The figures by which two runs, or two cases, are set side by side."""

from collections.abc import Mapping

import pandas as pd

from dsim.report.wording import words
from dsim.report.wording.measures import MEASURES
from dsim.report.wording.numbers import amount
from dsim.study.schema import PORTFOLIO

OF_THE_YEAR = (
    "production", "self_consumed", "shared_energy", "bill_savings", "incentive", "revenue",
)  # fmt: skip
"""More of each is better."""
NPV = "npv_eur"
_OF_THE_LIFE = {
    NPV: "EUR",
    "irr": "1",
    "payback_years": "years",
    "payers_npv_eur": "EUR",
    "payers_payback_years": "years",
    "levelised_cost_eur_mwh": "EUR/MWh",
    "equity_npv_eur": "EUR",
    "equity_irr": "1",
    "lowest_cover": "1",
}
SOURCES = ("summary", "finance", "portfolio")
_COLUMNS = ["location", "quantity", "mean", "q50", "p90", "unit"]


def key_figures(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """From those of `SOURCES` that a run has, by name.

    A site with several ways of sharing has no one NPV, and shows only in the portfolio's.
    """
    summary = tables["summary"]
    parts = [summary[(summary.period == "year") & summary.quantity.isin(OF_THE_YEAR)]]
    for table in (tables[name] for name in SOURCES[1:] if name in tables):
        rows = table[table.quantity.isin([*_OF_THE_LIFE])]
        rows = rows.drop_duplicates(["location", "quantity"], keep=False)
        parts.append(rows.assign(unit=rows.quantity.map(_OF_THE_LIFE)))
        if "portfolio" not in tables and table.location.nunique() == 1:  # The first release.
            parts.append(parts[-1].assign(location=PORTFOLIO))
    joined = pd.concat([part.reindex(columns=_COLUMNS) for part in parts], ignore_index=True)
    return joined.rename(columns={"q50": "p50"})


def name_of(quantity: str) -> str:
    return MEASURES[quantity].name if quantity in MEASURES else words.quantity(quantity)


def worded(quantity: str, unit: str, value: float) -> str:
    if pd.isna(value):
        return ""
    return MEASURES[quantity].write(value) if quantity in MEASURES else amount(value, unit)


def leading_quantity(cases: pd.DataFrame) -> str:
    """That by which the rows of cases.csv are best compared: one that every case has."""
    counts = cases.groupby("quantity").case.nunique()
    shared = (name for name in (NPV, "revenue") if counts.get(name) == cases.case.nunique())
    return next(shared, "production")
