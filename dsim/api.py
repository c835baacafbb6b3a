"""`dsim.run`, `dsim.open`, `dsim.fit`, `dsim.sample` and `dsim.forecast`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import TypeAdapter, ValidationError

from dsim.common.arrays import Floats, unpack
from dsim.common.settings import TimeZone
from dsim.common.streams import BLOCK
from dsim.common.timebase import StudyYear
from dsim.errors import InputError, located, suggestion
from dsim.generators.base import Context, SiteHistory, join_fits
from dsim.generators.coverage import require_daylight, whole_year
from dsim.generators.registry import GENERATORS
from dsim.generators.settings import GeneratorSettings
from dsim.results import Results
from dsim.store.layouts import UNITS
from dsim.study.load import load_study
from dsim.study.schema import Study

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
    """Run a study, or resume it, as `dsim run --no-prefect` does.

    A script must call it under `if __name__ == "__main__":`, since it starts processes.

    Parameters
    ----------
    study : a path, a mapping of a study's keys, or what `load_study` returns.
    output : a folder or URL. By default it is `NAME-output`. Work that it holds is kept
        wherever it still applies.
    client : a `distributed.Client` whose workers to use. Without one, local worker processes
        are started and stopped, unless only a few seconds' work is left.
    workers : how many local workers to start. By default, one for each core.

    Returns
    -------
    Results

    Raises
    ------
    InputError
        If the study or its data are at fault. This comes before any work starts.
    RunError
        If the run fails. Finished work is kept, and the same call resumes it.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.run("demo/study.yaml", "demo/output", workers=1)
    >>> "summary" in results.tables
    True

    References
    ----------
    docs/study.md lists a study's keys, and docs/outputs.md what a run writes.
    """
    from dsim.pipeline.launch import Launch, output_of
    from dsim.pipeline.run import STAGES

    checked = study if isinstance(study, Study) else load_study(study)
    place = output_of(checked, output)
    return Results(Launch(checked, place, workers=workers, client=client).prepared().run(STAGES))


def open(output: str | os.PathLike[str]) -> Results:
    """Open what an earlier run wrote. Tables and stores are read only when you ask for them.

    Parameters
    ----------
    output : the run's folder, or its URL, such as `s3://bucket/run`.

    Returns
    -------
    Results

    Examples
    --------
    >>> import dsim
    >>> results = dsim.open("demo/output")
    >>> year = results.summary.query("location == 'NORTH' and period == 'year'")
    >>> production = year.set_index("quantity").loc["production"]
    >>> production["unit"], bool(production["p90"] < production["mean"])
    ('kWh', True)

    References
    ----------
    docs/outputs.md describes every table and store.
    """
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
    """Learn a model of production from past hours, in this process, with no files or cluster.

    It refuses a history that lacks a season, shines at night or holds a code such as −999. It
    makes none of a run's other quality checks.

    Parameters
    ----------
    history : hourly production [kW/kWp], for a year or more. It is a pandas series, or a table
        with a column for each site, on an index with a time zone; or an xarray array along
        `time` in UTC. NaN marks a gap. An inverter's small draw at night counts as 0.
    latitude, longitude : [degrees] north and east, as one number or one for each site.
    year : the year that scenarios will stand for.
    timezone : the clock on which that year begins and ends, such as "Europe/Rome".
    method : the generator, as in a study's `generator` section.
    **options : the other keys of that section.

    Returns
    -------
    xarray.Dataset
        The model, for `sample`.

    Examples
    --------
    >>> import dsim, pandas as pd
    >>> past = pd.read_csv("demo/production.csv", comment="#", index_col="time", parse_dates=True)
    >>> place = {"latitude": 45.7, "longitude": 12.3, "timezone": "Europe/Rome"}
    >>> model = dsim.fit(past["NORTH"], year=2027, **place)
    >>> dsim.sample(model, 200).capacity_factor.shape
    (1, 200, 8760)

    References
    ----------
    docs/methods.md describes each generator, and names its paper.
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
    """Draw possible years of hourly production from a model, in memory.

    Parameters
    ----------
    model : what `fit` returns, or a run's `Results.model`.
    scenarios : how many years to draw. Each takes 35 kB for each site. The `history` generator
        ignores it, and gives one for each past year.
    seed : fixes the random draws. A run's model and seed give the run's own scenarios.

    Returns
    -------
    xarray.Dataset
        `capacity_factor` [kW/kWp] along location, scenario and hour. `time` is the start of each
        hour, in UTC.

    Examples
    --------
    >>> import dsim
    >>> years = dsim.sample(dsim.open("demo/output").model, 100, seed=7)
    >>> kwh_per_kwp = years.capacity_factor.sel(location="NORTH").sum("hour")
    >>> p90 = float(kwh_per_kwp.quantile(0.1))
    >>> 1000 < p90 < 1600
    True

    References
    ----------
    docs/methods.md describes each generator, and names its paper.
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
    """Draw the next hours at one site, starting from what was just measured.

    It always uses the `markov` generator, whatever the study names.

    Parameters
    ----------
    study : a path, a mapping of a study's keys, or what `load_study` returns.
    at : a time within the first hour, on the study's clock unless it has a zone of its own.
    hours : how far ahead to draw [hours].
    state : what was measured in the hour before: any of `capacity_factor` [kW/kWp], `load` [kWh]
        and `heat` [kWh]. Without it, paths start from any state that was seen at that hour.
    scenarios : how many paths to draw. They are equally likely.
    location : the site's name, if the study has several.

    Returns
    -------
    xarray.Dataset
        `capacity_factor` [kW/kWp], and a measured `load` and `heat` [kWh], along scenario and
        hour. `time` is in UTC, and the attribute `notes` holds any warnings.

    Examples
    --------
    >>> import dsim
    >>> seen = {"capacity_factor": 0.4}
    >>> paths = dsim.forecast("examples/radet.yaml", "2025-06-11T12:00", 24, state=seen)
    >>> paths.capacity_factor.shape, paths["load"].units
    ((100, 24), 'kWh')

    References
    ----------
    Radet, Sareni and Roboam, Energies 16 (2023) 7871, section 3.2.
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
