"""A meter's `tariff`: what a kWh costs and fetches in each hour, and each month's peak."""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

import numpy as np
import pandas as pd
from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from dsim.common.arrays import Bools, Floats, Ints, kernel
from dsim.common.bands import Band, holidays_of, hours_in
from dsim.common.settings import EurPerMwh, NonNegative, Settings
from dsim.common.timebase import StudyYear, country_of
from dsim.common.written_dates import as_date
from dsim.errors import InputError, located

DayName = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday"]

_Month = Annotated[int, Field(ge=1, le=12)]
_Hour = Annotated[int, Field(ge=0, le=24)]

_LARGEST_MARKET_SHARE = 3
"""Losses and taxes can take a share well above 1. More than this is a percentage."""


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _one_or_more(kind: Any) -> BeforeValidator:
    return BeforeValidator(_as_list, json_schema_input_type=kind | list[kind])


def _place_or_date(given: Any) -> Any:
    if isinstance(given, str) and re.fullmatch(r"[A-Za-z]{2}(-\w+)?", given):
        return given.upper()
    if isinstance(given, date) or re.search(r"\d", str(given)):
        return as_date(given)
    raise ValueError('give a date, or the ISO code of a country or region: "DE", or "DE-BY"')


_PlaceOrDate = Annotated[date | str, BeforeValidator(_place_or_date)]
_SOME = Field(min_length=1)


class Period(Settings):
    """Some hours of a tariff, and their price. An hour must meet every condition that is given."""

    market_share: NonNegative = 0
    """How much of the hour's market price is added to `price_eur_mwh`: 1 for all of it, or 1.1
    with a tenth more for losses [fraction]."""
    price_eur_mwh: EurPerMwh | None = None
    """The fixed part of the price [EUR/MWh]."""
    months: Annotated[list[_Month], _SOME, _one_or_more(int)] | None = None
    """Each month in which it applies, from 1 to 12. By default, all."""
    days: Annotated[list[DayName], _SOME, _one_or_more(DayName)] | None = None
    """Each day on which it applies. By default, all. A holiday counts as its day of the week,
    except in the hours of a period that names `holiday`."""
    hours: tuple[_Hour, _Hour] | None = None
    """From the first hour of the local clock up to the second, so `[22, 6]` is the night. By
    default, all."""
    band: Annotated[list[Band], _SOME, _one_or_more(Band)] | None = None
    """The official time bands in which it applies. They bring their own hours and holidays."""

    @field_validator("market_share")
    @classmethod
    def _not_percent(cls, share: float) -> float:
        if share > _LARGEST_MARKET_SHARE:
            raise ValueError(f"this is a fraction: write {share / 100:g} for {share:g}%")
        return share

    @field_validator("price_eur_mwh", mode="wrap")
    @classmethod
    def _a_fee_may_be_small(
        cls, given: Any, checked: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        is_small = isinstance(given, int | float) and abs(given) < 2
        return float(given) if is_small and info.data.get("market_share") else checked(given)

    @field_validator("hours")
    @classmethod
    def _some_hours(cls, hours: tuple[int, int] | None) -> tuple[int, int] | None:
        if hours and hours != (0, 24) and hours[0] % 24 == hours[1] % 24:
            raise ValueError(
                f"there is no hour from {hours[0]} up to {hours[1]}. For one hour write "
                f"[{hours[0] % 24}, {hours[0] % 24 + 1}], and for the whole day leave `hours` out"
            )
        return hours

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.price_eur_mwh is None and not self.market_share:
            raise ValueError("a period needs `price_eur_mwh`, `market_share` or both")
        return self


class Tariff(Settings):
    """What a meter pays for the energy that it takes, and is paid for what it injects."""

    buy: Annotated[list[Period], _SOME] | None = None
    """The prices of energy taken from the grid. The first period that matches an hour counts, and
    every hour needs one."""
    sell: Annotated[list[Period], _SOME] | None = None
    """The prices of injected energy, in the same way. By default, the market's price or else the
    export price."""
    peak_eur_kw_month: NonNegative = 0
    """The charge on the highest withdrawal of each month [EUR/kW a month]."""
    holidays: Annotated[list[_PlaceOrDate], _SOME, _one_or_more(str)] | None = None
    """The days that `holiday` stands for: dates, and ISO codes of countries or regions such as
    `DE-BY`. By default, the national holidays of the country of the study's `timezone`."""

    @model_validator(mode="after")
    def _all_is_used(self) -> Self:
        if not (self.buy or self.sell or self.peak_eur_kw_month):
            raise ValueError("a tariff needs `buy`, `sell` or `peak_eur_kw_month`")
        if self.holidays and not _names_holidays([*(self.buy or ()), *(self.sell or ())]):
            raise ValueError(
                "`holidays` has no effect, since no period has `holiday` among its `days`. "
                "Add it there, or remove `holidays`"
            )
        return self

    @property
    def needs_market(self) -> bool:
        return any(period.market_share for period in (*(self.buy or ()), *(self.sell or ())))

    def resolved(self, year: StudyYear) -> "YearTariff":
        """On a year's calendar. An hour with no period, or a period with no hour, is an error."""
        buy, sell = self._schedule("buy", year), self._schedule("sell", year)
        return YearTariff(buy, sell, self.peak_eur_kw_month)

    def _schedule(self, side: Literal["buy", "sell"], year: StudyYear) -> "Schedule | None":
        if (periods := getattr(self, side)) is None:
            return None
        with located(f"tariff.{side}"):
            holidays = self._holidays(year) if _names_holidays(periods) else ()
            schedule = Schedule(tuple(map(_Rule.of, periods)), holidays, year.year, year.timezone)
            _hourly(schedule)
        return schedule

    def _holidays(self, year: StudyYear) -> tuple[str, ...]:
        days: set[date] = set()
        for given in self.holidays or (country_of(year.timezone),):
            if given is None:
                raise InputError(
                    f"the time zone {year.timezone} does not tell which days are holidays. Give "
                    "the tariff `holidays`: a country's ISO code, or dates."
                )
            days.update([given] if isinstance(given, date) else holidays_of(given, year.year))
        if not (own := sorted(day.isoformat() for day in days if day.year == year.year)):
            raise InputError(f"none of the `holidays` is in {year.year}. List that year's.")
        return tuple(own)


def _names_holidays(periods: list[Period]) -> bool:
    return any("holiday" in (period.days or ()) for period in periods)


@dataclass(frozen=True)
class _Rule:
    """A period in plain values. An empty condition is met by every hour."""

    fixed_eur_mwh: float
    market_share: float
    months: tuple[int, ...]
    days: tuple[DayName, ...]
    hours: tuple[int, int]
    bands: tuple[Band, ...]

    @classmethod
    def of(cls, period: Period) -> Self:
        return cls(
            period.price_eur_mwh or 0.0,
            period.market_share,
            tuple(period.months or ()),
            tuple(period.days or ()),
            period.hours or (0, 24),
            tuple(period.band or ()),
        )

    def matches(self, year: StudyYear, is_holiday: Bools) -> Bools:
        local, (first, end) = year.local, self.hours
        met = (local.hour.to_numpy() - first) % 24 <= (end - first - 1) % 24
        if self.months:
            met &= np.isin(local.month, self.months)
        if self.days:
            weekdays = [get_args(DayName).index(day) for day in self.days]
            met &= np.isin(local.day_of_week, weekdays) | (is_holiday & ("holiday" in self.days))
        if self.bands:
            met &= np.any([hours_in(band, year) for band in self.bands], axis=0)
        return np.asarray(met)


class HourlyPrices(NamedTuple):
    """Each (hour,) and read-only. An hour's price is fixed + share × the market's."""

    fixed_eur_mwh: Floats
    market_share: Floats


@dataclass(frozen=True)
class Schedule:
    """The prices of buying, or of selling, in one year. It is small enough to go with each task."""

    rules: tuple[_Rule, ...]
    holidays: tuple[str, ...]
    year: int
    timezone: str

    @property
    def needs_market(self) -> bool:
        return any(rule.market_share for rule in self.rules)

    @property
    def hourly(self) -> HourlyPrices:
        return _hourly(self)

    def price_eur_mwh(self, market: Floats | None) -> Floats:
        """(row, hour) float32 from the market's (row, hour). One row, if no part follows it."""
        fixed, share = (part.astype(np.float32)[None] for part in self.hourly)
        if not self.needs_market:
            return fixed
        if market is None:
            raise ValueError("a tariff with a market share needs market prices")
        return np.asarray(fixed + share * market, np.float32)


@dataclass(frozen=True)
class YearTariff:
    """A tariff on one year's calendar. A side that the tariff leaves out is None."""

    buy: Schedule | None
    sell: Schedule | None
    peak_eur_kw_month: float

    @property
    def needs_market(self) -> bool:
        return any(side.needs_market for side in (self.buy, self.sell) if side)


@lru_cache(maxsize=256)
def _hourly(schedule: Schedule) -> HourlyPrices:
    rules, year = schedule.rules, StudyYear(schedule.year, schedule.timezone)
    is_holiday = year.local.normalize().isin(pd.DatetimeIndex(schedule.holidays))
    matches = np.array([rule.matches(year, is_holiday) for rule in rules])
    # Otherwise a working day's period would take the holidays of a period listed after it.
    for_holidays = np.array(["holiday" in rule.days for rule in rules])
    by_weekday = np.array([bool(rule.days) for rule in rules]) & ~for_holidays
    matches[by_weekday] &= ~(is_holiday & matches[for_holidays].any(axis=0))
    _refuse_gaps(matches, year)
    parts = np.array([(rule.fixed_eur_mwh, rule.market_share) for rule in rules], np.float64)
    hourly = np.ascontiguousarray(parts[matches.argmax(axis=0)].T)
    hourly.flags.writeable = False
    return HourlyPrices(*hourly)


def _refuse_gaps(matches: Bools, year: StudyYear) -> None:
    """`matches` is (period, hour)."""
    if len(unpriced := year.local[~matches.any(axis=0)]):
        raise InputError(
            f"no period gives a price for {unpriced[0]:%H:%M on %A %Y-%m-%d}. In all, "
            f"{len(unpriced):,} of the year's hours have none. End the list with a period that "
            "has only a price."
        )
    for place in np.setdiff1d(np.arange(len(matches)), matches.argmax(axis=0)):
        if matches[place].any():
            raise InputError(
                f"period {place + 1} never counts, since those before it take all its hours. "
                "The first that matches counts: move it up, or remove it."
            )
        raise InputError(
            f"period {place + 1} matches no hour of {year.year}. An hour must meet all of its "
            "`months`, `days`, `hours` and `band`: change them, or remove it."
        )


def monthly_peaks_kw(
    bought: Floats, year: StudyYear, excess_kw: Floats | None = None, injected: Floats | None = None
) -> Floats:
    """(row, month): the highest withdrawal, which is never below zero.

    Parameters
    ----------
    bought : (row, hour) kWh. In each argument, one row may stand for all.
    excess_kw : (hour,) or (row, hour): the load's highest quarter-hour, less the hour's mean.
    injected : (row, hour) kWh. In an hour with a surplus, it covers that much of `excess_kw`.
    """
    none = np.zeros(year.hours, np.float32)
    parts = [
        np.ascontiguousarray(np.atleast_2d(none if part is None else part), np.float32)
        for part in (bought, injected, excess_kw)
    ]
    rows, _ = np.broadcast_shapes((1, year.hours), *(part.shape for part in parts))
    if any(part.shape[1] != year.hours for part in parts):  # Kernels check no bounds.
        raise ValueError(f"a peak needs each of the {year.hours} hours")
    peaks = np.empty((rows, 12))
    _peaks(parts[0], parts[1], parts[2], year.month_edges, peaks)
    return peaks


@kernel
def _peaks(bought: Floats, injected: Floats, excess: Floats, edges: Ints, peaks: Floats) -> None:
    draw = np.empty(bought.shape[1], np.float32)
    # Positive floats are ordered as their bits are, and a maximum of integers vectorises.
    bits, highest = draw.view(np.int32), np.empty(peaks.shape[1], np.int32)
    for row in range(len(peaks)):
        taken, given = bought[row % len(bought)], injected[row % len(injected)]
        above = excess[row % len(excess)]
        for hour in range(len(draw)):
            draw[hour] = taken[hour] - given[hour] + above[hour]
        for month in range(len(highest)):
            own, most = bits[edges[month] : edges[month + 1]], np.int32(0)
            for hour in range(len(own)):
                most = max(most, own[hour])
            highest[month] = most
        peaks[row] = highest.view(np.float32)
