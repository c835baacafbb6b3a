"""One series through all its files, and how it is made hourly."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.arrays import Floats
from dsim.errors import InputError
from dsim.io.notes import Notes, setting
from dsim.io.series.raw_series import Header, RawSeries, Role
from dsim.io.time.dates import HOUR
from dsim.io.time.intervals import Intervals
from dsim.io.units import UNITS, Quantity, Unit

_FILL_VALUES = (-999, -9999, -99999)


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

    @property
    def fault(self) -> str:
        return next((part.fault for part in self.parts if part.fault), "")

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
        if part.fault:
            raise InputError(part.fault)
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
