"""One year of one lifetime, put together again from what a run has stored."""

import numpy as np
import pandas as pd
import xarray as xr

from dsim.errors import InputError, suggestion
from dsim.finance.draws import PriceState, mean_levels
from dsim.market import outlook
from dsim.market.repricing import PriceShapes


def lifetime_hours(
    lifetimes: xr.Dataset,
    ensemble: xr.Dataset,
    model: xr.Dataset,
    seed: int,
    location: str,
    lifetime: int,
    year: int,
) -> pd.DataFrame:
    if location not in (sites := lifetimes.site.to_numpy().tolist()):
        raise InputError(f'"{location}" is not a site. {suggestion(location, sites)}')
    for name, value in (("lifetime", lifetime), ("year", year)):
        if value not in (held := lifetimes[name].to_numpy()):
            raise InputError(f"There is no {name} {value}. Choose from {held[0]} to {held[-1]}.")
    dealt = lifetimes.sel(site=location, lifetime=lifetime, year=year)
    scenario, level = int(dealt.weather_scenario), float(dealt.price_level)
    own = ensemble.sel(location=location).isel(scenario=scenario)
    made = own.capacity_factor.to_numpy() * float(own.kwp) * float(dealt.output_share)

    load, price = dealt.fixed_load.to_numpy(), np.full(len(made), level)
    if "drawn_load" in dealt and location in dealt.owner:
        load = dealt.drawn_load.sel(owner=location)[scenario].to_numpy()
    elif "load" in own and np.isfinite(drawn := own["load"].to_numpy()).all():
        load = drawn
    if "price" in own:
        zone = own.zone.to_numpy().tolist().index(own.price_zone.to_numpy().item())
        hourly = own.price[zone].to_numpy()[None]
        state, sun = PriceState(mean_levels(hourly.mean(axis=1, dtype=float)), np.zeros(1)), None
        if outlook.has_outlook(model):
            levels, shifts = outlook.scenario_states(model, zone, seed, scenario + 1)
            state, sun = PriceState(levels[-1:], shifts[-1:]), outlook.solar_shape(model, zone)
        later = np.zeros(1, int), np.r_[level], np.r_[float(dealt.capture_shift)]
        (price,) = PriceShapes.of(hourly, *state, sun).at(*later).hours()
    time = pd.DatetimeIndex(ensemble.time.to_numpy(), tz="UTC", name="time")
    return pd.DataFrame({"production": made, "load": load, "price": price}, time, dtype=float)
