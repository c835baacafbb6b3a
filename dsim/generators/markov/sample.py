"""Whole years and short forecasts from a fitted model (Radet 2023, Fig. 1, step 4)."""

from collections.abc import Mapping
from functools import cache, lru_cache, partial

import numpy as np
import pandas as pd
import xarray as xr

from dsim.common.arrays import Ints, pack
from dsim.common.streams import BLOCK, stream
from dsim.errors import InputError, suggestion
from dsim.generators.base import Context, Draw, Sampler, at_site
from dsim.generators.markov.chain import TABLES, UNITS, Chain, Route, gather
from dsim.generators.markov.clock import HOUR, ChainClock

_CHAINS_KEPT = 32
"""Sites whose tables a sampler holds, at a few megabytes each."""


def sampler(model: xr.Dataset, context: Context, seed: int) -> Sampler:
    """Years of every site, each on its own random stream and each started afresh."""

    @lru_cache(_CHAINS_KEPT)
    def chain_of(site: int) -> Chain:
        held = (name for name in TABLES if name in model)
        own = {name: (model[name].dims[1:], at_site(model, name, site)) for name in held}
        return Chain.of(xr.Dataset(own))

    def draw(block: int, site: int) -> Draw:
        chain = chain_of(site)
        route = _whole_year(ChainClock(context.year, chain.follows_sun))
        origins, rng = chain.states_of(route.slots[0]), stream(seed, "markov", block, site)
        states, log_probability = chain.draw(route, origins, context.settings.state, rng)
        drawn = {
            name: gather(pack(values) if name == "capacity_factor" else values, states, route.shown)
            for name, values in chain.series.items()
        }
        return drawn | {"log_probability": log_probability}

    return lambda block: partial(draw, block)


@cache
def _whole_year(clock: ChainClock) -> Route:
    return Route.over(clock.year.time, clock)


def forecast(
    model: xr.Dataset,
    context: Context,
    at: pd.Timestamp,
    hours: int,
    state: Mapping[str, float] | None,
    scenarios: int,
    seed: int,
) -> xr.Dataset:
    """Equally likely scenarios (scenario, hour) for one site (Radet 2023, section 3.2).

    The first hour is the UTC hour that holds `at`. `state` is what was measured in the hour
    before it, for some or all of the series, in kW/kWp and kWh. Paths start from the observed
    state nearest to it or, with no state, from any of that hour's.
    """
    if at.tzinfo is None:
        raise InputError(f"The forecast's start, {at}, has no time zone. Add one.")
    if hours < 1 or scenarios < 1:
        raise InputError(
            f"A forecast needs at least 1 hour and 1 scenario, not {hours} and {scenarios}."
        )
    chain = Chain.of(_one_site(model))
    first = at.tz_convert("UTC").floor("h")
    time = pd.date_range(first - HOUR, periods=hours + 1, freq="h", unit="ns")
    route = Route.over(time, ChainClock(context.year, chain.follows_sun))
    origins = chain.states_of(route.slots[0])
    notes: list[str] = []
    if state:
        origins, notes = _most_like(state, origins, chain)

    blocks = [
        chain.draw(route, origins, context.settings.state, stream(seed, "markov forecast", block))
        for block in range(-(-scenarios // BLOCK))
    ]
    states, log_probability = (
        np.hstack(part)[..., :scenarios] for part in zip(*blocks, strict=True)
    )
    drawn = {
        name: (("scenario", "hour"), values[states[route.shown[1:]].T], {"units": UNITS[name]})
        for name, values in chain.series.items()
    }
    return xr.Dataset(
        {**drawn, "log_probability": ("scenario", log_probability, {"units": "1"})},
        coords={"time": ("hour", time[1:].tz_convert(None))},
        attrs={"notes": notes},
    )


def _one_site(model: xr.Dataset) -> xr.Dataset:
    if "markov_size" not in model:
        raise InputError("A forecast needs a Markov model. Fit one with generator.method: markov.")
    if (sites := model.sizes.get("location", 1)) != 1:
        raise InputError(f"A forecast is for one site, and this model has {sites}. Choose one.")
    return model.isel(location=0, missing_dims="ignore")


def _most_like(state: Mapping[str, float], among: Ints, chain: Chain) -> tuple[Ints, list[str]]:
    """The states that tie for nearest to `state`, and a note for each value beyond them all."""
    squares, notes = np.zeros(len(among)), []
    scale = dict(zip(chain.series, chain.scale, strict=True))
    for name, value in state.items():
        if name not in chain.series:
            raise InputError(
                f'This site\'s state has no "{name}". {suggestion(name, chain.series)}'
            )
        if not np.isfinite(value):
            raise InputError(f"The state's {name} is {value}. Give a number, or leave it out.")
        seen = chain.series[name][among]
        if not seen.min() <= np.float32(value) <= seen.max():
            notes.append(
                f"{name} of {value:g} {UNITS[name]} is outside the {seen.min():.3g} to "
                f"{seen.max():.3g} that history has at that hour, so the forecast starts from "
                "the nearest state observed."
            )
        squares += ((seen.astype(np.float64) - value) / scale[name]) ** 2
    return among[squares == squares.min()], notes
