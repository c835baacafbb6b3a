"""The series of one or more files, and how the wanted one is picked and made hourly."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.arrays import Floats
from dsim.errors import InputError, listing, suggestion
from dsim.io.notes import Notes, setting
from dsim.io.series.findings import Finding
from dsim.io.series.raw_series import Header, RawSeries, Role
from dsim.io.sources import Source
from dsim.io.tables.table import key
from dsim.io.time.dates import HOUR
from dsim.io.time.intervals import Intervals
from dsim.io.units import UNITS, Quantity, Unit

_FILL_VALUES = (-999, -9999, -99999)

# Bidding zones as ESIOS and ENTSO-E name them, and as OMIE and GME do.
_SAME_ZONE = {
    "espana": "es",
    "spain": "es",
    "portugal": "pt",
    "itnorth": "nord",
    "itcentrenorth": "cnor",
}
_SAME_ZONE |= {"itcentresouth": "csud", "itsouth": "sud", "itcalabria": "cala"}
_SAME_ZONE |= {"itsicily": "sici", "itsardinia": "sard"}
ZONE_KEYS = {*_SAME_ZONE.values(), "pun"}


def identity(name: str) -> str:
    """What two spellings of one site, zone or meter share. A CUPS may lack its last two signs."""
    plain = key(name)
    return (
        plain[:20] if re.fullmatch(r"es\d{16}[a-z]{2}\w\w", plain) else _SAME_ZONE.get(plain, plain)
    )


@dataclass(frozen=True)
class JoinedSeries:
    """One series, through all the files that hold part of it."""

    file: str
    parts: list[RawSeries]
    notes: Notes

    @property
    def name(self) -> str:
        return self.parts[0].name

    @property
    def location(self) -> str | None:
        return self.parts[0].location

    @property
    def role(self) -> Role | None:
        return self.parts[0].role

    @property
    def header(self) -> Header:
        """That of the first file to have kept its own."""
        headers = [part.header for part in self.parts]
        return next((header for header in headers if header.latitude is not None), headers[0])

    @property
    def has_unit(self) -> bool:
        return all(part.unit in UNITS for part in self.parts)

    def error(self, message: str) -> InputError:
        place = f" of {self.location}" if self.location else ""
        return InputError(f'{self.file}, column "{self.name}"{place}: {message}')

    def quantity(self, unit: str | None) -> Quantity:
        return self._unit(self.parts[0], unit).quantity

    def hourly(self, unit: str | None = None, sizes: list[float] | None = None) -> pd.Series:
        """Hourly means in the quantity's own unit, with each file's divided by its size."""
        if len({self._unit(part, unit).quantity for part in self.parts}) > 1:
            raise self.error("the files hold different quantities. Name files of one kind.")
        for part in self.parts:
            if part.caveat:
                self.notes.add(self.file, part.caveat)
        rates = [
            self._unit(part, unit).convert(_values(part), part.intervals.step) / size
            for part, size in zip(self.parts, sizes or [1] * len(self.parts), strict=True)
        ]
        intervals = Intervals.joined([part.intervals for part in self.parts])
        return intervals.hourly(np.concatenate(rates), self.file, self.notes)

    def trimmed(self, values: pd.Series) -> pd.Series:
        """Hourly `values` from the first known one to the last."""
        known = ~np.isnan(values.to_numpy())
        if not known.any():
            raise self.error(f"has no values. Check {setting('column', 'NAME')}.")
        return values.iloc[known.argmax() : len(known) - known[::-1].argmax()]

    def _unit(self, part: RawSeries, given: str | None) -> Unit:
        if part.unit and part.unit not in UNITS:
            raise self.error(f"is in {part.unit}. Convert the prices to EUR/MWh.")
        if not (name := part.unit or given):
            raise self.error(
                f"the file gives no unit. Set {setting('unit', 'UNIT')}, such as kW/kWp, kW, W, "
                "kWh, W/m2 or EUR/MWh."
            )
        if given and given != name:
            stated, wanted = UNITS[name], UNITS[given]
            alike = (stated.quantity, stated.factor) == (wanted.quantity, wanted.factor)
            if not (alike and (stated == wanted or (part.intervals.step == HOUR).all())):
                raise self.error(
                    f"the file says {name}, against {setting('unit', given)}. "
                    "Remove the setting, or correct the file's heading."
                )
        return UNITS[name]


def _values(raw: RawSeries) -> Floats:
    values = raw.values()
    if not (np.abs(values) >= 999).any():
        return values
    return np.where(np.isin(values, _FILL_VALUES) | np.isinf(values), np.nan, values)


class SeriesSet:
    """The raw series of a source's files, gathered by location and name."""

    def __init__(self, file: str, formats: list[str], raw_series: list[RawSeries], notes: Notes):
        self.file, self.formats, self.notes = file, formats, notes
        self._places: dict[str, dict[str, JoinedSeries]] = defaultdict(dict)
        for raw in raw_series:
            place = self._places[identity(raw.location or "")]
            # Exact names, for "T2m" and "t-2m" may be two columns of one table.
            name = " ".join(raw.name.casefold().split())
            place.setdefault(name, JoinedSeries(file, [], notes)).parts.append(raw)

    @property
    def series(self) -> list[JoinedSeries]:
        return [series for place in self._places.values() for series in place.values()]

    def label(self, series: JoinedSeries) -> str:
        """What tells a series from its like in a note; nothing if the file is about it alone."""
        if len(self._places) > 1:
            return series.location or ""
        (place,) = self._places.values()
        return series.name if len(place) > 1 and series.parts[0].inferred else ""

    def report(
        self, series: JoinedSeries, findings: list[Finding], trusted: bool | None = None
    ) -> None:
        """Note the findings, or raise at a fatal one. `trusted` is None where it is no setting."""
        for finding in findings:
            if finding.fatal and not trusted:
                override = "" if trusted is None else " If the file is right, set `trusted: true`."
                raise series.error(finding.text + override)
            self.notes.add(self.file, finding.text, finding.cause, self.label(series))

    def beside(self, series: JoinedSeries, role: Role) -> JoinedSeries | None:
        """The one series with `role` and a known unit at the same location, if there is one."""
        place = self._places[identity(series.location or "")].values()
        found = [other for other in place if other.role is role and other.has_unit]
        return found[0] if len(found) == 1 else None

    def named(self, name: str, source: Source, roles: tuple[Role, ...]) -> JoinedSeries | None:
        """The series of a site, zone or meter: a location, or else a column, of that name."""
        if identity(name) and (place := self._places.get(identity(name))):
            return self._within(place, source.column, None, roles)
        return _column(self._places.get("", {}), name)

    def pick(
        self, source: Source, roles: tuple[Role, ...], site: str | None = None
    ) -> JoinedSeries:
        """The series that a source means: by `column`, by the site's name, or by its role."""
        column, wanted = source.column, source.location
        if column and not wanted and identity(column) in self._places:
            column, wanted = None, column
        if wanted is None and len(self._places) == 1:
            (place,) = self._places.values()
        elif not (place := self._places.get(identity(wanted or site or ""), {})):
            known = [next(iter(p.values())).location or "" for p in self._places.values()]
            if name := wanted or site:
                raise InputError(
                    f'{self.file}: has no location "{name}". {suggestion(name, known)}'
                )
            raise InputError(
                f"{self.file}: holds several locations: {listing(known, 8)}. "
                f"Set {setting('location', 'NAME')}."
            )
        series = self._within(place, column, site, roles)
        self._compare_files(series, max(len(other.parts) for other in place.values()))
        return series

    def _within(
        self,
        place: dict[str, JoinedSeries],
        column: str | None,
        site: str | None,
        roles: tuple[Role, ...],
    ) -> JoinedSeries:
        names = [series.name for series in place.values()]
        if column:
            if found := _column(place, column) or _at_position(place, column):
                return found
            if alike := [series.name for series in _called(place, column)]:
                raise InputError(
                    f'{self.file}: {len(alike)} columns are called "{column}": {listing(alike)}. '
                    f"Set {setting('column', 'POSITION')}, counting from 1, or give the whole name."
                )
            raise InputError(f'{self.file}: has no column "{column}". {suggestion(column, names)}')
        if found := _column(place, site) if site else None:
            return found
        first = next(iter(place.values()))
        if len(place) == 1 and first.role and first.role not in roles:
            raise first.error(
                f"holds {first.role.value}, not {roles[0].value}. "
                f"To use it all the same, set {setting('column', first.name)}."
            )
        if len(place) == 1:
            return first
        for role in roles:
            if len(matches := [series for series in place.values() if series.role is role]) > 1:
                break
            if matches:
                if matches[0].parts[0].inferred:
                    text = f'column "{matches[0].name}" was taken as the {role.value}.'
                    self.notes.add(self.file, text, f"a column was taken as the {role.value}")
                return matches[0]
        problem = f'has no column "{site}"' if site else "holds several series"
        hint = suggestion(site, names) if site else f"Choose from: {listing(names, 12)}."
        raise InputError(f"{self.file}: {problem}. {hint} Or set {setting('column', 'NAME')}.")

    def _compare_files(self, series: JoinedSeries, files: int) -> None:
        if len(series.parts) < files:
            text = f'only {len(series.parts)} of {files} files have the column "{series.name}".'
            self.notes.add(self.file, text, "some files lack a column")
        first = series.header
        for part in series.parts[1:]:
            other, file = part.header, part.intervals.files[0]
            if differ(first.latitude, other.latitude, 0.1) or differ(
                first.longitude, other.longitude, 0.1
            ):
                raise InputError(
                    f"{file}: is for {other.latitude}, {other.longitude}, but the other files are "
                    f"for {first.latitude}, {first.longitude}. Name the files of one site."
                )
            if differ(first.tilt, other.tilt, 1) or differ(first.azimuth, other.azimuth, 1):
                self.notes.add(self.file, "the files state different tilts or azimuths.")


def differ(one: float | None, other: float | None, by: float) -> bool:
    """Whether two angles are both known, and more than `by` degrees apart."""
    return one is not None and other is not None and abs((one - other + 180) % 360 - 180) > by


def _column(place: dict[str, JoinedSeries], name: str) -> JoinedSeries | None:
    if exact := place.get(name.casefold()):
        return exact
    matches = _called(place, name)
    return matches[0] if len(matches) == 1 else None


def _called(place: dict[str, JoinedSeries], name: str) -> list[JoinedSeries]:
    """The series that answer to a name, with or without their unit."""

    def spellings(series: JoinedSeries) -> set[str]:
        names = [series.name, *series.parts[0].aliases]
        if series.has_unit:
            names += [re.sub(r"\s*[(\[].*[)\]]$", "", name) for name in names]
        return set(map(identity, names)) - {""}

    return [series for series in place.values() if identity(name) in spellings(series)]


def _at_position(place: dict[str, JoinedSeries], name: str) -> JoinedSeries | None:
    """The series in the column that "3" or "#3" counts to. Among numbered meters, only "#3"."""
    found = re.fullmatch(r"(#|column )?(\d{1,5})", name)
    if not found or (not found[1] and any(other.isdigit() for other in place)):
        return None
    matches = [series for series in place.values() if series.parts[0].position == int(found[2])]
    return matches[0] if len(matches) == 1 else None
