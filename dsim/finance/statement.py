"""A place's cash item by item, in each year's own euros, as it is kept for the audit sheet."""

from collections.abc import Iterable
from dataclasses import fields

from dsim.common.arrays import Floats
from dsim.finance.borrowing import Borrowing
from dsim.finance.cash_flows import CashFlows
from dsim.finance.debt import Debt
from dsim.finance.settings import Finance
from dsim.finance.tax import real_value

REVENUE_LINE, CASH_LINE = "revenue: ", "cash: "
"""These come before a line's name."""

_OF_PLANTS = ("costs", "replacements", "tax", "investment")
_OF_LOANS = (*(own.name for own in fields(Borrowing)), "tax_saved")


def items(revenue_lines: Iterable[str], cash_lines: Iterable[str], has_loans: bool) -> list[str]:
    named = [REVENUE_LINE + name for name in revenue_lines]
    named += [CASH_LINE + name for name in dict.fromkeys(cash_lines)]
    return [*named, *_OF_PLANTS, *_OF_LOANS * has_loans]


def statement(flows: CashFlows, debt: Debt | None, finance: Finance) -> dict[str, Floats]:
    """By item. Each broadcasts to (lifetime, year), and those that are left out are zero."""
    real = {REVENUE_LINE + name: own for name, own in flows.revenue_lines.items()}
    real |= {CASH_LINE + name: own for name, own in flows.cash.items()}
    of_plants = flows.costs, flows.replacements, flows.tax, flows.outlays
    real |= zip(_OF_PLANTS, of_plants, strict=True)
    real |= {"tax_saved": debt.tax_saved} if debt else {}
    nominal = {item: own / real_value(finance) for item, own in real.items()}
    return nominal | (vars(debt.payments) if debt else {})
