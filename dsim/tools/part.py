"""The part of a stored ensemble that `dsim select` and `dsim export` work on."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import xarray as xr

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear
from dsim.errors import InputError, suggestion
from dsim.store.snapshot import PinnedStore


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


def series_of(store: PinnedStore, part: Part) -> list[xr.DataArray]:
    """One lazy (scenario, hour) array for each variable at each place."""
    chosen = part.of(store.open(lazy=False, needs_all=True))
    series = [place for values in chosen.values() if "hour" in values.dims for place in values]
    if held := [place for place in series if _is_drawn(place)]:
        return held
    raise InputError("These locations have none of these variables. Choose others.")


def _is_drawn(series: xr.DataArray) -> bool:
    """Only some sites draw a load, or have weather."""
    return series.name in ("capacity_factor", "price") or bool(series[0, 0].notnull())


def values_of(series: xr.DataArray, scenarios: slice) -> Floats:
    values: Floats = series[scenarios].to_numpy().astype(np.float32, copy=False)
    return values
