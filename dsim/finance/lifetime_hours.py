"""One year of one lifetime, put together again from what a run has stored."""

import numpy as np
import pandas as pd
import xarray as xr

from dsim.common.arrays import Floats, pack, unpack
from dsim.common.timebase import StudyYear
from dsim.errors import InputError, suggestion
from dsim.finance.draws import PriceState, mean_levels
from dsim.generators.plant_shares import divided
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
    made, loads = _production(dealt, own, model), np.flatnonzero(dealt.get("load_site") == location)
    load, price = np.zeros(own.sizes["hour"]), np.full(own.sizes["hour"], level)
    for row in loads:
        is_drawn = "drawn" in dealt.coords and row in dealt["drawn"]
        hourly = dealt.drawn_load.sel(drawn=row)[scenario] if is_drawn else dealt.fixed_load[row]
        load += hourly.to_numpy() * float(dealt.load_share[row])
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
    hours = {"production": sum(made.values()), "load": load, "price": price}
    return pd.DataFrame(hours | (made if len(made) > 1 else {}), time, dtype=float)


def _production(dealt: xr.Dataset, site: xr.Dataset, model: xr.Dataset) -> dict[str, Floats]:
    """Each plant's kWh."""
    name, power = str(site.location.item()), [site.capacity_factor.to_numpy()]
    plants = dealt.isel(plant=np.flatnonzero(dealt.plant_site == name))
    series, kwp = plants.plant_series.to_numpy(), plants.plant_kwp.to_numpy()
    if series.any():
        year, number = (
            StudyYear(site.attrs["year"], site.attrs["timezone"]),
            model.location.to_numpy().tolist().index(name),
        )
        parts = divided(model, year, number, pack(power[0])[None], np.bincount(series, kwp) * 1.0)
        power = [unpack(own[0]) for own in parts]
    found, hour = {}, np.arange(len(power[0]))
    for i, label in enumerate(plants.plant.to_numpy().tolist()):
        first, after_last = plants.running_hours[i].to_numpy()
        size = kwp[i] * float(plants.output_share[i]) * ((hour >= first) & (hour < after_last))
        found[f"production of {label.removeprefix(f'{name}.')}"] = power[series[i]] * size
    return found
