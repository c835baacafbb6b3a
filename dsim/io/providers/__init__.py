"""A module for each provider's format, recognised from content.

A provider has a `NAME`, `recognises(table)` and `read(table)`; one that also publishes JSON has
`from_json`, which lays the reply out as its CSV would be.
"""

import json
from dataclasses import replace
from typing import Any, Protocol

import pandas as pd

from dsim.errors import InputError
from dsim.io.notes import Notes
from dsim.io.providers import (
    ausgrid,
    e_distribuzione,
    entsoe,
    epw,
    esios,
    gme,
    nasa_power,
    ninja,
    nsrdb,
    omie,
    open_meteo,
    plain,
    pvgis,
    soda,
    spanish_meter,
)
from dsim.io.series.raw_series import RawSeries
from dsim.io.sources import Source
from dsim.io.tables.containers import open_table
from dsim.io.tables.files import Document
from dsim.io.tables.table import Table


class Provider(Protocol):
    @property
    def NAME(self) -> str: ...
    def recognises(self, table: Table) -> bool: ...
    def read(self, table: Table) -> list[RawSeries]: ...


PROVIDERS: tuple[Provider, ...] = (
    pvgis, epw, ninja, nasa_power, soda, nsrdb, open_meteo,
    omie, entsoe, esios, gme, spanish_meter, ausgrid, e_distribuzione,
)  # fmt: skip

_JSON = (pvgis.from_json, open_meteo.from_json, nasa_power.from_json, ninja.from_json)


def table_of(document: Document, source: Source, notes: Notes) -> Table:
    # The bytes stripped are white space and the byte-order marks of every encoding.
    if not document.data[:200].lstrip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe").startswith(b"{"):
        return open_table(document, source, notes)
    name = document.name
    try:
        reply: Any = json.loads(document.text(source.encoding, notes))
        laid_out = next(filter(None, (from_json(reply) for from_json in _JSON)), None)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: the JSON is broken ({error.msg}). Delete the file and "
            "download it again."
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        laid_out = None
    if laid_out is None or laid_out[1].empty:
        raise InputError(
            f"{name}: this JSON is not an hourly reply of PVGIS, Open-Meteo, NASA POWER or "
            "Renewables.ninja. Download hourly data, or save the series as CSV."
        )
    titles, cells = laid_out
    return Table(name, cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), source, notes, titles)


def series_of(table: Table) -> tuple[str, list[RawSeries]]:
    """The name of the format, and the series in the table."""
    for provider in PROVIDERS:
        if provider.recognises(table):
            return provider.NAME, provider.read(replace(table, ungrouped=True))
    return plain.NAME, plain.read(table)
