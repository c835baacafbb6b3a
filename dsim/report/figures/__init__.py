"""The report's figures, for notebooks.

Each takes what `dsim.open` returns, and gives a matplotlib Figure. Where there is a `location`,
the default is the portfolio, or else the first site that has the data.
"""

from dsim.report.figures.battery import battery_weeks
from dsim.report.figures.community import bills, coefficients, member_gains, splits
from dsim.report.figures.comparison import cases, tornado
from dsim.report.figures.diagnostics import curves, diffusion, marginals, persistence, transitions
from dsim.report.figures.distributions import bias, exceedance, monthly, sample_weeks, widths
from dsim.report.figures.finance import cash_flows, choices, npv, npv_risks, size_sweep
from dsim.report.figures.portfolio import correlation, sites
from dsim.report.figures.prices import price_hours, price_outlook
from dsim.report.figures.quanto import quanto

__all__ = [
    "battery_weeks",
    "bias",
    "bills",
    "cases",
    "cash_flows",
    "choices",
    "coefficients",
    "correlation",
    "curves",
    "diffusion",
    "exceedance",
    "marginals",
    "member_gains",
    "monthly",
    "npv",
    "npv_risks",
    "persistence",
    "price_hours",
    "price_outlook",
    "quanto",
    "sample_weeks",
    "sites",
    "size_sweep",
    "splits",
    "tornado",
    "transitions",
    "widths",
]
