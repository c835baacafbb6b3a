"""A finished run, as `dsim.open` returns it."""

import os
from functools import cached_property
from typing import Any
from warnings import warn

import pandas as pd
import xarray as xr

from dsim.errors import InputError, listing, suggestion
from dsim.finance.lifetime_hours import lifetime_hours
from dsim.store.codec import table_from
from dsim.store.output import (
    ENSEMBLE,
    LIFETIMES,
    MODEL,
    RESULTS,
    SELECTED,
    Output,
    newer_than_results,
)
from dsim.store.snapshot import PinnedStore, Snapshot
from dsim.store.zarr_store import missing_chunks


class Results:
    """What a run stored, as `dsim.run` and `dsim.open` return it.

    Tables are pandas data frames. Stores are xarray datasets that read only what you select. Once
    a later run has replaced this one, reading more of it raises InputError.

    Parameters
    ----------
    output : the run's folder or URL.

    Attributes
    ----------
    summary, validation : the two tables that every run has. `table` gives the others.
    tables : the names of all its tables.
    ensemble, results, model : the stores of hours, of monthly results, and of the fitted model.
    lifetimes : the store of each year's cash in every lifetime, if the study has `finance`.
    warnings : what the run doubted or repaired.
    manifest : the study with its defaults, the inputs' checksums, versions and timings.
    path : where the output is.

    Examples
    --------
    >>> import dsim
    >>> results = dsim.Results("demo/output")  # The same as dsim.open.
    >>> revenue = results.results.revenue
    >>> revenue.dims, revenue.units
    (('location', 'scenario', 'month'), 'EUR')
    >>> portfolio = revenue.sum(["location", "month"]).compute()  # One figure for each scenario.

    References
    ----------
    docs/outputs.md gives the meaning and unit of every column and variable.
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
        """The output's folder or URL."""
        return self.snapshot.output.folder.url

    @property
    def warnings(self) -> list[str]:
        """What the run doubted or repaired, as sentences."""
        newer = [newer_than_results(name) for name in self.manifest.get("newer_stores", ())]
        return [*newer, *self.manifest.get("warnings", ())]

    @cached_property
    def model(self) -> xr.Dataset:
        """model.zarr: the fitted model, from which `dsim.sample` draws."""
        return self._store(MODEL)

    @cached_property
    def ensemble(self) -> xr.Dataset:
        """ensemble.zarr: every hour of every scenario, such as `capacity_factor` [kW/kWp]."""
        return self._store(ENSEMBLE)

    @cached_property
    def results(self) -> xr.Dataset:
        """results.zarr: every scenario's energy [kWh] and money [EUR], by site and month."""
        return self._store(RESULTS)

    @cached_property
    def lifetimes(self) -> xr.Dataset:
        """lifetimes.zarr: `revenue` and `cash_flow` [EUR] in every year of every lifetime."""
        return self._store(LIFETIMES)

    def lifetime_hours(self, location: str, lifetime: int, year: int) -> pd.DataFrame:
        """The hours on which one year of one lifetime was settled.

        Parameters
        ----------
        location : a site's name.
        lifetime : its number in lifetimes.zarr, from 0.
        year : a calendar year of the plant's life.

        Returns
        -------
        pandas.DataFrame
            `production` before any limit and `load` [kWh], and `price` [EUR/MWh] in euros of the
            study's year. A site with several plants also has each one's production. Every year
            keeps the calendar of the study's year, on UTC hours.

        Examples
        --------
        >>> import dsim
        >>> results = dsim.open("demo/output")
        >>> site, year = results.lifetimes.site.values[0], results.lifetimes.year.values[9]
        >>> list(results.lifetime_hours(site, 0, year))
        ['production', 'load', 'price']

        References
        ----------
        docs/finance.md shows how to find a P90 lifetime and check it.
        """
        stores = self.lifetimes, self.ensemble, self.model
        return lifetime_hours(*stores, self.manifest["study"]["seed"], location, lifetime, year)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """summary.csv: the distribution of each result, by site and month."""
        return self.table("summary")

    @cached_property
    def validation(self) -> pd.DataFrame:
        """validation.csv: the scenarios, compared with the past."""
        return self.table("validation")

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        files = self.manifest.get("files", ())
        return [name.removesuffix(".csv") for name in files if name.endswith(".csv")]

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's CSV files.

        Parameters
        ----------
        name : the file's name without `.csv`, such as "yield". `tables` lists them.

        Returns
        -------
        pandas.DataFrame
            A copy, which you may change.

        Examples
        --------
        >>> import dsim
        >>> list(dsim.open("demo/output").table("yield"))[:5]
        ['location', 'years', 'p50', 'p75', 'p90']

        References
        ----------
        docs/outputs.md gives the meaning and unit of every column.
        """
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
    if (
        name == LIFETIMES
        and results.manifest.get("complete")
        and name not in results.manifest["keys"]
    ):
        cure = (
            "Run it again"
            if "finance" in results.manifest["study"]
            else 'Add "finance" to the study'
        )
        raise InputError(f"{results.path} keeps no lifetimes. {cure}.")
    if (store := results.snapshot.store(name)) is None:
        raise _unfinished(results, name)
    return store


def _unfinished(results: Results, what: str) -> InputError:
    return InputError(f'{results.path} has no finished {what}. "dsim run" resumes the work.')


def site_kwp(site: dict[str, Any]) -> float:
    """Of a site as the manifest has it."""
    return float(site.get("kwp") or sum(plant["kwp"] for plant in site["plants"]))
