"""A module for each provider's format, recognised from content.

A provider has a `NAME`, `recognises(table)` and `read(table)`. One whose files open with a
signature has `locate`, which finds the table before any search for a header. One that also
publishes JSON has `from_json`, which lays the reply out as its CSV would be.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import pandas as pd

from dsim.errors import InputError
from dsim.io.notes import Notes
from dsim.io.providers import (
    ausgrid,
    e_distribuzione,
    e_redes,
    enedis,
    entsoe,
    epw,
    esios,
    fluvius,
    gme,
    nasa_power,
    nem12,
    ninja,
    nord_pool,
    nsrdb,
    omie,
    omie_summary,
    open_meteo,
    plain,
    pvgis,
    pvwatts,
    soda,
    spanish_meter,
    tmy2,
    tmy3,
)
from dsim.io.series import parts
from dsim.io.series.raw_series import RawSeries
from dsim.io.sources import Source
from dsim.io.tables import json_records, layout
from dsim.io.tables.containers import open_tables
from dsim.io.tables.files import Document
from dsim.io.tables.headings import Row
from dsim.io.tables.layout import TableLayout
from dsim.io.tables.table import Table


class Provider(Protocol):
    @property
    def NAME(self) -> str: ...
    def recognises(self, table: Table) -> bool: ...
    def read(self, table: Table) -> list[RawSeries]: ...


PROVIDERS: tuple[Provider, ...] = (
    epw, tmy3, tmy2, pvwatts, pvgis, ninja, nasa_power, soda, nsrdb, open_meteo,
    omie_summary, omie, nord_pool, entsoe, esios, gme,
    spanish_meter, ausgrid, e_distribuzione, fluvius, enedis, e_redes, nem12,
)  # fmt: skip

_SIGNED = (epw.locate, tmy3.locate, pvwatts.locate, omie_summary.locate, enedis.locate)
_JSON = (pvgis.from_json, open_meteo.from_json, nasa_power.from_json, ninja.from_json)


def tables_of(document: Document, source: Source, notes: Notes) -> list[Table]:
    # What is dropped are the byte-order marks and the padding of every encoding.
    opening = document.data[:400].translate(None, b"\0\xef\xbb\xbf\xff\xfe").decode("latin-1")
    if is_json := bool(re.match(r"\s*(\{|\[\s*[\[\]{])", opening)):
        titles, cells = _from_json(document.name, document.text(source.encoding, notes))
    elif tmy2.SIGNATURE.match(opening.replace("\r", "\n")):
        titles, cells = tmy2.laid_out(document.text(source.encoding, notes))
    elif nem12.SIGNATURE.search(opening.replace("\r", "\n")):
        titles, cells = nem12.laid_out(document.name, document.text(source.encoding, notes))
    else:
        return open_tables(document, source, notes, _locate)
    if cells.empty:
        raise InputError(
            f"{document.name}: holds no rows of data. Check that it is the right file."
        )
    return [Table(document.name, cells, source, notes, titles, ungrouped=is_json)]


def _locate(rows: Sequence[Row]) -> TableLayout:
    return next(filter(None, (locate(rows) for locate in _SIGNED)), None) or layout.of_series(rows)


def _from_json(name: str, text: str) -> tuple[list[list[str]], pd.DataFrame]:
    try:
        reply = _parsed(text)
        known = (from_json(reply) for from_json in _JSON if isinstance(reply, dict))
        laid_out = next(filter(None, known), None) or json_records.laid_out(reply)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: the JSON is broken ({error.msg}). Delete the file and "
            "download it again."
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        laid_out = None
    if laid_out is None or _is_nested(laid_out[1]):
        raise InputError(
            f"{name}: this JSON is not an hourly reply of a known service, nor a list of records "
            "with times and values. Download hourly data, or save the series as CSV."
        )
    titles, cells = laid_out
    return titles, cells.set_axis(pd.RangeIndex(1, len(cells) + 1))


def _is_nested(cells: pd.DataFrame) -> bool:
    mixed = (column for _, column in cells.items() if column.dtype == object)
    return any(isinstance(cell, dict | list) for column in mixed for cell in column)


def _parsed(text: str) -> Any:
    """One JSON value, or a list of those on each line."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or error.lineno != 2:
            raise
    return json.loads("[" + ",\n".join(text.strip().split("\n")) + "]")


def series_of(table: Table) -> tuple[str, list[RawSeries]]:
    """The name of the format, and the series in the table."""
    for provider in PROVIDERS:
        if provider.recognises(table):
            return provider.NAME, parts.checked(
                table, provider.read(replace(table, ungrouped=True))
            )
    return plain.NAME, parts.checked(table, plain.read(table))
