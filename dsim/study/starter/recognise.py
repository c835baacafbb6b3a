"""What a file can give a study: a history, a typical year, prices, a load, bills or the sites."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np

from dsim.errors import InputError
from dsim.io.notes import without_flags
from dsim.io.profiles import arera, gse
from dsim.io.reader import Reader
from dsim.io.series import exports, solar
from dsim.io.series.joined_series import JoinedSeries
from dsim.io.series.place import ZONE_KEYS, identity
from dsim.io.series.raw_series import Header, Role
from dsim.io.series.registers import INJECTION, WITHDRAWAL
from dsim.io.series.series_set import SeriesSet
from dsim.io.source_cache import SourceCache
from dsim.io.sources import PvgisSettings, Source
from dsim.io.units import Quantity, named
from dsim.study.starter.bills import Bills, bills_in, by_month

Kind = Literal["history", "typical year", "prices", "load", "bills", "sites", "unknown"]

_TRIAL_ZONES = (
    "UTC", "Europe/Paris", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney",
)  # fmt: skip
"""One for each calendar of summer time. They serve to look inside a file, and are never kept."""

_ASKED_SETTING = re.compile(r"`(timezone|date_order|stamps|decimal): \"?([^`\"]+)\"?`")
_SITE_COLUMNS = {"kwp", "latitude", "zone", "history", "history.file"}
_SERIES_TRIED = 40
"""Columns whose values are looked at. In a wider file, the rest are taken to be like them."""


@dataclass(frozen=True)
class Series:
    """One site's, zone's or meter's values."""

    name: str
    location: str | None = None
    unit: str | None = None
    role: Role | None = None
    header: Header = field(default_factory=Header)
    export: str | None = None
    """Of a load, the series of what its meter exported, if it did."""
    is_import: bool = False
    """Whether this load is only what that meter imported."""

    @property
    def label(self) -> str:
        """What a site or zone would be called: its location, or its heading less the unit."""
        bare = re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", self.name) if self.unit else ""
        return self.location or bare or self.name

    @property
    def address(self) -> dict[str, str]:
        """The settings that pick it among others."""
        return {"column": self.name} | ({"location": self.location} if self.location else {})


@dataclass(frozen=True)
class Question:
    text: str
    choices: Sequence[str] = ()


@dataclass(frozen=True)
class Offer:
    """What one file, or several years' files, hold of one kind."""

    kind: Kind
    files: tuple[str, ...]
    format: str
    series: tuple[Series, ...] = ()
    questions: dict[str, Question] = field(default_factory=dict)
    """By key, what the files leave open, whichever series is read."""
    spans: tuple[tuple[int, int], ...] = ()
    """The first and last time in each file [s since 1970]."""
    needs_address: bool = False
    """Whether the reader would not find the series by itself."""
    reason: str = ""
    """How the kind was told, where the file does not state it."""
    columns: tuple[str, ...] = ()
    """Of a table of sites, its headings. Of a profile, its regions."""
    unread: tuple[str, ...] = ()
    """The columns of a plain table whose headings do not say what they hold."""
    bills: Bills | None = None

    def overlaps(self, other: "Offer") -> bool:
        """Whether the two have half a year or more in common."""
        pairs = product(self.spans, other.spans)
        return sum(max(min(a[1], b[1]) - max(a[0], b[0]), 0) for a, b in pairs) > 180 * 86_400

    def without(self, settled: set[str]) -> "Offer":
        """The same, less the questions on these keys."""
        return replace(
            self, questions={k: q for k, q in self.questions.items() if k not in settled}
        )


def recognise(file: str, folder: Path, given: dict[str, object]) -> list[Offer]:
    """`given` are the user's settings for reading, which are tried if the file needs any."""
    try:
        return _offers(file, SourceCache(folder), {}, {})
    except InputError as error:
        if listed := _table_of_things(file, folder):
            return [listed]
        with suppress(InputError, ValueError):
            if given:
                return _offers(file, SourceCache(folder), given, {})
        raise error


def _offers(
    file: str, cache: SourceCache, trial: dict[str, object], questions: dict[str, Question]
) -> list[Offer]:
    """Open a file, trying values for whatever the reader asks, which then become questions."""
    source = Source.model_validate({"file": file} | trial)
    try:
        return _profiles(source, cache) or _of_series(file, cache.series_set(source), questions)
    except InputError as error:
        asked = _ASKED_SETTING.findall(str(error))
        if not asked or (key := asked[0][0]) in trial:
            raise
        choices = [] if key == "timezone" else [value for name, value in asked if name == key]
        question = Question(without_flags(str(error)), choices)
        for value in choices or _TRIAL_ZONES:
            with suppress(InputError):
                return _offers(file, cache, trial | {key: value}, questions | {key: question})
        raise


def _table_of_things(file: str, folder: Path) -> Offer | None:
    reader = Reader(folder, PvgisSettings())
    try:
        as_written = reader.records(file, is_text=lambda _: True)
    except InputError:
        return None
    try:
        rows = reader.records(file)
    except InputError as error:
        if not by_month(as_written):
            return None
        fault = str(error).partition(" Set `decimal")[0]
        raise InputError(f"{fault} Write the bills' numbers as in 1234.5.") from None
    headings = tuple(dict.fromkeys(heading for row in rows for heading in row.values))
    if "name" in headings and _SITE_COLUMNS.intersection(headings):
        return Offer("sites", (file,), "table of sites", columns=headings)
    bills = bills_in(file, rows)
    return Offer("bills", (file,), "monthly bills", bills=bills) if bills else None


def _profiles(source: Source, cache: SourceCache) -> list[Offer]:
    files = tuple(source.files)
    for table in cache.tables(source):
        if arera.recognises(table):
            means = arera.Arera(table)
            questions = {
                "households": Question("How many households make up the load?"),
                "power_class": Question("Their contracted power, in kW?", means.power_classes),
                "region": Question("Which region's households are they like?", means.regions),
            }
            return [Offer("load", files, arera.NAME, (), questions, columns=tuple(means.regions))]
        if gse.recognises(table):
            questions = {
                "profile": Question("Which profile does the load follow?", gse.codes(table)),
                "monthly_kwh": Question("The kWh of each of the twelve months, as [310, 280, …]?"),
            }
            return [Offer("load", files, gse.NAME, (), questions)]
    return []


def _of_series(file: str, series_set: SeriesSet, questions: dict[str, Question]) -> list[Offer]:
    every = series_set.series
    starts = [
        part.intervals.start for part in next((s for s in every if not s.fault), every[0]).parts
    ]
    span = int(min(map(np.min, starts))), int(max(map(np.max, starts)))

    def offer(kind: Kind, found: list[JoinedSeries], reason: str = "") -> Offer:
        series = tuple(_described(series_set, each, kind) for each in found)
        unclear = len(every) > 1 and any(s.role is None or s.parts[0].inferred for s in found)
        form = series_set.formats[0]
        return Offer(kind, (file,), form, series, questions, (span,), unclear, reason)

    loads, of_meters = _loads(series_set)
    rest = [s for s in every if id(s) not in of_meters]
    sunny = next(filter(None, ([s for s in rest if s.role is role] for role in solar.ROLES)), [])
    prices = [s for s in every if s.role is Role.PRICE or _quantity(s) is Quantity.PRICE]
    plain = [s for s in rest if s.role is None and _quantity(s) is not Quantity.PRICE]
    reason = ""
    if not prices and any(_quantity(s) is None and _is_zone(s) for s in plain):
        prices, plain = plain, []
    if not sunny and all(s.parts[0].inferred or not (loads or prices) for s in plain):
        sunny = _sunny(plain)
        reason = "Taken as solar because it is zero at night."

    offers = []
    if sunny:
        offers.append(
            offer("typical year" if sunny[0].header.typical else "history", sunny, reason)
        )
    offers += [offer("prices", prices)] if prices else []
    offers += [offer("load", loads)] if loads else []
    if not offers and (metered := [s for s in plain if _quantity(s) is Quantity.POWER]):
        return [offer("load", metered, "Taken as a load because it goes on at night.")]
    if not offers and not plain:
        raise InputError(f"{file}: holds no production, irradiance, prices or load.")
    unread = tuple(s.name for s in plain if s.parts[0].inferred and not any(s is x for x in sunny))
    return [replace(each, unread=unread) for each in offers] or [offer("unknown", plain)]


def _loads(series_set: SeriesSet) -> tuple[list[JoinedSeries], set[int]]:
    """The loads, and the ids of the imports, exports and registers, which are nothing else.

    An export with no load or import beside it is a plant's production.
    """
    loads = [series for series in series_set.series if series.role is Role.LOAD]
    places = {series.location: series for series in series_set.series}
    with_load = {series.location: series for series in loads}
    sums = (s.name.split(" + ") for s in series_set.series if " + " in s.name)
    registers = {name for names in sums for name in names}
    of_meters = {id(s) for s in series_set.series if s.role is None and s.name in registers}
    for location, series in places.items():
        imports = exports.named(series_set, series, WITHDRAWAL)
        if imports and location not in with_load and not imports.fault:
            loads.append(with_load.setdefault(location, imports))
        if location in with_load:
            of_meters |= {id(imports), id(exports.named(series_set, series, INJECTION))}
    return loads, of_meters


def _described(series_set: SeriesSet, series: JoinedSeries, kind: Kind) -> Series:
    found = Series(series.name, series.location, series.parts[0].unit, series.role, series.header)
    with suppress(InputError):  # A bad cell is an error once the load is read.
        if kind == "load" and (export := exports.beside(series_set, series)):
            is_import = exports.is_import(series_set, series, export)
            return replace(found, export=export.name, is_import=is_import)
    return found


def _quantity(series: JoinedSeries) -> Quantity | None:
    unit = named(series.parts[0].unit)
    return unit.quantity if unit else None


def _is_zone(series: JoinedSeries) -> bool:
    return identity(series.location or series.name) in ZONE_KEYS


def _sunny(unnamed: list[JoinedSeries]) -> list[JoinedSeries]:
    solar_units = (None, Quantity.POWER, Quantity.YIELD, Quantity.IRRADIANCE)
    possible = [series for series in unnamed if _quantity(series) in solar_units]
    found = [series for series in possible[:_SERIES_TRIED] if _has_nights(series)]
    return possible if len(found) == _SERIES_TRIED else found


def _has_nights(series: JoinedSeries) -> bool:
    """Whether five hours of the day, or more, have next to nothing, and six or more have not."""
    part = series.parts[0]
    try:
        values = np.abs(np.nan_to_num(part.values()))
    except InputError:
        return False
    by_hour = np.bincount(part.intervals.start // 3600 % 24, values, minlength=24)
    return 5 <= int((by_hour <= 0.005 * by_hour.max()).sum()) <= 18
