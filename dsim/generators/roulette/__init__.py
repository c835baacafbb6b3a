"""Independent hours drawn from beta distributions by roulette wheel (Buonanno 2022)."""

from dsim.generators.base import Cost, Generator
from dsim.generators.roulette.daily import Days, days, sensitivity
from dsim.generators.roulette.years import TABLES, columns, fit_site, join, observed_hours, sampler

__all__ = ["GENERATOR", "Days", "days", "sensitivity"]

GENERATOR = Generator(
    fit_site=fit_site,
    sampler=sampler,
    columns=columns,
    check=observed_hours,
    options=("regions", "outlier_p", "quantity"),
    join=join,
    site_only=TABLES,
    cost=Cost(value_nanoseconds=12, fit_seconds=0.5),
)
