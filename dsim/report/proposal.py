"""What a study proposes to build, what that costs, and what it is worth to those who pay."""

from typing import Any, NamedTuple

import pandas as pd

from dsim.finance.settings import Risk
from dsim.report import selection
from dsim.report.excerpt import Excerpt
from dsim.study.schema import PORTFOLIO

_PAYERS = "payers_"


class PlantRow(NamedTuple):
    site: str
    name: str
    kwp: float
    is_existing: bool
    late_start: int | None
    """Its first year, if it does not run through all of the study's."""


def plant_keys(run: Excerpt) -> list[dict[str, Any]]:
    """Each plant's keys, with those that it takes from its `site`."""
    return [
        site | own | {"site": site["name"]} | {"existing": _is_existing(site, own)}
        for site in run.manifest["study"]["sites"]
        for own in site.get("plants", [{}])
    ]


def _is_existing(site: dict[str, Any], plant: dict[str, Any]) -> bool:
    return bool(plant.get("existing", site.get("existing")))


def plants(run: Excerpt) -> list[PlantRow]:
    new_year = f"{run.manifest['study']['year']}-01-01"
    return [
        PlantRow(own["site"], own["name"], own["kwp"], own["existing"], late)
        for own in plant_keys(run)
        for day in [own.get("commissioned", "")]
        for late in [int(day[:4]) if day > new_year else None]
    ]


def is_addition(run: Excerpt) -> bool:
    """Whether some site counts only what a new plant or battery adds to its existing plants."""
    every, sites = plants(run), run.manifest["study"]["sites"]
    building = {own.site for own in every if not own.is_existing}
    building |= {s["name"] for s in sites if "battery" in s and not s["battery"].get("existing")}
    return any(own.is_existing and own.site in building for own in every)


def whole_lifetime(run: Excerpt) -> pd.DataFrame | None:
    """The measures of all sites together. The first release has them only for a single plant."""
    if "portfolio" in run.tables:
        return run.table("portfolio")
    if "finance" in run.tables and (table := run.table("finance")).quantity.is_unique:
        return table
    return None


def measure(run: Excerpt, quantity: str) -> pd.Series | None:
    """Of all sites together, whoever gets their money."""
    if (table := whole_lifetime(run)) is None or quantity not in {*table.quantity}:
        return None
    return table[table.quantity == quantity].iloc[0]


def passes_money_on(run: Excerpt) -> bool:
    """Whether part of what the plants earn goes to members who pay for none."""
    return measure(run, f"{_PAYERS}npv_eur") is not None


def payers_measure(run: Excerpt, quantity: str) -> pd.Series | None:
    return measure(run, _PAYERS * passes_money_on(run) + quantity)


def yearly_cash(run: Excerpt, quantity: str) -> pd.DataFrame:
    """The portfolio's rows of cashflows.csv, by year. There may be none."""
    if "cashflows" not in run.tables:
        return pd.DataFrame()
    rows = run.table("cashflows")
    return rows[(rows.location == PORTFOLIO) & (rows.quantity == quantity)].set_index("year")


def investment_eur(run: Excerpt) -> float:
    """After grants, whenever it is paid. It is zero if the study has none."""
    if len(dated := yearly_cash(run, "investment")):
        # A later one is tabled at the end of the year before, and so a year's inflation dearer.
        inflation = run.manifest["study"]["finance"]["inflation"]
        return float(dated["mean"][0] + dated["mean"].iloc[1:].sum() / (1 + inflation))
    return -float(cash["mean"][0]) if len(cash := yearly_cash(run, "cash_flow")) else 0.0


def years_appraised(run: Excerpt) -> int:
    """Until the last cash. An addition may end before the plants that it was added to."""
    if len(cash := yearly_cash(run, "cash_flow")) and len(paid := cash[cash["mean"].abs() > 0.005]):
        return max(int(paid.index.max()), 1)
    return int(run.manifest["study"]["finance"]["lifetime_years"])


def consumption_kwh(run: Excerpt) -> float:
    """The mean load behind the sites' own meters, from the balance of their flows."""
    kwh = run.total["mean"]
    gained = kwh.filter(["production", "bought", "battery_discharged"]).sum()
    lost = kwh.filter(["injected", "curtailed", "battery_charged"]).sum()
    return float(gained - lost) if has_own_loads(run) else 0.0


def has_own_loads(run: Excerpt) -> bool:
    sites = run.manifest["study"]["sites"]
    return "bought" in run.total.index and any("load" in own or "loads" in own for own in sites)


def risks_counted(run: Excerpt) -> pd.DataFrame:
    """The portfolio's rows of npv_risks.csv that move the NPV at all, the largest first."""
    if "npv_risks" not in run.tables:
        return pd.DataFrame(columns=["risk", "variance_share"])
    rows = selection.rows_at(run.table("npv_risks"), None)
    return rows[rows.npv_sd_eur > 1e-6].sort_values("variance_share", ascending=False)


def risks_left_out(run: Excerpt) -> list[Risk]:
    """Those that the plants face, and that the study switches off or has no data to draw."""
    study = run.manifest["study"]
    if "risks" not in study.get("finance", {}):
        return []
    has_market = "market" in study
    is_drawn: dict[Risk, bool] = {
        "weather": run.is_varied,
        "yield": True,
        "price": has_market and run.is_varied,
    }
    if has_market:
        is_drawn["capture"] = True
    if has_own_loads(run) or "members" in run.tables:
        is_drawn["load"] = True
    counted = {*risks_counted(run).risk}
    return [
        risk
        for risk, can_be in is_drawn.items()
        if risk not in counted and not (can_be and risk in study["finance"]["risks"])
    ]
