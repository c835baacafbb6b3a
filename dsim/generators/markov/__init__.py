"""Production and demand drawn together by Markov chains (Radet 2023)."""

from dsim.generators.base import DEMAND, Cost, Generator
from dsim.generators.markov.chain import TABLES
from dsim.generators.markov.fit import Observed, fit_site, join
from dsim.generators.markov.sample import forecast, sampler

__all__ = ["GENERATOR", "forecast"]

GENERATOR = Generator(
    fit_site=fit_site,
    sampler=sampler,
    columns=lambda context: DEMAND,
    options=("clusters", "clustering", "state", "next_day"),
    join=join,
    site_only=TABLES,
    check=Observed.of,
    draws_demand=True,
    cost=Cost(value_nanoseconds=10, fit_seconds=1),
)
