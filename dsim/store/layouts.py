"""The variables of ensemble.zarr, results.zarr and lifetimes.zarr."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dsim.common.arrays import CF_MISSING, CF_STEP
from dsim.common.streams import BLOCK
from dsim.store.chunks import Variable

_MOST_SITES_IN_ONE_CHUNK, _SITES_PER_CHUNK = 32, 16
_LIFETIMES_PER_STATEMENT = 2000

_HOURLY = ("location", "scenario", "hour")
_MONTHLY = ("location", "scenario", "month")
_YEARLY = ("location", "scenario")
_BY_CONTRACT = ("location", "contract", "scenario")

_About = tuple[tuple[str, ...], str, str]
"""Dimensions, units and description."""

ENSEMBLE_VARIABLES = {
    "capacity_factor": (_HOURLY, "kW/kWp", "mean production in the hour, for each kWp"),
    "price": (("zone", "scenario", "hour"), "EUR/MWh", "zonal price"),
    "load": (_HOURLY, "kWh", "electricity used"),
    "heat": (_HOURLY, "kWh", "heat used"),
    "irradiance": (_HOURLY, "W/m2", "irradiance in the plane of the array"),
    "temperature": (_HOURLY, "degC", "air temperature"),
    "wind_speed": (_HOURLY, "m/s", "wind speed at 10 m"),
    "log_probability": (_YEARLY, "1", "logarithm of the probability of the Markov path"),
}
# The other results are the lines of the settlement, which describe themselves.
INDICES = {
    "income": (
        _MONTHLY,
        "EUR",
        "all production at market prices, discounted to the start of the year",
    ),
    "sales": (_YEARLY, "EUR", "all production at market prices, not discounted"),
    "baseload_price": (_YEARLY, "EUR/MWh", "mean price of the year"),
    "full_production": (
        _YEARLY,
        "kWh",
        "production if all plants were new and ran all year, in a study where some do not",
    ),
    "quanto_energy": (_BY_CONTRACT, "kW/kWp", "mean capacity factor in the contract's window"),
    "quanto_price_index": (_BY_CONTRACT, "EUR/MWh", "mean price in the contract's window"),
}
_BY_YEAR, _DEALT = ("location", "lifetime", "year"), ("site", "lifetime", "year")
_OF_PLANT, _OF_LOAD = ("plant", "lifetime", "year"), ("load", "lifetime", "year")
LIFETIME_VARIABLES = {
    "revenue": (_BY_YEAR, "EUR", "all that is earned or saved, before costs"),
    "cash_flow": (_BY_YEAR, "EUR", "revenue and cash lines less costs, replacements and tax"),
    "delivered": (("audited", "lifetime", "year"), "kWh", "own use and injection"),
    "statement": (
        ("audited", "lifetime", "item", "year"),
        "EUR",
        "each item of the audit sheet, in that year's own money",
    ),
    "investment": (("location", "year"), "EUR", "paid at the year's start; no part of cash_flow"),
    "weather_scenario": (_DEALT, "1", "the scenario whose hours the year is dealt"),
    "output_share": (
        _OF_PLANT,
        "1",
        "a running plant's production, as a multiple of that scenario's",
    ),
    "running_hours": (("plant", "year", "end"), "1", "its first hour, and the one after its last"),
    "load_share": (_OF_LOAD, "1", "a load, as a multiple of its stored hours"),
    "price_level": (_DEALT, "EUR/MWh", "mean price of the year"),
    "capture_shift": (_DEALT, "1", "departure of the capture rate from the calibration years'"),
    "fixed_load": (("load", "hour"), "kWh", "the hours of a load that is not drawn"),
    "drawn_load": (("drawn", "scenario", "hour"), "kWh", "those of a load that is"),
}

UNITS = {name: units for name, (_, units, _) in (ENSEMBLE_VARIABLES | INDICES).items()}


def sites_per_chunk(sites: int) -> int:
    """In results.zarr and model.zarr. One task writes a chunk, so this is also its share."""
    return sites if sites <= _MOST_SITES_IN_ONE_CHUNK else _SITES_PER_CHUNK


def ensemble_variable(name: str, sizes: Mapping[Any, int]) -> Variable:
    """One chunk holds one place's block of scenarios."""
    steps = {"location": 1, "zone": 1}
    if name == "capacity_factor":
        packing = {"scale_factor": CF_STEP, "_FillValue": CF_MISSING}
        return _variable(
            name, ENSEMBLE_VARIABLES[name], sizes, steps, "uint16", packing, CF_MISSING
        )
    return _variable(
        name,
        ENSEMBLE_VARIABLES[name],
        sizes,
        steps,
        "float64" if name == "log_probability" else "float32",
    )


def monthly_variable(name: str, unit: str, description: str, sizes: Mapping[Any, int]) -> Variable:
    return _result(name, (_MONTHLY, unit, description), sizes)


def index_variable(name: str, sizes: Mapping[Any, int]) -> Variable:
    return _result(name, INDICES[name], sizes)


def lifetime_variables(sizes: Mapping[Any, int]) -> list[Variable]:
    """One chunk holds one place, plant or load. Those whose first dimension is absent are too."""
    found = []
    for name, about in LIFETIME_VARIABLES.items():
        if (place := about[0][0]) in sizes:
            steps = {place: 1}
            if place == "audited":
                steps["lifetime"] = min(sizes["lifetime"], _LIFETIMES_PER_STATEMENT)
            dtype = "float64" if place in ("location", "audited") else "float32"
            variable = _variable(name, about, sizes, steps, dtype)
            is_whole = name in ("weather_scenario", "running_hours")
            found.append(replace(variable, dtype="int32", fill_value=-1) if is_whole else variable)
    return found


def _result(name: str, about: _About, sizes: Mapping[Any, int]) -> Variable:
    steps = {"location": sites_per_chunk(sizes["location"])}
    return _variable(name, about, sizes, steps, "float64")


def _variable(
    name: str,
    about: _About,
    sizes: Mapping[Any, int],
    steps: Mapping[str, int],
    dtype: str,
    packing: Mapping[str, Any] | None = None,
    fill_value: float = float("nan"),
) -> Variable:
    dims, units, description = about
    chunks = tuple({**sizes, "scenario": BLOCK, **steps}[dim] for dim in dims)
    attrs = {"units": units, "long_name": description, **(packing or {})}
    shape = tuple(sizes[dim] for dim in dims)
    return Variable(name, dims, shape, chunks, dtype, attrs, fill_value)
