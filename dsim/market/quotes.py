"""Forward prices for years, quarters and months, put together into whole years."""

import calendar
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.errors import InputError, listing

_PERIOD = re.compile(r"((?:19|2[0-3])\d\d)(?:[- ]?[Qq]([1-4])|-(0?[1-9]|1[0-2]))?")
_AGREEMENT = 0.005
"""A quote within this share of the shorter ones that cover it says the same as they do."""


class Period(NamedTuple):
    year: int
    first: int
    """Its first month, from 0."""
    months: int

    @classmethod
    def read(cls, key: object) -> "Period | None":
        """From 2027, `2027-Q2` or `2027-04`."""
        if (match := _PERIOD.fullmatch(str(key))) is None:
            return None
        year, quarter, month = (int(part or 0) for part in match.groups())
        if quarter:
            return cls(year, 3 * quarter - 3, 3)
        return cls(year, month - 1, 1) if month else cls(year, 0, 12)

    def __str__(self) -> str:
        part = {12: "", 3: f"-Q{self.first // 3 + 1}", 1: f"-{self.first + 1:02}"}
        return f"{self.year}{part[self.months]}"


@dataclass(frozen=True)
class QuotedYear:
    mean: float
    prices: Floats
    """(month,) the mean price of the month's group."""
    groups: Ints
    """(month,) labels. Months that one quote prices together keep their usual differences."""
    notes: list[str]

    @property
    def has_season(self) -> bool:
        return len(set(self.groups)) > 1


def quoted_years(key: str, quotes: dict[Period, float], first_year: int) -> dict[int, QuotedYear]:
    """Each year that has quotes, in order. Only one before `first_year` may be left incomplete."""
    years = {}
    for year in sorted({period.year for period in quotes}):
        if quoted := _quoted_year(key, quotes, year, is_needed=year >= first_year):
            years[year] = quoted
    return years


def _quoted_year(
    key: str, quotes: dict[Period, float], year: int, is_needed: bool
) -> QuotedYear | None:
    """Shorter periods come first. A longer one then prices the months that they leave."""
    days = np.array([calendar.monthrange(year, month)[1] for month in range(1, 13)])
    prices, groups, notes = np.full(12, np.nan), np.full(12, -1), []
    own = sorted((period for period in quotes if period.year == year), key=lambda p: p.months)
    for group, period in enumerate(own):
        months = np.arange(period.first, period.first + period.months)
        left = months[np.isnan(prices[months])]
        rest = quotes[period] * days[months].sum() - np.nansum((prices * days)[months])
        if len(left) and rest <= 0:
            raise InputError(
                f"{key}: {period} is {quotes[period]:g}, but its shorter periods are so dear that "
                "its other months would have no positive price. Correct one of them."
            )
        if len(left):
            prices[left], groups[left] = rest / days[left].sum(), group
        mean = float(np.average(prices[months], weights=days[months]))
        if abs(mean / quotes[period] - 1) > _AGREEMENT:
            notes.append(
                f"has {quotes[period]:g} for {period}, which is not used, since its shorter "
                f"periods cover it and average {mean:.1f}."
            )

    if len(gaps := np.flatnonzero(np.isnan(prices))):
        middles = {12 * p.year + p.first + p.months / 2: price for p, price in quotes.items()}
        times, at = sorted(middles), 12 * year + gaps + 0.5
        names = listing([calendar.month_name[month + 1] for month in gaps.tolist()], 3)
        if at[0] < times[0] or at[-1] > times[-1]:
            if not is_needed:
                return None
            raise InputError(
                f"{key}: {year} has no price for {names}. Add one for the whole year, as "
                f'"{year}: …", or for each missing quarter, as "{year}-Q{gaps[0] // 3 + 1}: …".'
            )
        bridged = np.interp(at, times, [middles[time] for time in times])
        prices[gaps] = np.average(bridged, weights=days[gaps])
        notes.append(
            f"lacks {names} of {year}, so straight lines join the prices around, which gives "
            f"those months a mean of {prices[gaps[0]]:.1f}."
        )
    is_one_price = len(own) == 1 and own[0].months == 12
    mean = quotes[own[0]] if is_one_price else float(np.average(prices, weights=days))
    return QuotedYear(mean, prices, groups, notes)
