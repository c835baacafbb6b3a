"""What has to be fitted, and the fingerprints by which a finished fit is known."""

from dataclasses import dataclass, replace

import xarray as xr
from threadpoolctl import threadpool_limits

from dsim.generators.base import Context, SiteHistory
from dsim.generators.registry import DEMAND_METHOD, GENERATORS
from dsim.market.base import MarketHistory
from dsim.market.registry import PRICE_MODELS
from dsim.pipeline.inputs import Inputs
from dsim.store.codec import fingerprint
from dsim.study.schema import Study


@dataclass(frozen=True)
class FitTask:
    key: str
    method: str
    history: SiteHistory


def site_fits(inputs: Inputs, context: Context) -> list[FitTask]:
    method = context.settings.method
    wanted = ["capacity_factor", *GENERATORS[method].columns(context)]
    histories = (site.history for site in inputs.sites)
    return [_task(method, replace(h, hours=h.hours.filter(wanted)), context) for h in histories]


def demand_fits(inputs: Inputs, context: Context) -> dict[int, FitTask]:
    """The loads that a chain of their own draws, by their row among the profiles."""
    demands = [site.demand for site in inputs.sites]
    for member in inputs.members:
        name, place = f"{member.community}: {member.member}", inputs.sites[member.near].history
        hours = None if member.to_draw is None else member.to_draw.to_frame("load").asfreq("h")
        demands.append(None if hours is None else replace(place, name=name, hours=hours))
    return {row: _task(DEMAND_METHOD, own, context) for row, own in enumerate(demands) if own}


def price_fit(market: MarketHistory | None) -> xr.Dataset:
    """Fitted on the driver: it is quick, and its refusals should come before a cluster."""
    if market is None:
        return xr.Dataset()
    name = market.settings.model
    with threadpool_limits(1):
        fit = PRICE_MODELS[name].fit(market)
    return fit.assign_coords(zone=list(market.prices)).assign_attrs(price_model=name)


def model_key(
    study: Study, sites: list[FitTask], demands: dict[int, FitTask], market: MarketHistory | None
) -> str:
    prices: list[object] = []
    if market:
        used = {"model", *PRICE_MODELS[market.settings.model].options}
        prices = [market.settings.model_dump(include=used), market.years, market.prices]
        prices.append(market.zone_of_site)
    demand = {str(row): task.key for row, task in demands.items()}
    names = [site.name for site in study.sites]
    options = study.generator.model_dump(include={*GENERATORS[study.generator.method].options})
    return fingerprint(names, [task.key for task in sites], options, demand, prices)


def _task(method: str, history: SiteHistory, context: Context) -> FitTask:
    # Coupling and joining matter only when the sites are joined.
    options = context.settings.model_dump(
        include={*GENERATORS[method].options} - {"coupling", "joining"}
    )
    site, year = [history.latitude, history.longitude, history.pv, history.hours], context.year
    key = fingerprint(method, options, year.year, year.timezone, context.store_weather, site)
    return FitTask(key, method, history)
