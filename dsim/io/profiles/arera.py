"""ARERA's mean household load by region, power class, month, type of day and local hour."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats, Ints
from dsim.common.timebase import SATURDAY, SUNDAY, WEEKDAY, StudyYear, day_types
from dsim.errors import listing, suggestion
from dsim.io.tables.table import Table, key

NAME = "ARERA load table"

_DAY_TYPES = {"giornoferiale": WEEKDAY, "feriale": WEEKDAY, "sabato": SATURDAY, "domenica": SUNDAY}
_DAY_NAMES = {WEEKDAY: "weekdays", SATURDAY: "Saturdays", SUNDAY: "Sundays"}


def recognises(table: Table) -> bool:
    return bool(table.find("prelievomedio.*") and table.find("classe(di)?potenza"))


class Arera:
    def __init__(self, table: Table) -> None:
        self._table = table = replace(table, ungrouped=True)
        self._regions = table.text(table.require("regione|provincia", "Regione"))
        self._classes = table.text(table.require("classe(di)?potenza", "Classe potenza"))
        self._kwh = table.numbers(table.require("prelievomedio.*", "Prelievo medio"))
        self._households: dict[tuple[str, str | None, StudyYear], Floats] = {}

    @cached_property
    def regions(self) -> list[str]:
        return sorted(self._regions.unique())

    @cached_property
    def power_classes(self) -> list[str]:
        return sorted(self._classes.unique())

    def household(self, region: str, power_class: str | None, year: StudyYear) -> Floats:
        """One household's kWh in each hour. Italy's national holidays count as Sundays."""
        if (wanted := (key(region), power_class, year)) not in self._households:
            self._households[wanted] = self._household(region, power_class, year)
        return self._households[wanted].copy()

    def _household(self, region: str, power_class: str | None, year: StudyYear) -> Floats:
        # ARERA writes some regions in two languages: "Valle d'Aosta/Vallée d'Aoste".
        regions = [
            name for name in self.regions if key(region) in map(key, [name, *name.split("/")])
        ]
        if not regions:
            hint = suggestion(region, self.regions, most=20)
            raise self._table.error(f'has no region "{region}". {hint} Set the load\'s `region`.')
        wanted = None if power_class is None else _class_key(power_class)
        classes = [name for name in self.power_classes if wanted in (None, _class_key(name))]
        if len(classes) != 1:
            raise self._table.error(
                f"set the load's `power_class` to one of {listing(self.power_classes, 8)}."
            )
        rows = np.flatnonzero(self._regions.isin(regions) & (self._classes == classes[0]))
        shape = self._shape(rows)
        month, kind = year.local.month.to_numpy() - 1, day_types(year.local, "IT")
        kwh: Floats = shape[month, kind, year.local.hour]
        if (absent := np.isnan(kwh)).any():
            first = absent.argmax()
            raise self._table.error(
                f"has no load for {region}, {classes[0]}, on {_DAY_NAMES[kind[first]]} of month "
                f"{month[first] + 1}. Choose another `power_class` or `region`."
            )
        return kwh

    def _shape(self, rows: Ints) -> Floats:
        """kWh by (month, type of day, hour)."""
        cells = self._cells[rows]
        if (again := pd.Series(cells).duplicated().to_numpy()).any():
            raise self._table.error(
                "repeats a region, class, month, type of day and hour. "
                "Keep one year, market and kind of customer.",
                rows[again.argmax()],
            )
        shape = np.full(12 * 3 * 24, np.nan)
        shape[cells] = self._kwh[rows]
        return shape.reshape(12, 3, 24)

    @cached_property
    def _cells(self) -> Ints:
        table = self._table
        month_column, hour_column = table.require("mese", "Mese"), table.require("ora(rio)?", "Ora")
        day_column = table.require("workingday|(tipo)?giorno", "Working day")
        month, hour = table.integers(month_column) - 1, table.integers(hour_column)
        hour = hour - (hour.min() == 1 and hour.max() == 24)
        codes, spellings = pd.factorize(table.text(day_column))
        kind = np.array([_DAY_TYPES.get(key(spelling), -1) for spelling in spellings])[codes]
        table.refuse((month < 0) | (month > 11), month_column, "is not a month")
        table.refuse((hour < 0) | (hour > 23), hour_column, "is not an hour")
        table.refuse(kind < 0, day_column, "is not Giorno feriale, Sabato or Domenica")
        return np.asarray((month * 3 + kind) * 24 + hour)


def _class_key(name: str) -> str:
    return re.sub(r"\s|kw", "", name.casefold()).replace(",", ".").replace("≤", "<=")
