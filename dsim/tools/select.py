"""`dsim select`: Fast-Forward on a stored ensemble, with the distance matrix built on Dask."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from dsim.analysis.fast_forward import distances, reduce, reduce_matching
from dsim.common.arrays import Floats
from dsim.common.streams import BLOCK
from dsim.errors import InputError, listing
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.results import Results, finished_store
from dsim.store.codec import csv_bytes
from dsim.store.folder import Folder, json_bytes
from dsim.store.output import ENSEMBLE, EXPORTS, SELECTED
from dsim.store.publication import taken
from dsim.store.snapshot import PinnedStore
from dsim.tools.part import Part, series_of, values_of
from dsim.tools.totals import Totals, bias_notes, compared, match_notes, totals_of

_TILE = 10 * BLOCK
_SELECTED_ON = ".dsim/selected-on.json"


def default_variables(results: Results, match: bool) -> list[str]:
    """Matching takes in all that an optimiser reads, since the rest would be left to chance."""
    wanted = ("capacity_factor", "load", "heat", "price") if match else ("capacity_factor",)
    return [name for name in wanted if name in results.ensemble]


@dataclass(frozen=True)
class Selection:
    results: Results
    part: Part
    keep: int
    norm: float
    scenarios: int
    match: bool

    @classmethod
    def checked(
        cls,
        results: Results,
        part: Part,
        keep: int,
        norm: float,
        first: int | None,
        match: bool = False,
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
        return cls(results, part, keep, norm, scenarios, match)

    def run(self, pool: TaskPool) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Write selected.csv. Returns it, and the kept set's figures beside the full one's."""
        snapshot = self.results.snapshot
        with taken(snapshot.output) as holder:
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
            by_tile = [(store, self.part, tile, self.match) for tile in tiles]
            totals = Totals.joined(pool.map("totals", totals_of, by_tile))
            if self.match:
                kept = reduce_matching(matrix, self.keep, totals.targets())
            else:
                kept = reduce(matrix, self.keep)
            figures = compared(totals, kept, with_sd=self.match)
            basis = _extent(self.part.of(self.results.ensemble)) | {
                "variables": [*scales],
                "warnings": match_notes(figures)[1] if self.match else bias_notes(figures),
            }
            selected = pd.DataFrame({"scenario": kept.indices, "probability": kept.probabilities})
            holder.confirm()
            holder.gate.remove([SELECTED, *EXPORTS.values()])  # They hold the earlier selection.
            holder.put({_SELECTED_ON: json_bytes(basis), SELECTED: csv_bytes(selected)})
        return selected.assign(distance=kept.distances), figures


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


def selection_doubts(results: Results, variables: Iterable[str]) -> list[str]:
    """The warnings that selected.csv came with, and one for `variables` that it left to chance."""
    chosen = Folder(results.path).read_json(_SELECTED_ON) or {}
    doubts = [f'From "dsim select": {warning}' for warning in chosen.get("warnings", ())]
    if ignored := [name for name in variables if name not in chosen.get("variables", [name])]:
        doubts.append(
            f"The scenarios were not selected on {listing(ignored)}, so the mean and spread there "
            'are left to chance. Run "dsim select --match" with no --variable.'
        )
    return doubts


def _scales(store: PinnedStore, part: Part) -> dict[str, float]:
    """Several variables are each divided by their standard deviation. One keeps its unit."""
    variances: dict[str, list[float]] = {}
    for series in series_of(store, part):
        variances.setdefault(str(series.name), []).append(
            float(values_of(series, slice(BLOCK)).var())
        )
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
    for series in series_of(store, part):
        a = values_of(series, rows)
        b = a if rows == columns else values_of(series, columns)
        if (lit := a.any(axis=0) | b.any(axis=0)).any():
            a = a.compress(lit, axis=1)
            apart = distances(a, a if rows == columns else b.compress(lit, axis=1), norm)
            apart = apart.astype(np.float64) / scales[str(series.name)]
            total = np.maximum(total, apart) if np.isinf(norm) else total + apart**norm
    return (total if np.isinf(norm) else total ** (1 / norm)).astype(np.float32)
