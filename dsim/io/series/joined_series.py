"""One series through all its files, and how it is made hourly."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.errors import InputError
from dsim.io import units
from dsim.io.notes import Notes, setting
from dsim.io.series.raw_series import Header, RawSeries, Role, total, without_fill_values
from dsim.io.time.dates import HOUR
from dsim.io.time.intervals import Intervals
from dsim.io.units import Quantity, Unit


@dataclass(frozen=True)
class JoinedSeries:
    """One series, through all the files that hold part of it."""

    file: str
    parts: list[RawSeries]
    notes: Notes
    study_currency: str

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
        return all(units.named(part.unit) for part in self.parts)

    @property
    def fault(self) -> str:
        return next((part.fault for part in self.parts if part.fault), "")

    def error(self, message: str) -> InputError:
        place = f" of {self.location}" if self.location else ""
        return InputError(f'{self.file}, column "{self.name}"{place}: {message}')

    def quantity(self, unit: str | None) -> Quantity:
        return self._unit(self.parts[0], unit).quantity

    @property
    def stated_currency(self) -> str | None:
        unit = units.named(self.parts[0].unit)
        return unit.currency if unit else _currency_in_heading(self.parts[0])

    def currency(self, unit: str | None) -> str | None:
        return self._unit(self.parts[0], unit).currency

    def hourly(self, unit: str | None = None, sizes: list[float] | None = None) -> pd.Series:
        """Hourly means in the quantity's own unit, with each file's divided by its size."""
        rates = self.rates(unit, sizes)
        intervals = Intervals.joined([part.intervals for part in self.parts])
        return intervals.hourly(rates, self.file, self.notes)

    def quarter_hourly(self, unit: str | None) -> pd.Series:
        intervals = Intervals.joined([part.intervals for part in self.parts])
        return intervals.quarter_hourly(self.rates(unit, None), self.file, self.notes)

    def rates(self, unit: str | None, sizes: list[float] | None) -> Floats:
        """The same for each row."""
        stated = [self._unit(part, unit) for part in self.parts]
        if len({(own.quantity, own.currency) for own in stated}) > 1:
            raise self.error(
                "the files hold different quantities or currencies. Name files of one kind."
            )
        for part in self.parts:
            if part.caveat:
                self.notes.add(self.file, part.caveat)
        rates = [
            own.convert(without_fill_values(part.values()), part.intervals.step) / size
            for part, own, size in zip(self.parts, stated, sizes or [1] * len(stated), strict=True)
        ]
        return np.concatenate(rates)

    def trimmed(self, values: pd.Series) -> pd.Series:
        """Hourly `values` from the first known one to the last."""
        known = ~np.isnan(values.to_numpy())
        if not known.any():
            raise self.error(f"has no values. Check {setting('column', 'NAME')}.")
        return values.iloc[known.argmax() : len(known) - known[::-1].argmax()]

    def _unit(self, part: RawSeries, given: str | None) -> Unit:
        if part.fault:
            raise InputError(part.fault)
        if not (stated := units.named(name := part.unit or given)):
            raise self.error(
                f"the file gives no unit. Set {setting('unit', 'UNIT')}, such as kW/kWp, kW, W, "
                f"kWh, W/m2 or {self.study_currency}/MWh."
            )
        named = _currency_in_heading(part) if stated.currency and not part.unit else None
        if named and not units.may_be_same(named, stated.currency):
            raise self.error(
                f"its heading says {named}, against {setting('unit', given)}. Choose a column "
                f"in {stated.currency}, or give the unit in {named}."
            )
        wanted = units.named(given)
        if wanted and wanted.currency and units.may_be_same(wanted.currency, stated.currency):
            # The narrower of a code and a sign such as $ holds.
            currency = min(wanted.currency, stated.currency or "", key=_breadth)
            wanted, stated = (replace(unit, currency=currency) for unit in (wanted, stated))
        if wanted and wanted != stated:
            alike = replace(wanted, per_step=stated.per_step) == stated
            if not (alike and (part.intervals.step == HOUR).all()):
                raise self.error(
                    f"the file says {name}, against {setting('unit', given)}. "
                    "Remove the setting, or correct the file's heading."
                )
        return replace(stated, currency=named) if named else stated


def _breadth(currency: str) -> int:
    return len(units.currencies(currency))


def _currency_in_heading(raw: RawSeries) -> str | None:
    return units.currency_in(" ".join([raw.name, *raw.aliases]))


@dataclass(frozen=True)
class SummedSeries(JoinedSeries):
    """The sum of several columns. Its `parts` are the first one's, under the name of the sum."""

    addends: tuple[JoinedSeries, ...] = ()

    @classmethod
    def of(cls, addends: list[JoinedSeries], unit: str | None) -> "SummedSeries":
        first, places = addends[0], {series.location: series.header for series in addends}
        name = " + ".join((x.location or x.name) if len(places) > 1 else x.name for x in addends)
        roles = {series.role for series in addends}
        role = first.role if len(roles) == 1 else None
        is_global = len(addends) == 2 and roles == {Role.DIRECT, Role.DIFFUSE}
        role = Role.HORIZONTAL if is_global else role
        parts = [replace(part, name=name, role=role) for part in first.parts]
        if len(places) > 1:
            sizes = [header.kwp or 0 for header in places.values()]
            header = replace(first.header, kwp=sum(sizes) if all(sizes) else None)
            parts = [replace(part, location=None, header=header) for part in parts]
        found = cls(first.file, parts, first.notes, first.study_currency, tuple(addends))
        if len(set(map(id, addends))) < len(addends):
            raise found.error("one series is named twice in `column`. Name each once.")
        kinds = {(x.quantity(unit), x.currency(unit)) for x in addends}
        adds_up = is_global or first.quantity(unit) in (Quantity.POWER, Quantity.PRICE)
        if len(kinds) > 1 or not adds_up:
            raise found.error(
                "a list in `column` adds up powers and energies, prices in one currency, or direct "
                "and diffuse light, and these are none of those. Name one column."
            )
        return found

    @property
    def _share_rows(self) -> bool:
        rows = [[part.intervals for part in series.parts] for series in self.addends]
        return all(own == rows[0] for own in rows)

    def rates(self, unit: str | None, sizes: list[float] | None) -> Floats:
        """Row by row, since registers may take turns within an hour."""
        return total(np.array([series.rates(unit, sizes) for series in self.addends]))

    def quarter_hourly(self, unit: str | None) -> pd.Series:
        if self._share_rows:
            return super().quarter_hourly(unit)
        return _added([x.quarter_hourly(unit) for x in self.addends], "15min")

    def hourly(self, unit: str | None = None, sizes: list[float] | None = None) -> pd.Series:
        if self._share_rows:
            return super().hourly(unit, sizes)
        if len(set(sizes or [1])) > 1:
            raise self.error("the files are for plants of different sizes. Name one column.")
        return _added([x.hourly(unit) for x in self.addends], "h") / (sizes or [1])[0]


def _added(addends: list[pd.Series], step: str) -> pd.Series:
    each = pd.concat(addends, axis="columns", sort=True).asfreq(step)
    return pd.Series(total(each.to_numpy().T), each.index)
