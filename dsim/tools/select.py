"""`dsim select`: Fast-Forward on a stored ensemble, with the distance matrix built on Dask."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from dsim.analysis.distributions import weighted_quantile
from dsim.analysis.fast_forward import distances, reduce
from dsim.arrays import Floats
from dsim.errors import InputError, listing, suggestion
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.results import Results, finished_store
from dsim.store.codec import csv_bytes
from dsim.store.folder import Folder
from dsim.store.output import ENSEMBLE, EXPORTS, SELECTED
from dsim.store.publication import taken
from dsim.store.snapshot import PinnedStore
from dsim.streams import BLOCK
from dsim.timebase import StudyYear

_TILE = 10 * BLOCK
_NOTED_BIAS = 0.01
_SELECTED_ON = ".dsim/selected-on.json"
_SUMMED = {"capacity_factor": "production [kWh]", "load": "load [kWh]", "heat": "heat [kWh]"}


@dataclass(frozen=True)
class Part:
    """Some of an ensemble's variables, locations and days. What is left empty means all."""

    variables: Sequence[str] = ()
    locations: Sequence[str] = ()
    start: date | None = None
    end: date | None = None

    def of(self, ensemble: xr.Dataset) -> xr.Dataset:
        hourly = [str(name) for name, values in ensemble.items() if "hour" in values.dims]
        sites = ensemble.location.to_numpy().tolist()
        for kind, asked, held in (
            ("variable", self.variables, hourly),
            ("location", self.locations, sites),
        ):
            for name in set(asked) - set(held):
                raise InputError(f'The ensemble has no {kind} "{name}". {suggestion(name, held)}')
        year = StudyYear(ensemble.attrs["year"], ensemble.attrs["timezone"])
        start, end = self.start or date(year.year, 1, 1), self.end or date(year.year, 12, 31)
        if not date(year.year, 1, 1) <= start <= end <= date(year.year, 12, 31):
            raise InputError(f"--start and --end must be in order and within {year.year}.")

        part = ensemble.sel(location=[*dict.fromkeys(self.locations or sites)])
        if "zone" in part.dims:
            part = part.sel(zone=[*dict.fromkeys(part.price_zone.to_numpy())])
        unwanted = set(hourly) - set(self.variables or hourly)
        return part.drop_vars(unwanted).isel(hour=year.window(start, end))


@dataclass(frozen=True)
class Selection:
    results: Results
    part: Part
    keep: int
    norm: float
    scenarios: int

    @classmethod
    def checked(
        cls, results: Results, part: Part, keep: int, norm: float, first: int | None
    ) -> "Selection":
        scenarios = part.of(results.ensemble).sizes["scenario"]
        scenarios = min(scenarios, first or scenarios)
        if not 1 <= keep <= scenarios:
            raise InputError(f"--keep must be from 1 to the {scenarios} scenarios, not {keep}.")
        needed, free = 4 * scenarios**2, psutil.virtual_memory().available
        if needed > free / 2:
            raise InputError(
                f"The distances between {scenarios:,} scenarios take {needed / 1e9:.1f} GB, and "
                f"{free / 1e9:.1f} GB is free. Scenarios are in random order, so select among "
                f"fewer: add --first {int((free / 8) ** 0.5) // _TILE * _TILE}."
            )
        return cls(results, part, keep, norm, scenarios)

    def run(self, pool: TaskPool) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Write selected.csv. Returns it, and the kept set's mean and P90 beside the full one's."""
        snapshot = self.results.snapshot
        folder = snapshot.output.folder
        with taken(snapshot.output) as lease:
            snapshot.require_current()
            store, n = finished_store(self.results, ENSEMBLE), self.scenarios
            scales = pool.run("scale", _scales, store, self.part)
            tiles = [slice(start, min(start + _TILE, n)) for start in range(0, n, _TILE)]
            pairs = list(combinations_with_replacement(tiles, 2))
            matrix = np.empty((n, n), np.float32)
            arguments = [(store, self.part, scales, self.norm, *pair) for pair in pairs]
            for (rows, columns), tile in zip(
                pairs, pool.map("distances", _tile, arguments), strict=True
            ):
                matrix[rows, columns], matrix[columns, rows] = tile, tile.T
            kept = reduce(matrix, self.keep)
            totals = pd.concat(pool.map("totals", _totals, [(store, self.part, t) for t in tiles]))
            selected = pd.DataFrame({"scenario": kept.indices, "probability": kept.probabilities})
            lease.check()
            folder.remove(SELECTED, *EXPORTS.values())  # They hold the earlier selection.
            folder.write_json(_SELECTED_ON, _extent(self.part.of(self.results.ensemble)))
            folder.write(SELECTED, csv_bytes(selected))

        figures = []
        for name, values in totals.items():
            every, chosen = values.to_numpy(), values.to_numpy()[kept.indices]
            p90 = weighted_quantile(chosen, kept.probabilities, 0.1)
            figures.append((name, "mean", every.mean(), chosen @ kept.probabilities))
            figures.append((name, "P90", np.quantile(every, 0.1), p90))
        report = pd.DataFrame(figures, columns=["quantity", "figure", "all", "kept"])
        return selected.assign(distance=kept.distances), report


def _extent(part: xr.Dataset) -> dict[str, list[str]]:
    hours = np.datetime_as_string(part.time.to_numpy()[[0, -1]], "m", timezone="UTC")
    return {"locations": part.location.to_numpy().tolist(), "hours": hours.tolist()}


def beyond_selection(results: Results, part: Part) -> list[str]:
    """A warning if `part` holds hours or sites that selected.csv was not chosen for."""
    if (chosen := Folder(results.path).read_json(_SELECTED_ON)) is None:
        return []
    (first, last), wanted = chosen["hours"], _extent(part.of(results.ensemble))
    is_within = first <= wanted["hours"][0] and wanted["hours"][1] <= last
    if is_within and set(wanted["locations"]) <= set(chosen["locations"]):
        return []
    return [
        f"The scenarios and their probabilities were selected for {listing(chosen['locations'])} "
        f"from {first} to {last}. Elsewhere they are arbitrary. Give the same --location, --start "
        "and --end as to select."
    ]


def bias_notes(figures: pd.DataFrame) -> list[str]:
    """Hour by hour, a sunny scenario lies nearest to all others, so Fast-Forward favours those."""
    means = figures[(figures.figure == "mean") & (figures["all"] != 0)]
    return [
        f"The kept scenarios' {quantity} is {error:+.1%} off the ensemble's on average, and so "
        "will bias whatever is optimised on them. Keep more, select over a few days, or export "
        "the first scenarios, which are a fair sample, with --scenario."
        for quantity, error in zip(means.quantity, means.kept / means["all"] - 1, strict=True)
        if abs(error) > _NOTED_BIAS
    ]


def _series(store: PinnedStore, part: Part) -> list[xr.DataArray]:
    """One lazy (scenario, hour) array for each variable at each place."""
    chosen = part.of(store.open(lazy=False, needs_all=True))
    series = [place for values in chosen.values() if "hour" in values.dims for place in values]
    if held := [place for place in series if _is_drawn(place)]:
        return held
    raise InputError("These locations have none of these variables. Choose others.")


def _is_drawn(series: xr.DataArray) -> bool:
    """Only some sites draw a load, or have weather."""
    return series.name in ("capacity_factor", "price") or bool(series[0, 0].notnull())


def _read(series: xr.DataArray, scenarios: slice) -> Floats:
    values: Floats = series[scenarios].to_numpy().astype(np.float32, copy=False)
    return values


def _scales(store: PinnedStore, part: Part) -> dict[str, float]:
    """Several variables are each divided by their standard deviation. One keeps its unit."""
    variances: dict[str, list[float]] = {}
    for series in _series(store, part):
        variances.setdefault(str(series.name), []).append(float(_read(series, slice(BLOCK)).var()))
    several = len(variances) > 1
    return {n: (np.mean(v) ** 0.5 if several else 0) or 1.0 for n, v in variances.items()}


def _tile(
    store: PinnedStore,
    part: Part,
    scales: dict[str, float],
    norm: float,
    rows: slice,
    columns: slice,
) -> Floats:
    """Built up one series at a time, so that memory does not grow with the locations."""
    total = np.zeros((rows.stop - rows.start, columns.stop - columns.start))
    for series in _series(store, part):
        a = _read(series, rows)
        b = a if rows == columns else _read(series, columns)
        if (lit := a.any(axis=0) | b.any(axis=0)).any():
            a = a.compress(lit, axis=1)
            apart = distances(a, a if rows == columns else b.compress(lit, axis=1), norm)
            apart = apart.astype(np.float64) / scales[str(series.name)]
            total = np.maximum(total, apart) if np.isinf(norm) else total + apart**norm
    return (total if np.isinf(norm) else total ** (1 / norm)).astype(np.float32)


def _totals(store: PinnedStore, part: Part, scenarios: slice) -> pd.DataFrame:
    """Each scenario's energies summed, and its other variables averaged, over the part."""
    by_name: dict[str, list[Floats]] = {}
    for series in _series(store, part):
        weight = float(series.kwp) if series.name == "capacity_factor" else 1.0
        sums = weight * _read(series, scenarios).sum(axis=1, dtype=np.float64)
        name = _SUMMED.get(str(series.name))
        label = name or f"mean {series.name} [{series.units}]"
        by_name.setdefault(label, []).append(sums if name else sums / series.sizes["hour"])
    return pd.DataFrame(
        {
            label: (np.sum if label in _SUMMED.values() else np.mean)(places, axis=0)
            for label, places in by_name.items()
        }
    )
