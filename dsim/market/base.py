"""What the price models share: their protocol, their calibration data and the N-PIT."""

import calendar
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from dsim.common.arrays import Floats, Ints, kernel
from dsim.common.timebase import StudyYear, wall_clock
from dsim.errors import InputError, listing
from dsim.generators.base import BlockDraws, Context, SiteHistory
from dsim.market.settings import MarketSettings

FEWEST_HOURS = 90 * 24
MOST_SOLAR_SITES = 16
"""A zone's solar output is the mean of at most this many of its sites."""

_NOTED_TREND = 1.5

SCORE_GRID = np.linspace(-6, 6, 8192)

BlockPrices: TypeAlias = Callable[[int], Floats]
"""A block's float32 (scenario, hour) prices [EUR/MWh], by zone index."""

PriceSampler: TypeAlias = Callable[[int, BlockDraws], BlockPrices]
"""From a block's index and its weather."""


@dataclass(frozen=True)
class MarketHistory:
    prices: pd.DataFrame
    """EUR/MWh on consecutive UTC hours, a column per zone, for all the years of the file."""
    sites: Sequence[SiteHistory]
    zone_of_site: Ints
    settings: MarketSettings
    context: Context

    @property
    def year(self) -> StudyYear:
        return self.context.year

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        return wall_clock(self.prices.index, self.year.timezone)

    @cached_property
    def years(self) -> list[int]:
        """The calibration years: those asked for, or else the last two that every zone has."""
        hours = self.prices.notna().all(axis=1).groupby(self.local.year).sum()
        held = [int(year) for year in hours.index[hours >= FEWEST_HOURS]]
        first, last = self.settings.years or (0, 9999)
        years = [year for year in held if first <= year <= last]
        if not years or (self.settings.years and (years[0], years[-1]) != (first, last)):
            have = f"{held[0]}–{held[-1]}" if held else "no year"
            raise InputError(
                f"market.years: the first and last year each need 90 days of prices in every "
                f"zone, which the price file has for {have}. Change market.years or the file."
            )
        return years if self.settings.years else years[-2:]

    @cached_property
    def calibration(self) -> pd.DataFrame:
        return self.prices[(self.local.year >= self.years[0]) & (self.local.year <= self.years[-1])]

    @property
    def _span(self) -> str:
        return span(self.years)

    @property
    def notes(self) -> list[str]:
        """What any model assumes of these calibration years."""
        notes = []
        if not self.settings.years:
            notes.append(f"market.years is not set, so prices are calibrated on {self._span}.")
        known = wall_clock(self.calibration.dropna().index, self.year.timezone)
        hours = np.bincount(known.month, minlength=13)
        if thin := [calendar.month_name[month] for month in range(1, 13) if hours[month] < 10 * 24]:
            notes.append(
                f"The calibration prices lack {listing(thin, 12)}. Those months are extrapolated, "
                "so the capture rate and income may be far off. Calibrate on whole years."
            )
        return notes + self._other_years() + self._trend()

    def _other_years(self) -> list[str]:
        """The conditional model has its own words for a study that lies ahead of its prices."""
        year, is_conditional = self.year.year, self.settings.model == "conditional"
        is_earlier, is_later = year < self.years[0], year > self.years[-1] + 1
        if is_conditional and (is_later or self.settings.level is not None):
            return []
        note = f"Prices for {year} take their level from {self._span}, which may be far off."
        return [note] if is_earlier or is_later else []

    def _trend(self) -> list[str]:
        """December and January are one season, so what parts them is a trend."""
        if self.settings.model != "conditional":
            return []
        local = wall_clock(self.calibration.index, self.year.timezone)
        means = self.calibration.mean(axis=1).groupby([local.year, local.month]).mean()
        ends = means.where(means > 0).unstack().reindex(columns=[1, 12])
        change = np.exp(np.log(ends[12] / ends[1]).mean())
        if not abs(np.log(change)) > np.log(_NOTED_TREND):
            return []
        return [
            f"In {self._span}, December's prices are {change:.1f} times January's. Part of that "
            "trend is learnt as a season, which skews monthly income and quantos. Calibrate on "
            "steadier or more years."
        ]

    def solar_sites(self, zone: int) -> Ints:
        members = np.flatnonzero(self.zone_of_site == zone)
        picks = np.linspace(0, len(members) - 1, min(len(members), MOST_SOLAR_SITES))
        return cast(Ints, members[picks.astype(int)])

    def shares_calibration(self, zone: int, production: pd.Series) -> bool:
        """Whether the calibration years have enough weather, which `joint: true` insists on."""
        shared = int(self._shared_hours(zone, production).loc[self.years[0] :].sum())
        if shared < FEWEST_HOURS and self.settings.joint:
            raise InputError(
                f"market.years: the prices ({self.prices.columns[zone]}) of {self._span} share "
                f"{shared} hours with the weather's training years, and a joint fit needs "
                f"{FEWEST_HOURS}. Choose years that both cover and test_years does not hold back, "
                'or remove "joint: true" from market, or write "joint: false".'
            )
        return shared >= FEWEST_HOURS

    def response_years(self, zone: int, production: pd.Series) -> list[int]:
        """The years that show how prices respond to the sun: the calibration years, or else the
        last two before them that have weather, or none."""
        if self.settings.joint is False:
            return []
        if self.shares_calibration(zone, production):
            return self.years
        hours = self._shared_hours(zone, production)
        is_positive = self.prices.iloc[:, zone].groupby(self.local.year).mean() > 0
        return [
            int(year)
            for year in hours.index[(hours >= FEWEST_HOURS) & is_positive[hours.index]][-2:]
        ]

    def independence_note(self, zones: list[str]) -> str:
        return (
            f"The prices ({listing(zones)}) of {self._span} share too few hours with the weather, "
            "so they are drawn independently of it. They keep their usual midday dip, but a sunny "
            "day is no cheaper than a dull one, which slightly overstates income."
        )

    def _shared_hours(self, zone: int, production: pd.Series) -> pd.Series:
        """By year, up to the last calibration year."""
        both = self.prices.iloc[:, zone] + production.reindex(self.prices.index)
        return both.groupby(self.local.year).count().loc[: self.years[-1]]


@dataclass(frozen=True)
class PriceModel:
    """Its variables join the generator's in one model, so their names start with `price_`."""

    fit: Callable[[MarketHistory], xr.Dataset]
    sampler: Callable[[xr.Dataset, int], PriceSampler]
    """(model, seed)."""
    options: tuple[str, ...] = ()
    replays_years: bool = False
    """Whether it goes through the calibration years in turn, rather than drawing."""


def span(years: list[int]) -> str:
    return "–".join(map(str, sorted({years[0], years[-1]})))


def normal_scores(prices: pd.Series) -> Floats:
    """The N-PIT (Casula 2020, section 3.4): the normal quantile of each price's rank."""
    return cast(Floats, ndtri((prices.rank().to_numpy() - 0.5) / prices.count()))


def quantiles(prices: pd.Series, levels: Floats) -> Floats:
    """As float32. For thousands of levels, one sort beats NumPy's partitioning."""
    ordered = np.sort(prices.dropna())
    return cast(
        Floats, np.interp(levels, np.linspace(0, 1, len(ordered)), ordered).astype(np.float32)
    )


@kernel
def price_at(table: Floats, score: float) -> np.float32:
    """The inverse N-PIT, from a table of prices on SCORE_GRID."""
    last = np.float32(len(table) - 1)
    step = np.float32(score) * (last / np.float32(12)) + last / np.float32(2) + np.float32(0.5)
    return np.float32(table[np.uint32(min(max(step, np.float32(0)), last))])
