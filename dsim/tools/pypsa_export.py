"""`dsim export --format pypsa`: scenarios under PyPSA's names and in its units.

PyPSA itself is not needed to write them.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from dsim.common.timebase import StudyYear
from dsim.errors import InputError, listing
from dsim.generators.base import DEMAND
from dsim.results import Results
from dsim.tools.export import chosen_hours, netcdf_bytes
from dsim.tools.fixed_demand import whole_demand
from dsim.tools.part import Part
from dsim.tools.select import selection_doubts

_MANY_SCENARIOS = 50

# By dsim's variable: the name, the dimension of places, the factor, the unit and the meaning.
_SERIES = {
    "capacity_factor": ("p_max_pu", "generator", 1, "per unit", "available power over p_nom"),
    "load": ("p_set", "load", 0.001, "MW", "electricity used"),
    "heat": ("heat_p_set", "heat_load", 0.001, "MW", "heat used"),
    "price": ("marginal_cost", "zone", 1, None, "zonal price"),
}


def pypsa_file(
    results: Results,
    part: Part,
    probabilities: pd.Series | None,
    is_selection: bool,
    study_folder: Path | None,
) -> tuple[bytes, list[str]]:
    """The NetCDF file, and warnings. With no `probabilities`, all scenarios weigh equally."""
    if others := [name for name in part.variables if name not in _SERIES]:
        raise InputError(f"PyPSA takes no {listing(others)}. Choose from: {listing(_SERIES)}.")
    if probabilities is None:
        probabilities = pd.Series(1.0, range(results.ensemble.sizes["scenario"]))
    wanted = part.variables or [*_SERIES]
    # Loads may be fixed, and so absent from the ensemble. Any other absence is for `Part` to name.
    stored = [n for n in wanted if n in results.ensemble or (part.variables and n not in DEMAND)]
    hours = chosen_hours(
        results, replace(part, variables=stored or ["capacity_factor"]), probabilities
    )
    drawn = {name: hours[name].dropna("location", how="all") for name in DEMAND if name in stored}
    series = {name: hours[name] for name in stored} | drawn
    doubts = selection_doubts(results, [name for name in stored if series[name].size])

    for name in (name for name in DEMAND if name in wanted):
        series[name] = _with_fixed(results, hours, name, drawn.get(name), study_folder)
        if part.variables and not series[name].size:
            raise InputError(f"These locations have no {name}. Choose others.")
    dataset = _dataset(hours, {name: values for name, values in series.items() if values.size})
    notes = [*(doubts if is_selection else ()), *_notes(results, dataset, wanted)]
    return netcdf_bytes(dataset), notes


def _with_fixed(
    results: Results,
    hours: xr.Dataset,
    name: str,
    drawn: xr.DataArray | None,
    study_folder: Path | None,
) -> xr.DataArray:
    """(location, scenario, hour) of the sites that have this demand, whether drawn or fixed."""
    sites = hours.location.to_numpy().tolist()
    found = {} if drawn is None else {each.location.item(): each.to_numpy() for each in drawn}
    within = np.isin(results.ensemble.time, hours.time)
    found = whole_demand(results, name, sites, found, within, study_folder)

    held = [site for site in sites if site in found]
    values = np.empty((len(held), hours.sizes["scenario"], hours.sizes["hour"]), np.float32)
    for row, site in enumerate(held):
        values[row] = found[site]
    return xr.DataArray(values, {"location": held}, ("location", "scenario", "hour"))


def _dataset(hours: xr.Dataset, series: dict[str, xr.DataArray]) -> xr.Dataset:
    weights = (hours.probability / hours.probability.sum()).to_numpy()
    year = StudyYear(hours.attrs["year"], hours.attrs["timezone"])
    dataset = xr.Dataset(
        {"weight": ("scenario", weights, {"long_name": "probability"})},
        {
            "snapshot": ("snapshot", hours.time.to_numpy(), {"long_name": "start of hour, in UTC"}),
            "scenario": hours.scenario.to_numpy().astype(str).astype(object),
        },
        {
            key: hours.attrs[key]
            for key in ("year", "timezone", "synthetic", "run")
            if key in hours.attrs
        },
    ).assign_attrs(share_of_year=hours.sizes["hour"] / year.hours)
    for name, values in series.items():
        label, place, factor, units, meaning = _SERIES[name]
        dataset.coords[place] = values[values.dims[0]].to_numpy().astype(object)
        scaled = factor * values.to_numpy().astype(np.float64).T
        about = {"units": units or values.units, "long_name": meaning}
        dataset[label] = ("snapshot", "scenario", place), scaled, about
    if "p_max_pu" in dataset:
        dataset["p_nom"] = "generator", hours.kwp.to_numpy() / 1000, {"units": "MW"}
        if "marginal_cost" in dataset:
            dataset["price_zone"] = "generator", hours.price_zone.to_numpy().astype(object)
    return dataset


def _notes(results: Results, dataset: xr.Dataset, wanted: Sequence[str]) -> list[str]:
    notes, study = [], results.manifest["study"]
    if (count := dataset.sizes["scenario"]) > _MANY_SCENARIOS:
        notes.append(
            f"The file holds {count:,} scenarios, which is more than a solver is likely to manage. "
            'Run "dsim select --keep 10 --match" first.'
        )
    if (share := dataset.attrs["share_of_year"]) < 1:
        notes.append(
            f"The file holds {share:.1%} of the year. Multiply yearly capital costs by its "
            "attribute share_of_year."
        )
    has_members = any(site.get("community", {}).get("members") for site in study["sites"])
    if "load" in wanted and (has_members or study.get("communities")):
        notes.append("The file holds only the sites' own loads, not those of community members.")
    return notes
