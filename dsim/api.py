"""`dsim.run`, `dsim.open`, `dsim.fit`, `dsim.sample` and `dsim.forecast`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import TypeAdapter, ValidationError

from dsim.arrays import Floats, unpack
from dsim.errors import InputError, located, suggestion
from dsim.generators.base import Context, SiteHistory, join_fits
from dsim.generators.coverage import require_daylight, whole_year
from dsim.generators.registry import GENERATORS
from dsim.generators.settings import GeneratorSettings
from dsim.results import Results
from dsim.settings import TimeZone
from dsim.store.layouts import UNITS
from dsim.streams import BLOCK
from dsim.study.load import load_study
from dsim.study.schema import Study
from dsim.timebase import StudyYear

if TYPE_CHECKING:
    from distributed import Client

_LEAST_KW_KWP = -0.02
"""An inverter on standby draws less. Anything lower is a code for a missing value."""


def run(
    study: Study | str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    *,
    client: "Client | None" = None,
    workers: int | None = None,
) -> Results:
    """Run a study's stages, without Prefect, resuming whatever `output` already holds.

    With no `client`, local worker processes are started and stopped. Bad input raises
    InputError before any work starts.
    """
    from dsim.pipeline.launch import Launch, output_of
    from dsim.pipeline.run import STAGES

    checked = study if isinstance(study, Study) else load_study(study)
    place = output_of(checked, output)
    Launch(checked, place, workers=workers, client=client).prepared().run(STAGES)
    return Results(place.folder.url)


def open(output: str | os.PathLike[str]) -> Results:
    """Open a run's output, in a folder or at a URL."""
    return Results(output)


def fit(
    history: pd.Series | pd.DataFrame | xr.DataArray,
    *,
    latitude: float | Sequence[float],
    longitude: float | Sequence[float],
    year: int,
    timezone: str,
    method: str = "multiscale",
    **options: Any,
) -> xr.Dataset:
    """Fit a generator in this process, with no files or cluster.

    `history` is hourly production [kW/kWp]: a series, or a table with a column for each site, on
    a time-zone-aware index; or an array along `time` in UTC. NaN marks a gap. An inverter's
    small draw at night counts as 0, and any other negative value is refused.
    `options` are the keys of a study's `generator` section.
    """
    if method not in GENERATORS:
        raise InputError(f'There is no method "{method}". {suggestion(method, GENERATORS)}')
    try:
        settings = GeneratorSettings(method=method, **options)
        TypeAdapter(TimeZone).validate_python(timezone)
    except ValidationError as error:
        fault = error.errors()[0]
        parts = (*map(str, fault["loc"][:1]), fault["msg"].removeprefix("Value error, "))
        raise InputError(": ".join(parts)) from None
    table = _hourly(history)
    names = [str(name) for name in table]
    north = _degrees("latitude", latitude, 90, len(names))
    east = _degrees("longitude", longitude, 180, len(names))

    context, fits = Context(settings, StudyYear(year, timezone)), []
    for i, name in enumerate(names):
        site = SiteHistory(name, north[i], east[i], table.iloc[:, i].to_frame("capacity_factor"))
        with located(name):
            require_daylight(site, "the history")
            site = replace(site, hours=whole_year(site, "the history"))
            fits.append(GENERATORS[method].fit_site(site, context))
    coords = {"location": names, "latitude": ("location", north), "longitude": ("location", east)}
    return join_fits(GENERATORS[method], fits, xr.Dataset(coords=coords), context)


def sample(model: xr.Dataset, scenarios: int = 1000, *, seed: int = 1) -> xr.Dataset:
    """Draw `capacity_factor` (location, scenario, hour) in memory, from `fit` or a run's model.

    The same seed gives the same scenarios as a run does.
    """
    if scenarios < 1 or seed < 0:
        raise InputError("scenarios must be at least 1, and seed at least 0.")
    year = StudyYear(model.attrs["year"], model.attrs["timezone"])
    settings = GeneratorSettings.model_validate_json(model.attrs["settings"])
    sampler = GENERATORS[settings.method].sampler(model.compute(), Context(settings, year), seed)
    count = model.sizes.get("past", scenarios)  # The history generator has one for each year.
    values = np.empty((model.sizes["location"], count, year.hours), np.float32)
    for start in range(0, count, BLOCK):
        draws = sampler(start // BLOCK)
        for site, rows in enumerate(values[:, start : start + BLOCK]):
            rows[:] = unpack(draws(site)["capacity_factor"][: len(rows)])
    variable = (("location", "scenario", "hour"), values, {"units": UNITS["capacity_factor"]})
    coords = {
        name: model[name].variable.compute() for name in ("location", "latitude", "longitude")
    }
    return xr.Dataset(
        {"capacity_factor": variable}, {**coords, "time": ("hour", year.time.tz_localize(None))}
    )


def forecast(
    study: Study | str | os.PathLike[str] | Mapping[str, Any],
    at: str | pd.Timestamp,
    hours: int,
    *,
    state: Mapping[str, float] | None = None,
    scenarios: int = 100,
    location: str | None = None,
) -> xr.Dataset:
    """Short scenarios for one site, by Radet's Markov chain, whatever the study's generator.

    `at` is the first hour, on the study's clock unless it has a zone. `state` is what was
    measured in the hour before: `capacity_factor` [kW/kWp], `load` or `heat` [kWh].
    """
    from dsim.tools.forecast import forecast_site

    checked = study if isinstance(study, Study) else load_study(study)
    return forecast_site(checked, location, at, hours, state, scenarios)


def _degrees(name: str, given: float | Sequence[float], most: float, sites: int) -> Floats:
    values = np.asarray(given, float).ravel()
    if len(values) not in (1, sites) or not (np.abs(values) <= most).all():
        raise InputError(f"{name}: give one for each of {sites} site(s), from -{most} to {most}.")
    return np.broadcast_to(values, sites)


def _hourly(history: pd.Series | pd.DataFrame | xr.DataArray) -> pd.DataFrame:
    if isinstance(history, xr.DataArray):
        if "time" not in history.dims or history.ndim > 2:
            raise InputError('history: it needs the dimension "time", and at most one other.')
        table = history.transpose("time", ...).to_pandas()
        return _hourly(table if table.index.tz else table.tz_localize("UTC"))
    table = history.to_frame(history.name or "site") if history.ndim == 1 else history
    if getattr(table.index, "tz", None) is None:
        raise InputError('history: its index needs a time zone. Try .tz_localize("UTC").')
    table = table.tz_convert("UTC").sort_index()
    if not table.index.is_unique or (table.index != table.index.floor("h")).any():
        raise InputError('history: it needs one row for each UTC hour. Try .resample("h").mean().')
    if table.empty:
        raise InputError("history: at least a year is needed.")
    if table.max().max() > 1.6:
        raise InputError("history: values above 1.6 are no kW/kWp. Divide by the plant's size.")
    for name, column in table.items():
        if (is_wrong := column < _LEAST_KW_KWP).any():
            raise InputError(
                f"history: {name} is negative in {is_wrong.sum()} hour(s), first with "
                f"{column[is_wrong].iloc[0]:g} at {is_wrong.idxmax():%Y-%m-%d %H:%M} UTC. If that "
                "marks a gap, make it NaN: try .mask(history < 0)."
            )
    return table.clip(lower=0).asfreq("h").astype(np.float32)
