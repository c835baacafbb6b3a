"""`dsim export`: chosen scenarios for an optimiser, and the tables as a workbook."""

import io
import tempfile
from collections.abc import Sequence
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
import xarray as xr

from dsim.common.currency import Currency
from dsim.errors import InputError
from dsim.report.euro_named import EuroNamed, euro_named
from dsim.results import Results, finished_store
from dsim.store.codec import csv_bytes, table_from
from dsim.store.output import ENSEMBLE, SELECTED
from dsim.tools.part import Part

MOST_VALUES = 50_000_000
_SHEET_ROWS = 1_048_575


def chosen_probabilities(results: Results, scenarios: Sequence[int]) -> pd.Series | None:
    """The named scenarios, weighing equally; else those of selected.csv; else None."""
    if scenarios:
        numbers = list(dict.fromkeys(scenarios))
        if not 0 <= min(numbers) <= max(numbers) < (count := results.ensemble.sizes["scenario"]):
            raise InputError(f"--scenario takes a number from 0 to {count - 1}.")
        return pd.Series(1 / len(numbers), numbers)
    selected = results.snapshot.read(SELECTED)
    return None if selected is None else table_from(selected).set_index("scenario").probability


def chosen_hours(results: Results, part: Part, probabilities: pd.Series) -> xr.Dataset:
    """Those scenarios' part of the ensemble, in memory, with `probability` along `scenario`."""
    ensemble = finished_store(results, ENSEMBLE).open(needs_all=True)
    chosen = part.of(ensemble).isel(scenario=probabilities.index.to_numpy())
    if (values := sum(variable.size for variable in chosen.values())) > MOST_VALUES:
        raise InputError(
            f"That is {values:,} values, and an export holds at most {MOST_VALUES:,}. Choose fewer "
            'scenarios ("dsim select --match"), locations or days, or read ensemble.zarr directly.'
        )
    chosen = chosen.drop_encoding().compute()
    return chosen.assign_coords(probability=("scenario", probabilities.to_numpy()))


def scenarios_file(results: Results, part: Part, probabilities: pd.Series, form: str) -> bytes:
    """`form` is csv, parquet or netcdf. Tables have a row for each scenario, location and hour."""
    chosen = chosen_hours(results, part, probabilities)
    if form == "netcdf":
        return netcdf_bytes(chosen)

    if "price" in chosen:
        chosen["price"] = chosen.price.sel(zone=chosen.price_zone).drop_vars("zone")
    keys = ["scenario", "probability", "location", "time"]
    table = chosen.drop_dims("zone", errors="ignore").to_dataframe(["scenario", "location", "hour"])
    table = table.reset_index()[[*keys, *chosen.data_vars]]
    if results.manifest.get("synthetic"):
        table["data"] = "synthetic"
    if form == "parquet":
        content: bytes = table.assign(time=table.time.dt.tz_localize("UTC")).to_parquet(index=False)
        return content
    stamps = np.datetime_as_string(table.time.to_numpy(), "m", timezone="UTC")
    return csv_bytes(table.assign(time=stamps))


def netcdf_bytes(chosen: xr.Dataset) -> bytes:
    chosen.attrs = {
        k: str(v).lower() if isinstance(v, bool) else v for k, v in chosen.attrs.items()
    }
    texts = [name for name, values in chosen.coords.items() if values.dtype.kind in "OT"]
    chosen = chosen.assign_coords({name: chosen[name].variable.astype(object) for name in texts})
    with tempfile.TemporaryDirectory() as scratch:
        chosen.to_netcdf(path := Path(scratch) / "scenarios.nc", engine="h5netcdf")
        return path.read_bytes()


def workbook(
    results: Results, lifetimes: Sequence[int] = (), locations: Sequence[str] = ()
) -> bytes:
    """The run's tables, a sheet each, after the sheets that are for reading.

    The audit sheets are of the portfolio or one location, and `lifetimes` get one each too.
    """
    from openpyxl import Workbook

    from dsim.tools.audit_sheet import add_audit_sheet
    from dsim.tools.audited import audited_lifetimes
    from dsim.tools.cells import cell
    from dsim.tools.member_sheet import add_member_sheet

    results = euro_named(results)
    notes = [("warning", text) for text in results.warnings]
    notes += [("assumption", text) for text in results.manifest.get("assumptions", ())]
    sheets = {"summary": results.summary, "notes": pd.DataFrame(notes, columns=["kind", "note"])}
    sheets |= {name: results.table(name) for name in results.tables if "/" not in name}

    audited = dict(audited_lifetimes(results, lifetimes, locations))

    book = Workbook(write_only=True)
    add_member_sheet(book, results)
    for name, life in audited.items():
        add_audit_sheet(book, name, life)
    for name, table in sheets.items():
        if len(table) > _SHEET_ROWS:
            raise InputError(f"{name}.csv has more rows than a sheet holds. Use the CSV files.")
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in (table.columns, *table.itertuples(index=False)):
            cells = []
            for value in row:
                if isinstance(value, float) and not np.isfinite(value):
                    value = None if np.isnan(value) else str(value)
                cells.append(cell(sheet, value, {}) if isinstance(value, str) else value)
            sheet.append(cells)
    buffer = io.BytesIO()
    book.save(buffer)
    return (
        _in_currency(buffer, results.currency)
        if isinstance(results, EuroNamed)
        else buffer.getvalue()
    )


def _in_currency(book: io.BytesIO, currency: Currency) -> bytes:
    """A workbook is a ZIP of XML files, in which the names of money stand as plain text."""
    renamed = io.BytesIO()
    with ZipFile(book) as given, ZipFile(renamed, "w", ZIP_DEFLATED) as made:
        for name in given.namelist():
            made.writestr(name, currency.written(given.read(name).decode()))
    return renamed.getvalue()
