"""What the mean NPV does when one input moves and all the others stay."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from dsim.finance.cash_flows import CashFlows
from dsim.finance.settings import Finance
from dsim.finance.tax import income_tax_eur

TORNADO = "tornado.csv"
_SHARE, _POINTS = 0.1, 0.01
_SCALED = {
    "revenue": ("revenue", "share_of_revenue"),
    "investment": ("outlays", "depreciation", "share_of_investment"),
    "running_costs": ("costs", "replacements"),
}
"""The fields of the cash flows that move with each input, and the bases of cash lines that do."""


def tornado(flows: CashFlows, finance: Finance) -> pd.DataFrame:
    """The widest bar first. The change in tax is that of one owner of all these flows."""

    def scaled(parts: tuple[str, ...]) -> Callable[[float], float]:
        def npv(step: float) -> float:
            own = {name: value * (1 + step) for name, value in vars(flows).items() if name in parts}
            lines = {k: line * (1 + step * (k[1] in parts)) for k, line in flows.own_lines.items()}
            moved = replace(flows, **own, own_lines=lines)
            tax = income_tax_eur(moved.before_tax, moved.depreciation, finance)
            return float(replace(moved, tax=tax).npv_eur(finance).mean())

        return npv

    def discounted(step: float) -> float:
        other = finance.model_copy(update={"discount_rate": finance.discount_rate + step})
        return float(flows.npv_eur(other).mean())

    inputs = [(name, _SHARE, scaled(parts)) for name, parts in _SCALED.items()]
    rows = []
    for name, step, npv in (*inputs, ("discount_rate", _POINTS, discounted)):
        lower, same, higher = map(npv, (-step, 0, step))
        rows.append((name, step, lower - same, higher - same))
    rows.sort(key=lambda row: -abs(row[3] - row[2]))
    return pd.DataFrame(rows, columns=["input", "step", "if_lower_eur", "if_higher_eur"])
