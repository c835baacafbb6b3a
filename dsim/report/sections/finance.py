"""The section on the lifetime."""

from dsim.report import style
from dsim.report.items import Picture, Section, TableView
from dsim.results import Results


def finance(results: Results) -> Section:
    if "finance" not in results.tables:
        return "Finance", []
    items: list[Picture | TableView] = [Picture("npv", "Net present value over drawn lifetimes.")]
    sweep = style.rows_at(results.table("sweep"), None)
    if sweep.kwp.nunique() > 1 or sweep.price_growth.nunique() > 1:
        items.append(Picture("size_sweep", f"{sweep.location.iloc[0]}: other sizes and prices."))
    table = results.table("finance").drop(columns=["sd", "share_undefined"])
    return "Finance", [
        *items,
        TableView("NPV [EUR], IRR and payback [years].", table, "finance.csv"),
    ]
