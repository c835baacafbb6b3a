"""What ensemble.zarr and results.zarr will hold, and the fingerprints of their values."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import xarray as xr

from dsim.generators.base import DEMAND, WEATHER
from dsim.generators.registry import GENERATORS
from dsim.pipeline.fits import FitTask
from dsim.pipeline.inputs import Inputs
from dsim.pipeline.site_inputs import SiteFacts
from dsim.settlement.results import Terms
from dsim.store.codec import fingerprint
from dsim.store.layouts import ensemble_variable, index_variable, monthly_variable
from dsim.store.zarr_store import StoreLayout
from dsim.study.schema import Study
from dsim.timebase import StudyYear


def places(sites: Sequence[SiteFacts]) -> xr.Dataset:
    coords = {
        "location": [site.name for site in sites],
        "latitude": ("location", [s.latitude for s in sites], {"units": "degrees_north"}),
        "longitude": ("location", [s.longitude for s in sites], {"units": "degrees_east"}),
    }
    return xr.Dataset(coords=coords)


def frame(study: Study, where: xr.Dataset, scenarios: int) -> xr.Dataset:
    """The coordinates and attributes that the ensemble and the results share."""
    kwp = ("location", [site.kwp for site in study.sites], {"units": "kWp"})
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
