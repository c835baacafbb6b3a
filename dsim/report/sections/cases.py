"""The section that sets a study's cases side by side."""

import json

import pandas as pd

from dsim.report.blocks import Items, Picture, Section, TableView
from dsim.report.excerpt import Excerpt
from dsim.report.key_figures import NPV, leading_quantity, name_of, worded
from dsim.report.selection import shown_quantities
from dsim.report.wording.numbers import chance
from dsim.study.cases import BASE
from dsim.study.schema import PORTFOLIO

_LONGEST_CHANGE = 200


def cases(run: Excerpt) -> Section:
    return "Cases side by side", [*_items(run)] if "cases" in run.tables else []


def case_table(run: Excerpt) -> Items:
    """The NPV, or else the revenue, of each case."""
    if "cases" not in run.tables:
        return
    rows = _of_portfolio(run)
    rows = rows[rows.quantity == (quantity := leading_quantity(rows))]

    def amounts(column: str, is_difference: bool = False) -> list[str]:
        return [
            "" if is_difference and case == BASE else worded(quantity, unit, value)
            for case, unit, value in zip(rows.case, rows.unit, rows[column], strict=True)
        ]

    frame = pd.DataFrame(
        {
            "Case": rows.case.to_numpy(),
            "P50": amounts("p50"),
            "P90": amounts("p90"),
            "Mean difference": amounts("difference_mean", is_difference=True),
            "Chance that it is better": [*map(_chance_better, rows.itertuples())],
        }
    )
    caption = (
        f'"{BASE}" is the study itself. Each case meets the same weather and prices as the study, '
        "and is compared with it draw by draw."
    )
    title = f"{name_of(quantity)} in each case"
    if quantity == NPV and "payers_npv_eur" in {*run.table("cases").quantity}:
        title += ", with what goes to members"
        caption += " The payers' own NPV is in the table of middle cases."
    yield TableView(title, caption, frame, "cases.csv")


def _chance_better(row: pd.Series) -> str:
    if row.case == BASE or pd.isna(row.chance_better):
        return ""
    return chance(row.chance_better) if row.chance_better or row.chance_worse else "no difference"


def _of_portfolio(run: Excerpt) -> pd.DataFrame:
    table = run.table("cases")
    shown = shown_quantities(run, table.quantity.unique())
    return table[(table.location == PORTFOLIO) & table.quantity.isin(shown)]


def _items(run: Excerpt) -> Items:
    yield from case_table(run)
    rows = _of_portfolio(run)
    what = "NPV" if leading_quantity(rows) == NPV else name_of(leading_quantity(rows)).lower()
    yield Picture(
        "cases",
        f"How far each case's {what} lies from the study's",
        "A bar that crosses zero is a case that is better in some draws and worse in others.",
    )
    if "tornado" in run.tables:
        yield Picture(
            "tornado",
            "What the main inputs do to the NPV",
            "Each is moved alone, in every year, and any tax is worked out again. Revenue stands "
            "for both prices and production.",
        )
    yield TableView("The middle case (P50) of each", "", _middle_cases(rows), "cases.csv")
    changes = [(name, _listed(own)) for name, own in run.manifest["study"]["cases"].items()]
    frame = pd.DataFrame(changes, columns=["Case", "Changes"])
    yield TableView("What each case changes", "", frame, "manifest.json")


def _middle_cases(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each case. A case's name is never a heading, which another might repeat."""
    cells: dict[str, dict[str, str]] = {}
    for row in rows.itertuples():
        own = cells.setdefault(row.case, {"Case": row.case})
        own[name_of(row.quantity)] = worded(row.quantity, row.unit, row.p50)
    return pd.DataFrame([*cells.values()]).fillna("")


def _listed(changes: dict[str, object]) -> str:
    each = (f"{key} = {json.dumps(own, ensure_ascii=False)}" for key, own in changes.items())
    cut = (t if len(t) <= _LONGEST_CHANGE else f"{t[:_LONGEST_CHANGE]}…" for t in each)
    return "; ".join(cut) or "nothing"
