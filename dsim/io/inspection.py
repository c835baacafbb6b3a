"""One file on its own: what it was recognised as, its main series, and what is suspect."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from dsim.common.currency import EUR
from dsim.errors import InputError, listing
from dsim.io.profiles import arera, gse
from dsim.io.series import loads_and_prices, quality, solar
from dsim.io.series.findings import Finding, gaps
from dsim.io.series.joined_series import JoinedSeries
from dsim.io.series.pv_array import PvArray
from dsim.io.series.raw_series import Header, Role
from dsim.io.series.series_set import SeriesSet
from dsim.io.source_cache import SourceCache
from dsim.io.sources import HistorySource, Source
from dsim.io.tables.table import Table
from dsim.io.units import Quantity, may_be_same

_MAIN = (*solar.ROLES, Role.PRICE, Role.LOAD)


@dataclass(frozen=True)
class Inspection:
    file: str
    facts: list[str]
    values: pd.Series | None = None
    """The main quantity by UTC hour, as read and before any repair; None for a profile."""

    def describe(self) -> list[str]:
        return self.facts

    def csv(self) -> str:
        if self.values is None:
            raise InputError(f"{self.file}: is a standard profile with no times. Leave out --csv.")
        times = np.datetime_as_string(self.values.index.tz_localize(None).to_numpy(), "m")
        digits = 7 if self.values.dtype == np.float32 else 12
        cells = ("" if np.isnan(v) else f"{v + 0.0:.{digits}g}" for v in self.values.tolist())
        return "time,value\n" + "".join(f"{t}Z,{v}\n" for t, v in zip(times, cells, strict=True))


def inspect_file(
    source: Source, latitude: float | None = None, longitude: float | None = None
) -> Inspection:
    """Read a file relative to the working folder. A position allows the checks against the sun."""
    cache = SourceCache(Path())
    for table in cache.tables(source):
        if facts := _profile_facts(table):
            return Inspection(table.name, facts)
    history = HistorySource.model_validate(source.model_dump())
    series_set = cache.series_set(source, PvArray("", latitude, longitude))
    series = series_set.pick(source, _MAIN)
    quantity = series.quantity(source.unit)
    facts = [f"{series_set.file}: {listing(series_set.formats)}"]
    if _is_solar(series, quantity, history):
        values, irradiance = solar.as_read(series, history)
        unit = (Quantity.IRRADIANCE if irradiance else Quantity.YIELD).value
        solar.note_instants(series, history)
        plant = PvArray(series.name, latitude, longitude)
        findings = _solar_findings(series_set, series, series.trimmed(values), history, plant)
    else:
        values = series.hourly(source.unit)
        currency = series.currency(source.unit) or EUR
        names = {Quantity.POWER: "kWh", Quantity.PRICE: f"{currency}/MWh"}
        unit = names.get(quantity, quantity.value)
        findings = _other_findings(series.trimmed(values), quantity, currency)
        if not may_be_same(currency, EUR):
            text = f"is in {currency}, so a study that reads it must give its `currency`."
            cache.notes.add(series_set.file, text)
    facts += _series_facts(series_set, series, series.trimmed(values), unit)
    facts += [f"Note: {note}" for note in cache.notes.sentences()]
    facts += [f"{'Problem' if f.fatal else 'Suspect'}: {f.text}" for f in findings]
    return Inspection(
        series_set.file, facts if findings else [*facts, "Nothing is suspect."], values
    )


def _is_solar(series: JoinedSeries, quantity: Quantity, source: HistorySource) -> bool:
    if quantity is not Quantity.POWER:
        return quantity in (Quantity.YIELD, Quantity.IRRADIANCE)
    known = series.role is Role.PRODUCTION and not series.parts[0].inferred
    return known or source.kwp is not None


def _solar_findings(
    series_set: SeriesSet,
    series: JoinedSeries,
    values: pd.Series,
    source: HistorySource,
    plant: PvArray,
) -> list[Finding]:
    if any(None not in (known.latitude, known.longitude) for known in (series.header, plant)):
        beside = solar.irradiance_beside(series_set, series, values.index)
        return solar.check(series, values, beside, source, plant).findings
    text = "gives no position; --latitude and --longitude allow the full checks against the sun."
    series_set.notes.add(series_set.file, text)
    irradiance = series.quantity(source.unit) is Quantity.IRRADIANCE
    return quality.without_position(values / 1000 if irradiance else values, irradiance)


def _other_findings(values: pd.Series, quantity: Quantity, currency: str) -> list[Finding]:
    if quantity is Quantity.POWER:
        return loads_and_prices.load_findings(values)[0]
    if quantity is Quantity.PRICE:
        return loads_and_prices.price_findings(values, currency)
    return gaps(values.isna().to_numpy(), values.index)


def _series_facts(
    series_set: SeriesSet, series: JoinedSeries, values: pd.Series, unit: str
) -> list[str]:
    minutes = np.unique(np.concatenate([part.intervals.step for part in series.parts])) // 60
    role = f" ({series.role.value})" if series.role else ""
    names = (other.name for other in series_set.series if not other.fault)
    others = dict.fromkeys(name for name in names if name != series.name)
    facts = [
        f'Series: "{series.name}"{role}, in steps of {listing(minutes)} minutes',
        f"Location: {series.location}" if series.location else "",
        _header_facts(series.header),
        f"Hours: {values.count():,} with a value, from {values.index[0]:%Y-%m-%dT%H:%MZ} "
        f"to {values.index[-1]:%Y-%m-%dT%H:%MZ}",
        f"Values: mean {values.mean():.4g}, from {values.min():.4g} to {values.max():.4g} {unit}",
        f"Other columns: {listing(others, 12)}" if others else "",
    ]
    return list(filter(None, facts))


def _header_facts(header: Header) -> str:
    names = ("latitude", "longitude", "tilt", "azimuth", "kwp")
    stated = [f"{name} {value:g}" for name in names if (value := getattr(header, name)) is not None]
    stated += [f"a {header.tracking} tracker"] if header.tracking else []
    stated += ["a typical year, dated 2001"] if header.typical else []
    return f"Header: {', '.join(stated)}" if stated else ""


def _profile_facts(table: Table) -> list[str]:
    if arera.recognises(table):
        means = arera.Arera(table)
        return [
            f"{table.name}: {arera.NAME}",
            f"Regions: {listing(means.regions, 25)}",
            f"Power classes: {listing(means.power_classes, 10)}",
        ]
    if gse.recognises(table):
        return [f"{table.name}: {gse.NAME}", f"Profiles: {listing(gse.codes(table), 25)}"]
    return []
