"""A run's inputs as its tasks find them: checked, on UTC hours, and in batches of sites."""

import json
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from dsim.analysis.past_years import average_hourly_profile
from dsim.common.arrays import Array, Floats, Packed, pack
from dsim.common.timebase import StudyYear
from dsim.generators.base import SiteHistory
from dsim.pipeline.engine.scratch import Arrays, Scratch
from dsim.pipeline.reading.site_inputs import SiteInputs
from dsim.pv.power import PvModel
from dsim.store.layouts import sites_per_chunk

_ROWS_PER_PAGE = 256


@dataclass(frozen=True)
class StagedInputs:
    """It is also the study's table of fixed hourly series, of which it fetches the rows asked for.

    A batch is kept in two parts, since most tasks need only the study's year, which is small.
    """

    scratch: Scratch
    sites: int
    year: StudyYear

    def put_batch(self, first: int, sites: Sequence[SiteInputs]) -> None:
        past: dict[str, Array] = {}
        ahead: dict[str, Array] = {}
        for i, given in enumerate(sites, first):
            past |= _flattened(i, given)
            mean_year = average_hourly_profile(given.history.hours["capacity_factor"], self.year)
            ahead[f"{i}.ahp"] = pack(mean_year)
            if given.typical_year is not None:
                ahead[f"{i}.tmy"] = pack(given.typical_year)
            if given.load is not None:
                ahead[f"{i}.load"] = given.load.astype(np.float32)
        self.scratch.put(f"past-{first}", past)
        self.scratch.put(f"year-{first}", ahead)

    def put_shared_rows(self, rows: Floats) -> None:
        """The table's rows after those of the sites."""
        for first in range(0, len(rows), _ROWS_PER_PAGE):
            self.scratch.put(f"rows-{first}", {"rows": rows[first : first + _ROWS_PER_PAGE]})

    def site(self, site: int) -> SiteInputs:
        past = _past(self.scratch, self._first(site), threading.get_ident())
        about = json.loads(str(past[f"{site}.about"]))
        place = about["name"], about["latitude"], about["longitude"]
        pv = PvModel.model_validate(about["pv"])
        tables = {
            part: pd.DataFrame(
                {name: past[f"{site}.{part}.{name}"] for name in columns}, _hours(*span)
            )
            for part, (columns, span) in about["tables"].items()
        }
        return SiteInputs(
            SiteHistory(*place, tables["history"], pv),
            tables.get("held_out"),
            SiteHistory(*place, tables["demand"], pv) if "demand" in tables else None,
            past.get(f"{site}.load"),
            past.get(f"{site}.typical_year"),
        )

    def typical_year(self, method: str, site: int) -> Packed | None:
        """`method` is "ahp" or "tmy"."""
        return _page(self.scratch, f"year-{self._first(site)}").get(f"{site}.{method}")

    def __getitem__(self, rows: slice) -> Floats:
        return np.array([*map(self._row, range(rows.start, rows.stop))])

    def _row(self, row: int) -> Floats:
        if row >= self.sites:
            offset = (row - self.sites) % _ROWS_PER_PAGE
            found: Floats = _page(self.scratch, f"rows-{row - self.sites - offset}")["rows"][offset]
            return found
        load = _page(self.scratch, f"year-{self._first(row)}").get(f"{row}.load")
        return np.zeros(self.year.hours, np.float32) if load is None else load

    def _first(self, site: int) -> int:
        return site - site % sites_per_chunk(self.sites)


def _flattened(site: int, given: SiteInputs) -> dict[str, Array]:
    history = given.history
    about: dict[str, Any] = {
        "name": history.name,
        "latitude": history.latitude,
        "longitude": history.longitude,
        "pv": history.pv.model_dump(mode="json", exclude_unset=True),
        "tables": {},
    }
    arrays = {"load": given.load, "typical_year": given.typical_year}
    for part, table in _tables(given):
        about["tables"][part] = [*table], (str(table.index[0]), len(table), table.index.unit)
        arrays |= {f"{part}.{name}": own.to_numpy() for name, own in table.items()}
    arrays["about"] = np.array(json.dumps(about))
    return {f"{site}.{name}": values for name, values in arrays.items() if values is not None}


def _tables(given: SiteInputs) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "history", given.history.hours
    if given.held_out is not None:
        yield "held_out", given.held_out
    if given.demand:
        yield "demand", given.demand.hours


@lru_cache(maxsize=8)
def _hours(first: str, count: int, unit: str) -> pd.DatetimeIndex:
    return pd.date_range(pd.Timestamp(first).tz_convert("UTC"), periods=count, freq="h", unit=unit)


@lru_cache(maxsize=1)
def _past(scratch: Scratch, first: int, thread: int) -> Arrays:
    """Still packed, since often only one of its sites is wanted. Threads cannot share that."""
    return scratch.get(f"past-{first}")


@lru_cache(maxsize=16)
def _page(scratch: Scratch, name: str) -> Arrays:
    return dict(scratch.get(name))
