"""What has to be fitted, and the fingerprints by which a finished fit is known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import xarray as xr
from threadpoolctl import threadpool_limits

from dsim.generators import plant_shares
from dsim.generators.base import Context, SiteHistory
from dsim.generators.plant_shares import PREFIX
from dsim.generators.registry import DEMAND_METHOD, GENERATORS
from dsim.market.base import MarketHistory
from dsim.market.registry import PRICE_MODELS
from dsim.pipeline.reading.inputs import Inputs
from dsim.pipeline.reading.site_inputs import Digests, digests, fitted_columns
from dsim.store.codec import fingerprint
from dsim.study.schema import Study

_OF_JOINING = {"coupling", "joining"}
"""Options that matter only when the sites are joined."""


@dataclass(frozen=True)
class FitTask:
    key: str
    method: str
    name: str
    site: int
    """Whose hours are fitted, or near which the member lives."""
    columns: tuple[str, ...]
    part: Literal["weather", "demand", "plants"] = "weather"
    member: SiteHistory | None = None
    """A member's hours, which no site holds."""

    @property
    def fit_site(self) -> Callable[[SiteHistory, Context], xr.Dataset]:
        return plant_shares.fit_site if self.part == "plants" else GENERATORS[self.method].fit_site

    @property
    def site_only(self) -> tuple[str, ...]:
        return (
            plant_shares.VARIABLES if self.part == "plants" else GENERATORS[self.method].site_only
        )


def site_fits(inputs: Inputs, context: Context) -> list[FitTask]:
    method, wanted, tasks = context.settings.method, fitted_columns(context), []
    for i, site in enumerate(inputs.facts):
        used = {name: site.history[name] for name in wanted if name in site.history}
        tasks.append(FitTask(_key(method, used, context), method, site.name, i, (*used,)))
    return tasks


def demand_fits(study: Study, inputs: Inputs, context: Context) -> dict[int, FitTask]:
    """The loads that a chain of their own draws, by their row among the profiles."""

    def task(name: str, site: int, used: Digests, member: SiteHistory | None = None) -> FitTask:
        key = _key(DEMAND_METHOD, used, context)
        return FitTask(key, DEMAND_METHOD, name, site, (*used,), part="demand", member=member)

    tasks = {i: task(s.name, i, s.demand) for i, s in enumerate(inputs.facts) if s.demand}
    for row, member in enumerate(inputs.members, len(inputs.facts)):
        if member.to_draw is not None:
            name, near = f"{member.community}: {member.member}", inputs.facts[member.near]
            hours, pv = member.to_draw.to_frame("load").asfreq("h"), study.sites[member.near].pv
            history = SiteHistory(name, near.latitude, near.longitude, hours, pv)
            tasks[row] = task(name, member.near, digests(history), history)
    return tasks


def plant_fits(inputs: Inputs) -> dict[int, FitTask]:
    """By site, for those whose plants have histories of their own: how to divide their hours."""
    tasks = {}
    for i, site in enumerate(inputs.facts):
        if used := {name: own for name, own in site.history.items() if name.startswith(PREFIX)}:
            key = fingerprint("plants", site.history["capacity_factor"], used)
            tasks[i] = FitTask(key, "", site.name, i, ("capacity_factor", *used), part="plants")
    return tasks


def price_fit(market: MarketHistory | None) -> xr.Dataset:
    """Fitted on the driver: it is quick, and its refusals should come before a cluster."""
    if market is None:
        return xr.Dataset()
    name = market.settings.model
    with threadpool_limits(1):
        fit = PRICE_MODELS[name].fit(market)
    return fit.assign_coords(zone=list(market.prices)).assign_attrs(price_model=name)


def model_key(
    study: Study,
    sites: list[FitTask],
    others: list[dict[int, FitTask]],
    market: MarketHistory | None,
) -> str:
    prices: list[object] = []
    if market:
        used = {"model", *PRICE_MODELS[market.settings.model].options}
        prices = [market.settings.model_dump(include=used), market.years, market.prices]
        prices.append(market.zone_of_site)
    demand = [{str(row): task.key for row, task in own.items()} for own in others]
    names = [site.name for site in study.sites]
    options = study.generator.model_dump(include={*GENERATORS[study.generator.method].options})
    return fingerprint(names, [task.key for task in sites], options, demand, prices)


def _key(method: str, used: Digests, context: Context) -> str:
    options = context.settings.model_dump(include={*GENERATORS[method].options} - _OF_JOINING)
    year = context.year
    return fingerprint(method, options, year.year, year.timezone, context.store_weather, used)
