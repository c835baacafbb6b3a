"""A finished run, as `dsim.open` returns it."""

import os
from functools import cached_property
from typing import Any
from warnings import warn

import pandas as pd
import xarray as xr

from dsim.errors import InputError, listing, suggestion
from dsim.store.codec import table_from
from dsim.store.output import ENSEMBLE, MODEL, RESULTS, SELECTED, Output, newer_than_results
from dsim.store.snapshot import PinnedStore, Snapshot
from dsim.store.zarr_store import missing_chunks


class Results:
    """What a run stored. The stores open lazily, as Dask-backed xarray datasets.

    Once a later run has replaced this one, reading more of it raises InputError.
    """

    def __init__(self, output: str | os.PathLike[str] | Snapshot) -> None:
        self.snapshot = output if isinstance(output, Snapshot) else Snapshot.of(Output.at(output))
        self.manifest: dict[str, Any] = self.snapshot.manifest
        """The resolved study, input hashes, versions, timings and warnings."""
        self._tables: dict[str, pd.DataFrame] = {}

    def __repr__(self) -> str:
        return f"dsim.open({self.path!r})"

    @property
    def path(self) -> str:
        return self.snapshot.output.folder.url

    @property
    def warnings(self) -> list[str]:
        newer = [newer_than_results(name) for name in self.manifest.get("newer_stores", ())]
        return [*newer, *self.manifest.get("warnings", ())]

    @cached_property
    def model(self) -> xr.Dataset:
        return self._store(MODEL)

    @cached_property
    def ensemble(self) -> xr.Dataset:
        return self._store(ENSEMBLE)

    @cached_property
    def results(self) -> xr.Dataset:
        return self._store(RESULTS)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.table("summary")

    @cached_property
    def validation(self) -> pd.DataFrame:
        return self.table("validation")

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        files = self.manifest.get("files", ())
        return [name.removesuffix(".csv") for name in files if name.endswith(".csv")]

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's CSV files, such as "quanto" or "allocation"."""
        if not self.manifest.get("complete"):
            raise _unfinished(self, "results")
        if name not in self._tables:
            known = name in self.tables or f"{name}.csv" == SELECTED
            if not known or (content := self.snapshot.read(f"{name}.csv")) is None:
                raise InputError(f"{self.path} has no {name}.csv. {suggestion(name, self.tables)}")
            self._tables[name] = table_from(content)
        return self._tables[name].copy()

    def _store(self, name: str) -> xr.Dataset:
        store = finished_store(self, name)
        if name in self.manifest.get("newer_stores", ()):
            warn(newer_than_results(name), stacklevel=4)
        if missing := missing_chunks(store):
            self.snapshot.require_current()
            text = (
                f"{self.path}/{name} lacks {listing(missing, 3)}, which reads as NaN and sums as 0."
            )
            warn(f'{text} "dsim run" mends it.', stacklevel=4)
        return store.open()


def finished_store(results: Results, name: str) -> PinnedStore:
    if name == ENSEMBLE and results.manifest.get("study", {}).get("store_hours") is False:
        raise InputError(f"{results.path} keeps no hours. Run it again with store_hours: true.")
    if (store := results.snapshot.store(name)) is None:
        raise _unfinished(results, name)
    return store


def _unfinished(results: Results, what: str) -> InputError:
    return InputError(f'{results.path} has no finished {what}. "dsim run" resumes the work.')
