"""What the stores will hold, and the fingerprints of their values."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import xarray as xr

from dsim.common.timebase import StudyYear
from dsim.finance import statement
from dsim.finance.settings import Finance
from dsim.generators.base import DEMAND, WEATHER
from dsim.generators.registry import GENERATORS
from dsim.pipeline.planning.fits import FitTask
from dsim.pipeline.planning.site_sets import SiteSets
from dsim.pipeline.reading.inputs import Inputs
from dsim.pipeline.reading.site_inputs import SiteFacts
from dsim.schemes.registry import all_lines
from dsim.settlement.results import Terms
from dsim.settlement.terms import Meter
from dsim.store.codec import fingerprint
from dsim.store.layouts import (
    ensemble_variable,
    index_variable,
    lifetime_variables,
    monthly_variable,
)
from dsim.store.zarr_store import StoreLayout
from dsim.study.schema import PORTFOLIO, Study

_MOST_AUDITED_SITES = 30
"""A larger study keeps the items of the audit sheet for the portfolio alone."""


def places(sites: Sequence[SiteFacts]) -> xr.Dataset:
    coords = {
        "location": [site.name for site in sites],
        "latitude": ("location", [s.latitude for s in sites], {"units": "degrees_north"}),
        "longitude": ("location", [s.longitude for s in sites], {"units": "degrees_east"}),
    }
    return xr.Dataset(coords=coords)


def frame(study: Study, where: xr.Dataset, scenarios: int) -> xr.Dataset:
    """The coordinates and attributes that the ensemble and the results share."""
    kwp = ("location", [site.total_kwp for site in study.sites], {"units": "kWp"})
    return where.assign_coords(scenario=np.arange(scenarios), kwp=kwp).assign_attrs(
        year=study.year, timezone=study.timezone, generator=study.generator.method
    )


def ensemble_layout(
    study: Study, inputs: Inputs, shared: xr.Dataset, fits: Sequence[FitTask], model_key: str
) -> StoreLayout:
    """`fits` are those of the sites, with their loads."""
    held = {name for task in fits for name in task.columns}
    optional = (*DEMAND, *(WEATHER if study.store_weather else ()))
    names = ["capacity_factor", *(name for name in optional if name in held)]
    if any(GENERATORS[task.method].draws_demand for task in fits):
        names.append("log_probability")
    time = StudyYear(study.year, study.timezone).time.tz_localize(None)
    small = shared.assign_coords(time=("hour", time))
    if inputs.prices is not None and study.market:
        names.append("price")
        zones = inputs.prices.columns.to_numpy(str)
        small = small.assign_coords(zone=zones, price_zone=("location", zones[inputs.zone_of_site]))
    variables = [ensemble_variable(name, small.sizes) for name in names]
    return StoreLayout(fingerprint(model_key, study.seed), small, variables)


def results_layout(
    study: Study, terms: Terms, loads: object, shared: xr.Dataset, ensemble_key: str
) -> StoreLayout:
    """Its fingerprint is of what was resolved, so a change in any default rate shows in it."""
    small = shared.assign_coords(month=np.arange(1, 13))
    if terms.windows:
        small = small.assign_coords(contract=[contract.name for contract in study.quanto])
    variables = [
        monthly_variable(m.name, m.unit, m.description, small.sizes) for m in terms.monthly
    ]
    variables += [index_variable(name, small.sizes) for name in terms.indices]
    lines = [[line.name, line.part_of, line.indexed_to] for line in terms.lines]
    groups = [asdict(group) for group in terms.groups]
    key = fingerprint(ensemble_key, groups, lines, terms.discount_rate, terms.windows, loads)
    return StoreLayout(key, small, variables)


def lifetimes_layout(
    study: Study,
    finance: Finance,
    sets: SiteSets,
    meters: Sequence[Meter],
    drawn: set[int],
    shared: xr.Dataset,
    settled: object,
) -> StoreLayout:
    """`drawn` are the rows of the loads that are. `settled` stands for all else that the values
    depend on."""
    sites = shared.location.to_numpy().tolist() if study.store_hours else []
    plants = [(meter.name, own) for meter in meters if sites for own in meter.plants]
    loads = [(meter.name, own.row) for meter in meters if sites for own in meter.loads]
    lines = [own.name for own in all_lines() if own.sign > 0 and any(map(own.applies, meters))]
    cash = (own.name for meter in meters for own in meter.cash)
    has_loans = bool(finance.loan) or any(meter.running_loan for meter in meters)
    coords = {
        "audited": [*sites * (1 < len(sites) <= _MOST_AUDITED_SITES), PORTFOLIO],
        "item": statement.items(lines, cash, has_loans),
        "location": [*sites, PORTFOLIO, *(f"{own.column}: {own.name}" for own in sets.groups)],
        "lifetime": range(finance.lifetimes),
        "year": finance.calendar_years,
        "site": sites,
        "plant": [f"{site}.{own.name}" for site, own in plants],
        "end": ["first", "after last"] * bool(sites),
        "load": range(len(loads)),
        "drawn": [i for i, (_, row) in enumerate(loads) if row in drawn],
    }
    small = xr.Dataset(coords={name: [*own] for name, own in coords.items() if len(own)})
    about = {
        "plant_site": ("plant", [site for site, _ in plants]),
        "plant_kwp": ("plant", [own.kwp for _, own in plants], {"units": "kWp"}),
        "plant_series": ("plant", [own.series for _, own in plants]),
        "load_site": ("load", [site for site, _ in loads]),
    }
    small = small.assign_coords({name: own for name, own in about.items() if own[1]})
    hours = StudyYear(study.year, study.timezone).hours
    sizes = {**small.sizes, "hour": hours, "scenario": shared.sizes["scenario"]}
    key = fingerprint(settled, finance.model_dump(exclude={"sweep"}), sites, sets.of_site)
    small = small.assign_attrs(synthetic=shared.attrs["synthetic"])
    return StoreLayout(key, small, lifetime_variables(sizes))
