"""The choices of `finance.sweep` that compete at one site."""

import numpy as np
import pandas as pd

from dsim.finance.tables import judged
from dsim.report import selection
from dsim.results import Results


def sites_with_choices(results: Results) -> list[str]:
    if "sweep" not in results.tables or "unbeaten" not in (table := results.table("sweep")):
        return []
    sites = _at_own_growth(results, selection.at_their_best(table)).location
    return [*sites[sites.duplicated()].unique()]


def rival_choices(results: Results, location: str | None) -> pd.DataFrame:
    """A site's rows of sweep.csv at the study's own price growth, with the NPV that ranks them."""
    rows = selection.at_their_best(selection.rows_at(results.table("sweep"), location))
    return _at_own_growth(results, rows.assign(**judged(rows)))


def _at_own_growth(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[np.isclose(rows.price_growth, results.manifest["study"]["finance"]["price_growth"])]


def choices_title(rivals: pd.DataFrame) -> str:
    """The site, and whose NPV it is where that is not plain."""
    first = rivals.iloc[0]
    if pd.notna(first.get("community_mean")):
        return f"{first.location}, for all its community's plants"
    is_spanish = first.method not in ("plant", "italy")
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
