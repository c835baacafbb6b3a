"""Whole years by roulette wheel: a wheel for each month and hour, spun once for every hour."""

import calendar
from functools import partial
from typing import cast

import numpy as np
import xarray as xr

from dsim.common.arrays import Array, Floats, Ints, kernel, pack
from dsim.common.streams import BLOCK, stream
from dsim.errors import InputError, listing
from dsim.generators.base import Context, Draw, Sampler, SiteHistory, Spread, at_site, serially
from dsim.generators.markov.clock import ChainClock
from dsim.generators.roulette.history import UNITS, DailyHistory
from dsim.generators.roulette.rivals import misfit
from dsim.generators.roulette.wheel import Wheel, spin

NOTED_BIAS = 0.01
"""How far the wheels' yearly energy may be from history's before a note says so."""

THIN_DAYS = 20

_BY_WHEEL = ("low", "high", "a", "b", "days", "ks_distance")
_BY_REGION = ("probability", "irradiance", "capacity_factor")
TABLES = tuple(f"roulette_{name}" for name in (*_BY_WHEEL, *_BY_REGION))

_MONTHS = range(1, 13)
_DIMS = ("roulette_month", "roulette_hour", "roulette_region")


def columns(context: Context) -> tuple[str, ...]:
    return ("irradiance",) if context.settings.quantity == "irradiance" else ()


def observed_hours(history: SiteHistory, context: Context) -> tuple[list[Floats], list[Floats]]:
    """For each month and hour, the values of the quantity that is drawn, and of production."""
    names = context.settings.quantity, "production"
    quantity, production = (
        [hour for month in _MONTHS for hour in daily.month(month).T]
        for daily in (DailyHistory.of(history, context, name) for name in names)
    )
    return quantity, production


def fit_site(history: SiteHistory, context: Context) -> xr.Dataset:
    """Fit 12 × 24 wheels, and tabulate the production that each region stands for."""
    settings = context.settings
    quantity, production = observed_hours(history, context)
    wheels = [Wheel.fit(hour, settings.regions, settings.outlier_p) for hour in quantity]
    probabilities = np.array([wheel.probabilities for wheel in wheels])
    capacity_factor = centres = np.array([wheel.centres for wheel in wheels])
    counts = np.array([np.isfinite(hour).sum() for hour in quantity])
    unit = UNITS[settings.quantity]
    tables = {
        "low": ([wheel.low for wheel in wheels], unit),
        "high": ([wheel.high for wheel in wheels], unit),
        "a": ([wheel.a for wheel in wheels], "1"),
        "b": ([wheel.b for wheel in wheels], "1"),
        "days": (counts, "1"),
        "ks_distance": ([misfit(wheel, "beta") for wheel in wheels], "1"),
        "probability": (probabilities, "1"),
    }
    if settings.quantity == "irradiance":
        tables["irradiance"] = (centres, unit)
        capacity_factor = np.array(
            list(map(partial(_production_at, history.name), wheels, quantity, production))
        )
    tables["capacity_factor"] = (capacity_factor, UNITS["production"])

    drawn = (probabilities * capacity_factor).sum(axis=-1)
    observed = np.array([np.nanmean(hour) for hour in production])
    notes = _bias(drawn, observed, context) + _thin_months(counts)
    variables = {f"roulette_{name}": _by_wheel(*table) for name, table in tables.items()}
    return xr.Dataset(variables, attrs={"notes": notes})


def join(fits: xr.Dataset, context: Context, spread: Spread = serially) -> xr.Dataset:
    """Nothing joins the hours or the sites. Say what that does to the quantiles."""
    notes = [
        *fits.attrs.get("notes", []),
        "roulette draws hours independently of each other, so monthly and yearly spread are "
        "far too small and P90 is too high. Use it for days, not for yearly risk.",
    ]
    if fits.sizes["location"] > 1:
        notes.append(
            "roulette draws sites independently of each other, so the spread of their total "
            "is smaller still."
        )
    return fits.assign_attrs(notes=notes)


def sampler(model: xr.Dataset, context: Context, seed: int) -> Sampler:
    """Years that weigh equally: over 8,760 hours eq. 6 would give one nearly all the weight."""

    def table(name: str, site: int) -> Floats:
        return at_site(model, f"roulette_{name}", site).reshape(12 * 24, -1)

    wheels = _wheel_of_each_hour(context)

    def draw(block: int, site: int) -> Draw:
        outcomes: dict[str, Array] = {"capacity_factor": pack(table("capacity_factor", site))}
        if context.store_weather and "roulette_irradiance" in model:
            outcomes["irradiance"] = table("irradiance", site).astype(np.float32)
        uniforms = stream(seed, "roulette", block, site).random((BLOCK, len(wheels)), np.float32)
        regions = spin(table("probability", site), wheels, uniforms)
        return {name: _look_up(values, wheels, regions) for name, values in outcomes.items()}

    return lambda block: partial(draw, block)


def _wheel_of_each_hour(context: Context) -> Ints:
    local = ChainClock(context.year).read(context.year.time)
    return cast(Ints, (24 * (local.month - 1) + local.hour).to_numpy(np.uint32))


@kernel
def _look_up(values: Array, wheels: Ints, regions: Ints) -> Array:
    drawn = np.empty(regions.shape, values.dtype)
    for scenario in range(len(regions)):
        for hour, wheel in enumerate(wheels):
            drawn[scenario, hour] = values[wheel, regions[scenario, hour]]
    return drawn


def _by_wheel(rows: object, units: str) -> xr.Variable:
    values = np.asarray(rows)
    values = values.reshape(12, 24, *values.shape[1:])
    return xr.Variable(_DIMS[: values.ndim], values, {"units": units})


def _production_at(site: str, wheel: Wheel, irradiance: Floats, production: Floats) -> Floats:
    """kW/kWp at each region's central irradiance, on the plant's own curve for that hour.

    The curve joins history's mean irradiance and mean production in each region, so it holds
    the losses, heat and shade that came with that light.
    """
    both = np.isfinite(irradiance + production)
    if not both.any():
        raise InputError(
            f"{site}: irradiance and production do not overlap in every month and hour, so one "
            "cannot be turned into the other. Set generator.quantity: production."
        )
    regions = np.digitize(irradiance[both], wheel.edges[1:-1])
    _, groups, counts = np.unique(regions, return_inverse=True, return_counts=True)
    light, power = (np.bincount(groups, hour[both]) / counts for hour in (irradiance, production))
    return cast(Floats, np.interp(wheel.centres, light, power))


def _bias(drawn: Floats, observed: Floats, context: Context) -> list[str]:
    """A note if the wheels' means, summed over the year, stray from history's."""
    wheels = _wheel_of_each_hour(context)
    ours, theirs = drawn[wheels].sum(), observed[wheels].sum()
    if abs(ours - theirs) <= NOTED_BIAS * theirs:
        return []
    cure = "More regions" if context.settings.outlier_p is None else "Keeping the outliers"
    return [
        f"roulette's mean year is {ours:,.0f} kWh/kWp against history's {theirs:,.0f}. "
        f"{cure} would bring it closer."
    ]


def _thin_months(counts: Ints) -> list[str]:
    fewest = counts.reshape(12, 24).min(axis=1)
    thin = [calendar.month_name[month] for month in _MONTHS if fewest[month - 1] < THIN_DAYS]
    return [f"roulette has fewer than {THIN_DAYS} days to fit in {listing(thin)}."] if thin else []
