"""The choices of `finance.sweep` that compete at one site."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools
from dsim.finance.tables import judged
from dsim.report import selection
from dsim.results import Results


def sites_with_choices(results: Results) -> list[str]:
    if "sweep" not in results.tables or "unbeaten" not in (table := results.table("sweep")):
        return []
    sites = _at_own_growth(results, selection.at_their_best(table)).location
    return [*sites[sites.duplicated()].unique()]


def rival_choices(
    results: Results,
    location: str | None,
    under_one_method: Callable[[pd.DataFrame], pd.DataFrame] = selection.at_their_best,
) -> pd.DataFrame:
    """A site's rows of sweep.csv at the study's own price growth, with the NPV that ranks them.

    `is_own` marks the site as the study has it.
    """
    rows = selection.rows_at(results.table("sweep"), location)
    rivals = _at_own_growth(results, under_one_method(rows))
    if len(rivals) < 2:  # Other sizes may have been tried under other coefficients only.
        rivals = _at_own_growth(results, selection.at_their_best(rows))
    return rivals.assign(**judged(rivals), is_own=_is_own(results, rivals))


def _is_own(results: Results, rivals: pd.DataFrame) -> Bools:
    """Its NPV is that of finance.csv."""
    table, first = results.table("finance"), rivals.iloc[0]
    is_same = (table.location == first.location) & (table.method == first.method)
    npv = table["mean"][is_same & (table.quantity == "npv_eur")].to_numpy()
    return np.asarray(np.isclose(rivals[["mean"]], npv, rtol=1e-8).any(axis=1))


def ranked_by(rivals: pd.DataFrame) -> str:
    """Whose NPV ranks them: the `payers`', the `community`'s, or else the site's own."""
    if pd.notna(rivals.iloc[0].get("payers_mean")):
        return "payers"
    return "community" if rivals.method.iloc[0] == "italy" else ""


def _at_own_growth(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[np.isclose(rows.price_growth, results.manifest["study"]["finance"]["price_growth"])]


def choices_title(rivals: pd.DataFrame) -> str:
    """The site, and whose NPV it is where that is not plain."""
    first = rivals.iloc[0]
    if ranked_by(rivals) == "payers":
        return f"{first.location}, for those who pay for its community's plants"
    if ranked_by(rivals):
        return f"{first.location}, for its whole community"
    is_spanish = first.method != "plant"
    return (
        f"{first.location}, under the {first.method} coefficients"
        if is_spanish
        else str(first.location)
    )


def choice_label(row: pd.Series, rivals: pd.DataFrame) -> str:
    """A choice, by whatever tells it from its rivals."""
    parts = {
        "plants" if pd.notna(row.get("plants")) else "kwp": f"{_sizes(row)} kWp",
        "battery_kwh": f"{row.battery_kwh:g} kWh battery" if row.battery_kwh else "no battery",
        "contract_share": f"{row.contract_share:.0%} contracted",
    }
    return " + ".join(text for column, text in parts.items() if rivals[column].nunique() > 1)


def _sizes(row: pd.Series) -> str:
    return str(row.plants) if pd.notna(row.get("plants")) else f"{row.kwp:g}"
