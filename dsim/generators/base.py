"""The protocol that every generator follows.

A run calls `fit_site` for each site, in parallel; stacks the fits along `location`; hands the
stack to `join`; and stores the result as the model. Workers then build a `sampler` from it.

Nobody need hold the whole model of a large study. `join` never sees the variables that the
generator lists as `site_only`, and a sampler reads them one site at a time, with `at_site`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import starmap
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from dsim.common.arrays import Array
from dsim.common.timebase import StudyYear
from dsim.errors import by_site
from dsim.generators.settings import GeneratorSettings
from dsim.pv.power import PvModel

WEATHER = ("irradiance", "temperature", "wind_speed")
DEMAND = ("load", "heat")

Draw: TypeAlias = dict[str, Array]
"""One site's block: `capacity_factor` (BLOCK, hour), packed; any of WEATHER and DEMAND as
float32 of that shape; and `log_probability` (BLOCK,) where paths have one."""

BlockDraws: TypeAlias = Callable[[int], Draw]
"""A block, by site index. It gives the same values in any order and on every call."""

Sampler: TypeAlias = Callable[[int], BlockDraws]
"""An ensemble, by block index."""

Spread: TypeAlias = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]]
"""Calls a module-level function on each tuple of arguments, perhaps on other machines, and
yields the results in order. The pieces must not depend on the number of workers."""

serially: Spread = starmap


@dataclass(frozen=True)
class SiteHistory:
    """What a generator learns from.

    `hours` has consecutive UTC hours, NaN where a value is missing or bad. Its columns are
    `capacity_factor` [kW/kWp] and any of `irradiance` [W/m², in plane], `temperature` [°C],
    `wind_speed` [m/s at 10 m], `load` and `heat` [kWh].
    """

    name: str
    latitude: float
    longitude: float
    hours: pd.DataFrame
    pv: PvModel = field(default_factory=PvModel)


@dataclass(frozen=True)
class Context:
    """The part of a study that a generator may depend on."""

    settings: GeneratorSettings
    year: StudyYear
    store_weather: bool = False


def _unjoined(fits: xr.Dataset, context: Context, spread: Spread) -> xr.Dataset:
    return fits


@dataclass(frozen=True)
class Cost:
    """What a method takes, roughly: see docs/performance.md."""

    value_nanoseconds: float = 6.0
    mixing_nanoseconds: float = 0.0
    """Added to each value for every site whose noise is joined with it."""
    fit_seconds: float = 0.1
    join_bytes_per_site: float = 1.6e6


@dataclass(frozen=True)
class Generator:
    """One method.

    Fits and models hold numbers only. What a fit assumed or repaired goes, as sentences, into
    its `notes` attribute; input that it cannot use raises InputError.
    """

    fit_site: Callable[[SiteHistory, Context], xr.Dataset]
    sampler: Callable[[xr.Dataset, Context, int], Sampler]
    """(model, context, seed). Like `join`, it finds the coordinates `location`, `latitude` and
    `longitude` on its dataset."""
    columns: Callable[[Context], tuple[str, ...]]
    """The columns of a history, besides `capacity_factor`, that it uses where they exist."""
    options: tuple[str, ...] = ()
    join: Callable[[xr.Dataset, Context, Spread], xr.Dataset] = _unjoined
    site_only: tuple[str, ...] = ()
    """The bulky variables of a site's fit, which go into the model without passing `join`.
    A fit need not have them all."""
    most_sites: int | None = None
    """For a method whose cost grows faster than the number of sites: the most that it takes."""
    check: Callable[[SiteHistory, Context], object] = lambda history, context: None
    """Raises quickly, before a cluster starts, the InputError that `fit_site` would."""
    replayed_years: Callable[[Sequence[SiteHistory], Context], list[int]] | None = None
    """For a method that draws nothing: the past years that it goes through in turn."""
    draws_demand: bool = False
    """Whether measured loads are drawn with the production, in paths that have a probability."""
    always_draws_weather: bool = False
    """Whether it draws the weather even where none is stored, so that validation can judge it."""
    keeps_slow_spread: bool = False
    """Whether its months and years are known to vary as much as real ones."""
    cost: Cost = Cost()


def stack_fits(fits: Sequence[xr.Dataset]) -> xr.Dataset:
    """Per-site fits along `location`.

    A dimension whose length differs between sites is padded at its end, and a variable that a
    site lacks is padded whole: with NaN for floats and 0 otherwise.
    """
    variables = {name: fit.variables[name] for fit in fits for name in fit.data_vars}
    dims = {dim for variable in variables.values() for dim in variable.dims}
    sizes = {dim: max(fit.sizes.get(dim, 0) for fit in fits) for dim in dims}
    stacked = {}
    for name, like in variables.items():
        shape = (len(fits), *(sizes[dim] for dim in like.dims))
        values = np.full(shape, np.nan if like.dtype.kind == "f" else 0, like.dtype)
        for site, fit in enumerate(fits):
            if name in fit:
                own = fit.variables[name].to_numpy()
                values[site, ...][tuple(map(slice, own.shape))] = own
        stacked[name] = xr.Variable(("location", *like.dims), values, like.attrs)
    return xr.Dataset(stacked, coords=fits[0].coords)


def join_fits(
    generator: Generator,
    fits: Sequence[xr.Dataset],
    places: xr.Dataset,
    context: Context,
    spread: Spread = serially,
) -> xr.Dataset:
    """The model of several sites, with every fit's notes. `places` holds the coordinates.

    Fits that come without their `site_only` variables give a model without them.
    """
    stack = stack_fits(fits).assign_coords(places.coords)
    bulky = {name: stack.variables[name] for name in generator.site_only if name in stack}
    model = generator.join(stack.drop_vars(bulky), context, spread).assign(bulky)
    own_notes = (fit.attrs.get("notes", ()) for fit in fits)
    notes = by_site(zip(places.location.to_numpy(), own_notes, strict=True))
    return model.assign_attrs(
        notes=[*model.attrs.get("notes", ()), *notes],
        year=context.year.year,
        timezone=context.year.timezone,
        settings=context.settings.model_dump_json(include={"method", *generator.options}),
    )


def at_site(model: xr.Dataset, name: str, site: int) -> Array:
    """One site's part of a variable, read without touching any other site's."""
    return np.ascontiguousarray(model.variables[name][site].to_numpy())


def weather_on_request(context: Context) -> tuple[str, ...]:
    """`columns` for a generator that carries weather along only to store it."""
    return WEATHER if context.store_weather else ()
