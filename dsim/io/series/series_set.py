"""The series of one or more files, and how the wanted one is picked."""

from collections import defaultdict
from collections.abc import Iterable

from dsim.errors import InputError, listing, suggestion
from dsim.io.notes import Notes, setting
from dsim.io.series.findings import Finding
from dsim.io.series.joined_series import JoinedSeries, SummedSeries
from dsim.io.series.place import Place, identity
from dsim.io.series.raw_series import RawSeries, Role
from dsim.io.sources import HistorySource, Source
from dsim.io.time.intervals import Intervals
from dsim.io.units import may_be_same


class SeriesSet:
    """The raw series of a source's files, gathered by location and name.

    `site` names the one site whose series they are, if the files hold others too.
    """

    def __init__(
        self,
        file: str,
        formats: list[str],
        raws: list[RawSeries],
        notes: Notes,
        currency: str,
        site: str = "",
    ) -> None:
        self.file, self.formats, self.notes, self._site = file, formats, notes, site
        self.currency = currency
        self._namesakes = _namesakes(raws)
        self._places: dict[str, Place] = defaultdict(Place)
        for raw in raws:
            place = self._places[self._key(raw.location or "")]
            # Exact names, for "T2m" and "t-2m" may be two columns of one table.
            name = " ".join(raw.name.casefold().split())
            place.setdefault(name, JoinedSeries(file, [], notes, currency)).parts.append(raw)

    def _key(self, location: str) -> str:
        plain = identity(location)
        return f"={location}" if plain in self._namesakes else plain

    def expect(self, name: str) -> None:
        """Tell the files that the series of this location or column will soon be read."""
        if place := self._places.get(self._key(name)):
            found = list(place.values())
        else:
            found = list(filter(None, [self._places.get("", Place()).column(name)]))
        for part in (part for series in found for part in series.parts):
            if part.expect:
                part.expect()

    @property
    def series(self) -> list[JoinedSeries]:
        return [series for place in self._places.values() for series in place.values()]

    def label(self, series: JoinedSeries) -> str:
        """What tells a series from its like in a note; nothing if the file is about it alone."""
        if self._site or len(self._places) > 1:
            return series.location or self._site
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
        found = self.place_of(series).with_unit.get(role, [])
        return found[0] if len(found) == 1 else None

    def place_of(self, series: JoinedSeries) -> Place:
        return self._places.get(self._key(series.location or ""), Place())

    def named(self, name: str, source: Source, roles: tuple[Role, ...]) -> JoinedSeries | None:
        """The series of a site, zone or meter: a location, or else a column, of that name."""
        if identity(name) and (place := self._places.get(self._key(name))):
            found = [self._within(place, x, None, roles) for x in source.columns or [""]]
            return self._one(found, source)
        return self._places.get("", Place()).column(name)

    def pick(
        self, source: Source, roles: tuple[Role, ...], site: str | None = None
    ) -> JoinedSeries:
        """The series that a source means: by `column`, by the site's name, or by its role."""
        found = [self._pick(x, source.location, roles, site) for x in source.columns or [""]]
        if isinstance(source, HistorySource) and source.measured and len(self.formats) > 1:
            self._require_all_files(found)
        return self._one(found, source)

    def _require_all_files(self, used: list[JoinedSeries]) -> None:
        """Or a model's file would pass for the meter that is listed beside it."""

        def files(series: Iterable[JoinedSeries]) -> set[str]:
            return {file for own in series for part in own.parts for file in part.intervals.files}

        if unused := sorted(files(self.place_of(used[0]).values()) - files(used)):
            raise InputError(
                f'{listing(unused)}: would not be used, since it has no column "{used[0].name}". '
                "A measured history is one meter's, and cannot be joined to another kind of file. "
                "List the meter's files alone, or the others without `measured`."
            )

    def _one(self, found: list[JoinedSeries], source: Source) -> JoinedSeries:
        return found[0] if len(found) == 1 else SummedSeries.of(found, source.unit)

    def _pick(
        self, column: str | None, wanted: str | None, roles: tuple[Role, ...], site: str | None
    ) -> JoinedSeries:
        if column and not wanted and self._key(column) in self._places:
            column, wanted = None, column
        if wanted is None and len(self._places) == 1:
            (place,) = self._places.values()
        elif not (place := self._places.get(self._key(wanted or site or ""), Place())):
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
        if series.fault:
            raise InputError(series.fault)
        self._compare_files(series, place.files)
        return series

    def _within(
        self,
        place: Place,
        column: str | None,
        site: str | None,
        roles: tuple[Role, ...],
    ) -> JoinedSeries:
        if "" in place and (fault := place[""].fault):
            raise InputError(fault)
        names = (series.name for series in place.values())
        if column:
            if found := place.column(column) or place.at_position(column):
                return found
            if alike := [series.name for series in place.by_spelling.get(identity(column), [])]:
                raise InputError(
                    f'{self.file}: {len(alike)} columns are called "{column}": {listing(alike)}. '
                    f"Set {setting('column', 'POSITION')}, counting from 1, or give the whole name."
                )
            raise InputError(f'{self.file}: has no column "{column}". {suggestion(column, names)}')
        if found := place.column(site) if site else None:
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
            matches = place.by_role.get(role, [])
            if role is Role.PRICE and all(series.stated_currency for series in matches):
                own = [x for x in matches if may_be_same(x.stated_currency, self.currency)]
                matches = own or matches
            if len(matches) > 1:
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


def _namesakes(raws: list[RawSeries]) -> set[str]:
    """Identities that several sites of one store share, as Paterno and Paternò do."""
    first: dict[tuple[Intervals, str], str] = {}
    located = ((raw.intervals, raw.location) for raw in raws if raw.expect and raw.location)
    return {
        identity(name)
        for intervals, name in located
        if first.setdefault((intervals, identity(name)), name) != name
    }
