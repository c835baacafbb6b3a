"""What typical-year methods would give, to set beside the ensemble."""

from dataclasses import replace

import numpy as np

from dsim.arrays import Floats, pack
from dsim.generators.base import Draw
from dsim.past_years import average_hourly_profile
from dsim.pipeline.inputs import Inputs
from dsim.settlement.hours import gather
from dsim.settlement.results import Terms
from dsim.settlement.step import settle
from dsim.settlement.terms import Group


def typical_results(
    inputs: Inputs, terms: Terms, profiles: Floats
) -> dict[tuple[str, str], Floats]:
    """Monthly kWh by (method, quantity), with a row for each site and then the portfolio."""
    series = (site.history.hours["capacity_factor"] for site in inputs.sites)
    methods: dict[str, list[Floats | None]] = {
        "ahp": [average_hourly_profile(history, terms.year) for history in series],
        "tmy": [site.typical_year for site in inputs.sites],
    }
    return {
        (method, quantity): monthly
        for method, years in methods.items()
        if any(year is not None for year in years)
        for quantity, monthly in _settled(years, terms, profiles).items()
    }


def _settled(years: list[Floats | None], terms: Terms, profiles: Floats) -> dict[str, Floats]:
    def draws(site: int) -> Draw:
        year = years[site] if site < len(years) else None
        return {} if year is None else {"capacity_factor": pack(year)[None]}

    lines = [line for line in terms.lines if line.unit == "kWh"]
    found: dict[str, Floats] = {line.name: np.zeros((len(years), 12)) for line in lines}
    for group in terms.groups:
        sites = [plant.site for plant in group.plants]
        if any(years[site] is None for site in sites):
            for monthly in found.values():
                monthly[sites] = np.nan
            continue
        # A typical year has no prices, so it cannot say where energy that follows them goes.
        has_trader = any(plant.acts_on_prices for plant in group.plants)
        hours = gather(group, terms.year, profiles, draws, None)
        for site, own in zip(sites, settle(_without_prices(group), hours, lines), strict=True):
            for name, monthly in found.items():
                is_unknown = name != "production" and has_trader
                monthly[site] = np.nan if is_unknown else own[name][0] if name in own else 0
    return {name: np.vstack([monthly, monthly.sum(axis=0)]) for name, monthly in found.items()}


def _without_prices(group: Group) -> Group:
    plants = (replace(p, battery=None) if p.acts_on_prices else p for p in group.plants)
    return replace(group, plants=tuple(plants))
