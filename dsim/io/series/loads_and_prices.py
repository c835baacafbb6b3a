"""Measured loads and prices: checked, and moved onto the study's year."""

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear, move_by_weekday
from dsim.errors import InputError, listing, suggestion
from dsim.io.notes import count, setting
from dsim.io.series.findings import Finding, counter, gaps, marked, run_lengths
from dsim.io.series.joined_series import JoinedSeries
from dsim.io.series.place import ZONE_KEYS, identity
from dsim.io.series.raw_series import Role
from dsim.io.series.series_set import SeriesSet
from dsim.io.sources import Source
from dsim.io.units import Quantity, currencies, may_be_same

MIN_SHARE = 0.8
"""Of a year's hours that a series must hold. The rest may come from neighbouring weeks."""

_LIKE_THE_EURO = ("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD")
"""Currencies in which a price can be called too high. Some others are worth a thousandth."""


def load_findings(kwh: pd.Series) -> tuple[list[Finding], pd.Series]:
    """What is suspect in a load, and the load without its impossible hours."""
    values, findings = kwh.to_numpy(), gaps(kwh.isna().to_numpy(), kwh.index)
    known = values[~np.isnan(values)]
    high = np.quantile(np.abs(known), 0.99)
    findings += counter(values)
    if (negative := values < 0).any():
        fatal = -values[negative].sum() > 0.01 * np.abs(known).sum()
        end = "; give consumption, not its balance with production." if fatal else ", taken as 0."
        text = f"is negative in {count(int(negative.sum()), 'hour')}{end}"
        findings.append(Finding("some hours are negative", text, bool(fatal)))
    spikes = (values > 100 * high) & (high > 0)
    lengths = run_lengths(values)
    findings += marked(spikes, kwh.index, "with an impossible spike, left out")
    findings += marked((lengths >= 24) & (values == 0), kwh.index, "in whole days at zero, kept")
    findings += marked((lengths >= 48) & (values > 0), kwh.index, "stuck at one value, kept")
    return findings, kwh.mask(spikes).clip(lower=0)


def price_findings(price: pd.Series, currency: str) -> list[Finding]:
    findings = gaps(price.isna().to_numpy(), price.index)
    size = price.dropna().abs()
    lowest = 10 if may_be_same(currency, "kr") else 2
    too_low = len(size) > 20 * 24 and 0 < size.quantile(0.99) < lowest
    if too_low or (currency in _LIKE_THE_EURO and size.median() > 2000):
        text = (
            f"its prices are around {size.median():.3g} {currency}/MWh, which suggests the wrong "
            f"unit. Check {setting('unit', 'UNIT')}."
        )
        findings.append(Finding("the prices are implausible", text, fatal=True))
    return findings


def load(series_set: SeriesSet, series: JoinedSeries, source: Source) -> pd.Series:
    """Hourly kWh, with NaN where missing or impossible."""
    findings, kwh = load_findings(energy(series, source))
    series_set.report(series, findings)
    return kwh


def energy(series: JoinedSeries, source: Source) -> pd.Series:
    """Hourly kWh, as read."""
    return _hourly(series, source, Quantity.POWER, "a load, such as kWh")


def price(series_set: SeriesSet, series: JoinedSeries, source: Source) -> pd.Series:
    """Hourly prices per MWh in the study's currency, with NaN where missing."""
    wanted = series_set.currency
    values = _hourly(series, source, Quantity.PRICE, f"a price, such as {wanted}/MWh")
    stated = series.currency(source.unit) or wanted
    if not may_be_same(stated, wanted):
        cures = " or ".join(f"`currency: {code}`" for code in currencies(stated)[:3])
        raise series.error(
            f"its prices are in {stated}, but the study is in {wanted}, and nothing is converted. "
            f"Give the study {cures}, or give prices in {wanted}."
        )
    if stated != wanted:
        series_set.notes.add(series_set.file, f"its prices were taken to be in {wanted}.")
    series_set.report(series, price_findings(values, wanted))
    return values


def zone_series(series_set: SeriesSet, source: Source, zone: str | None) -> JoinedSeries:
    series = series_set.pick(source, (Role.PRICE,), zone)
    names = {identity(series.name), identity(series.location or "")}
    if zone and not (source.column or source.location) and identity(zone) not in names:
        held = series.location or series.name
        if names & ZONE_KEYS or (series.location and identity(zone) in ZONE_KEYS - {"es"}):
            raise InputError(
                f'{series_set.file}: holds the prices of "{held}", not of zone "{zone}". '
                f"To use them all the same, set {setting('column', held)}."
            )
        text = f'names no zone, so "{series.name}" serves for all.'
        series_set.notes.add(series_set.file, text)
    return series


def member_series(
    series_set: SeriesSet, source: Source, names: list[str], cups: list[str | None]
) -> list[JoinedSeries]:
    found = [
        series_set.named(code or "", source, (Role.LOAD,))
        or series_set.named(name, source, (Role.LOAD,))
        for name, code in zip(names, cups, strict=True)
    ]
    if absent := [name for name, series in zip(names, found, strict=True) if series is None]:
        held = dict.fromkeys(series.location or series.name for series in series_set.series)
        raise InputError(
            f"{series_set.file}: has no load for {listing(absent)}. Each member needs a column of "
            f"its name, or readings under its CUPS. {suggestion(absent[0], held)}"
        )
    owners: dict[int, str] = {}
    for name, series in zip(names, found, strict=True):
        if (owner := owners.setdefault(id(series), name)) != name:
            raise InputError(
                f"{series_set.file}: members {owner} and {name} match the same load. "
                "Give each its own name and CUPS."
            )
    return [series for series in found if series]


def on_year(
    series_set: SeriesSet, series: JoinedSeries, values: pd.Series, year: StudyYear
) -> Floats:
    """`values` on the study's year, by weekday and local hour."""
    moved = move_by_weekday(values, year)
    unfilled, held = np.isnan(moved), int(values.count())
    if unfilled.any() or held < MIN_SHARE * year.hours:
        lacking = f", and nothing near {year.local[unfilled][0]:%d %B}" if unfilled.any() else ""
        raise series.error(
            f"does not cover a year. It has {count(held, 'hour')} from {values.index[0]:%Y-%m-%d} "
            f"to {values.index[-1]:%Y-%m-%d}{lacking}. Give twelve months of values."
        )
    if borrowed := int(values.reindex(year.time).isna().sum()):
        text = (
            f"{count(borrowed, 'hour')} of {year.year} came from the same weekday and local hour "
            "of the nearest week that it holds."
        )
        cause = "hours were moved onto the study's year"
        series_set.notes.add(series_set.file, text, cause, series_set.label(series))
    return moved


def _hourly(series: JoinedSeries, source: Source, quantity: Quantity, what: str) -> pd.Series:
    if (found := series.quantity(source.unit)) is not quantity:
        raise series.error(
            f"is in {found.value}, which is not the unit of {what}. "
            f"Check {setting('column', 'NAME')} and {setting('unit', 'UNIT')}."
        )
    return series.trimmed(series.hourly(source.unit)).astype(np.float64)
