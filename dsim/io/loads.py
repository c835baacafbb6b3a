"""A load on the study's year, from a meter's file or from a profile."""

import re
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear, move_by_weekday
from dsim.errors import InputError
from dsim.io.profiles import arera, bdew, bills, car, gse, heat_pump
from dsim.io.series import exports, loads_and_prices, peaks
from dsim.io.series.joined_series import JoinedSeries
from dsim.io.series.pv_array import PvArray
from dsim.io.series.raw_series import Role
from dsim.io.series.series_set import SeriesSet
from dsim.io.source_cache import SourceCache
from dsim.io.sources import LoadSource, Source
from dsim.io.tables.table import Table
from dsim.io.time import zones


@dataclass(frozen=True)
class Load:
    profile: Floats
    """kWh in each hour of the study's year."""
    history: pd.Series | None = None
    """The measured kWh by UTC hour, with NaN for gaps; None for a standard profile."""
    exported_kwh: float = 0.0
    """A year's export at a meter whose load is its import alone, for want of the production."""
    peak_kw: Floats | None = None
    """The highest quarter-hour's mean in each of the profile's hours, if that was asked for and
    the load was measured in steps shorter than an hour."""


def from_profile(
    cache: SourceCache,
    source: LoadSource,
    site: str,
    region: str,
    year: StudyYear,
    temperature: pd.Series | None,
) -> Load | None:
    """None if the load is a measured one."""
    own = StudyYear(year.year, str(zones.zone(source.timezone))) if source.timezone else year
    if source.standard:
        kwh = _standard(cache, source.standard, site, own, temperature)
        kwh = kwh / kwh.sum() * (source.annual_kwh or 1)
    elif (published := _published(cache, source, site, region, own)) is not None:
        kwh = published
    else:
        return None
    load = _scaled(Load(kwh), source, own, source.standard or source.files[0])
    return Load(year.from_other_clock(load.profile, own))


def _standard(
    cache: SourceCache, standard: str, site: str, year: StudyYear, temperature: pd.Series | None
) -> Floats:
    if standard == "car":
        cache.notes.add(site, car.NOTE)
        return car.shape(year, _is_southern(year.timezone))
    if standard == "heat-pump":
        air_c, whose = heat_pump.air_on_year(temperature, year, _is_southern(year.timezone))
        text = f"the heat pump heats rooms and water by {whose}. It does not cool."
        cache.notes.add(site, text, "a heat pump follows the temperature")
        return heat_pump.shape(year, air_c)
    return bdew.shares(standard, year)


@cache
def _is_southern(timezone: str) -> bool:
    table = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    return bool(re.search(rf"^\w\w\t-\S+\t{re.escape(timezone)}(\t|$)", table, re.MULTILINE))


def _published(
    cache: SourceCache, source: LoadSource, site: str, region: str, year: StudyYear
) -> Floats | None:
    """GSE's shape, or the kWh of one of ARERA's households; None for any other file."""
    source = cache.own_files(source, site)
    tables = cache.tables(source, site)
    if source.profile:
        is_by_band = isinstance(source.monthly_kwh, dict) and "F1" in source.monthly_kwh
        return gse.shape(_only(tables, source), source.profile, is_by_band, year)
    is_gse, is_arera = cache.kept(
        "profiles", source, lambda: [any(map(x.recognises, tables)) for x in (gse, arera)]
    )
    if is_gse:
        raise tables[0].error("holds GSE profiles. Set the load's `profile` and `monthly_kwh`.")
    if not is_arera:
        return None
    table = _only(tables, source)
    if source.export_column:
        raise table.error("is a profile of households, not a meter. Remove `export_column`.")
    if source.households is None and source.monthly_kwh is None:
        raise table.error("holds one household's load. Set the load's `households`.")
    means = cache.kept("arera", source, lambda: arera.Arera(table))
    return means.household(region, source.power_class, year)


def _only(tables: list[Table], source: Source) -> Table:
    if len(tables) != 1:
        raise InputError(f"{source.files[0]}: a standard profile is one table. Name one file.")
    return tables[0]


def from_meter(
    cache: SourceCache,
    source: LoadSource,
    site: str,
    year: StudyYear,
    produced: pd.Series | None,
    with_peaks: bool,
) -> Load:
    series_set = cache.series_set(source, PvArray(site))
    if source.households:
        raise InputError(
            f"{series_set.file}: is a measured load, to which `households` does not apply. "
            "Remove it, and use `scale` to multiply the load."
        )
    if not source.export_column:
        series = series_set.pick(source, (Role.LOAD,), site)
        load = measured(source, series_set, series, year, with_peaks)
        exported = exports.found_beside(series_set, series, source)
        return replace(load, exported_kwh=exports.in_a_year(exported, year))
    export = cache.series_set(source.export, PvArray(site)).pick(source.export, (Role.LOAD,), site)
    series = exports.import_series(series_set, source, site, export)
    exported = exports.hourly(export, source)
    if produced is None:
        load = measured(source, series_set, series, year, with_peaks)
        return replace(load, exported_kwh=exports.in_a_year(exported, year))
    series = exports.without_caveat(series)
    kwh = exports.true_load(series_set, series, source, exported, produced)
    peak_kw = peaks.behind_meter(series, source, kwh, exported) if with_peaks else None
    return _on_year(source, series_set, series, year, kwh, peak_kw)


def measured(
    source: Source,
    series_set: SeriesSet,
    series: JoinedSeries,
    year: StudyYear,
    with_peaks: bool = False,
) -> Load:
    kwh = loads_and_prices.load(series_set, series, source)
    peak_kw = peaks.hourly(series, source, kwh) if with_peaks else None
    return _on_year(source, series_set, series, year, kwh, peak_kw)


def _on_year(
    source: Source,
    series_set: SeriesSet,
    series: JoinedSeries,
    year: StudyYear,
    kwh: pd.Series,
    peak_kw: pd.Series | None,
) -> Load:
    profile = loads_and_prices.on_year(series_set, series, kwh, year)
    load = Load(profile, kwh, peak_kw=None if peak_kw is None else move_by_weekday(peak_kw, year))
    if not isinstance(source, LoadSource):
        return load
    scaled = _scaled(load, source, year, series_set.file)
    if source.monthly_kwh:
        billed = scaled.profile.sum() / source.scale
        text = (
            f"was scaled to `monthly_kwh`, from {profile.sum():,.0f} to {billed:,.0f} kWh a year."
        )
        series_set.notes.add(series_set.file, text, "it was scaled to its bills")
    return scaled


def _scaled(load: Load, source: LoadSource, year: StudyYear, what: str) -> Load:
    """The load brought to its bills, and then multiplied."""
    in_year: Floats | float = source.scale * (source.households or 1)
    in_history = in_year
    if billed := source.monthly_kwh:
        factors = in_year * bills.factors(load.profile, billed, year, what)
        in_year = factors[bills.bill_of(billed, year)]
        if load.history is not None:
            in_history = factors[bills.bill_of_past(billed, load.history.index, year.timezone)]
    return replace(
        load,
        profile=load.profile * in_year,
        history=None if load.history is None else load.history * in_history,
        peak_kw=None if load.peak_kw is None else load.peak_kw * in_year,
    )
