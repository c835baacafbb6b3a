"""Each historical year is one scenario."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from dsim.analysis.past_years import past_years
from dsim.common.arrays import pack
from dsim.common.streams import BLOCK
from dsim.errors import InputError
from dsim.generators.base import (
    WEATHER,
    BlockDraws,
    Context,
    Draw,
    Generator,
    Sampler,
    SiteHistory,
    Spread,
    serially,
    weather_on_request,
)


def fit_site(history: SiteHistory, context: Context) -> xr.Dataset:
    production = past_years(history.hours["capacity_factor"], context.year)
    fit = xr.Dataset(
        {
            "source_year": ("past", production.labels),
            "capacity_factor": (("past", "step"), production.values, {"units": "kW/kWp"}),
        }
    )
    for name in history.hours.columns.drop("capacity_factor"):
        weather = past_years(history.hours[name], context.year)
        if np.isin(production.labels, weather.labels).all():
            fit[name] = (("past", "step"), weather.values[np.isin(weather.labels, fit.source_year)])
    notes = []
    if production.spliced:
        notes.append("the history holds no whole calendar year, so one is joined from its parts.")
    elif (left_out := history.hours["capacity_factor"].count() - production.values.size) > 30 * 24:
        notes.append(
            f"only whole calendar years are replayed, which leaves out {left_out // 24} days."
        )
    if production.filled_hours > 24:  # A year on another clock always lacks a few night hours.
        notes.append("missing hours are replayed as the month's mean for that hour of the day.")
    return fit.assign_attrs(notes=notes)


def shared_years(labels: Iterable[Iterable[int]]) -> list[int]:
    """The years that every site has, since a scenario is one world."""
    if years := set.intersection(*map(set, labels)) - {0}:
        return sorted(years)
    raise InputError(
        "generator.method: the sites' histories share no whole calendar year to replay. "
        "Use the multiscale generator, which needs no overlap."
    )


def join(fits: xr.Dataset, context: Context, spread: Spread = serially) -> xr.Dataset:
    labels = fits.source_year.to_numpy()
    years = shared_years(labels.tolist())
    rows = np.array([np.flatnonzero(np.isin(row, years)) for row in labels])
    model = fits.isel(past=xr.DataArray(rows, dims=("location", "past")))
    notes = []
    if len(years) < labels.shape[1]:
        notes.append(f"Only the {len(years)} year(s) that all sites share are replayed.")
    if len(years) == 1:
        notes.append("One replayed year shows no uncertainty: P90 and P99 are just that year.")
    elif len(years) < 20:
        notes.append(f"With {len(years)} replayed years, P90 and P99 are rough at best.")
    return model.assign(source_year=("past", years)).assign_attrs(notes=notes)


def sampler(model: xr.Dataset, context: Context, seed: int) -> Sampler:
    past = {name: model[name].to_numpy() for name in ("capacity_factor", *WEATHER) if name in model}

    def block(index: int) -> BlockDraws:
        rows = (index * BLOCK + np.arange(BLOCK)) % model.sizes["past"]

        def draw(site: int) -> Draw:
            hours = {name: values[site, rows] for name, values in past.items()}
            return hours | {"capacity_factor": pack(hours["capacity_factor"])}

        return draw

    return block


def replayed_years(histories: Sequence[SiteHistory], context: Context) -> list[int]:
    series = (history.hours["capacity_factor"] for history in histories)
    return shared_years(past_years(each, context.year).labels for each in series)


GENERATOR = Generator(
    fit_site,
    sampler,
    columns=weather_on_request,
    join=join,
    most_sites=1000,  # Every hour of every site is joined in one process.
    replayed_years=replayed_years,
)
