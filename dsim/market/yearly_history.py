"""Each past year's level and capture rate, where a part of a year stands for the whole."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Floats
from dsim.common.timebase import season_day
from dsim.market.base import FEWEST_HOURS, MarketHistory
from dsim.market.sunshine import Sunshine

MOST_UNSEEN = 0.05
"""A year that lacks no more than this share of its hours counts as whole."""

_SEASON_YEARS = 10


class YearlyHistory:
    """One zone, up to the last calibration year."""

    def __init__(self, history: MarketHistory, zone: int) -> None:
        prices = history.prices.iloc[:, zone]
        is_used = prices.notna().to_numpy() & (history.local.year <= history.years[-1])
        self._time, local = prices.index[is_used], history.local[is_used]
        self._prices, self._year = prices.to_numpy(float)[is_used], local.year.to_numpy()
        self._hour = season_day(local) * 24 + local.hour.to_numpy()
        self._years = range(history.local.year[0], history.years[-1] + 1)
        self._hours = pd.Series(self._year).value_counts().reindex(self._years, fill_value=0)

    @cached_property
    def unseen(self) -> Floats:
        """The share of each year that has no prices, and 0 for a whole one."""
        share = 1 - self._hours.to_numpy() / 8760
        return np.where(share > MOST_UNSEEN, share, 0)

    @cached_property
    def whole_years(self) -> list[int]:
        """Those that show the season."""
        whole = (year for year, share in zip(self._years, self.unseen, strict=True) if not share)
        return [year for year in whole if self._mean(self._year == year) > 0][-_SEASON_YEARS:]

    @cached_property
    def levels(self) -> pd.Series:
        """EUR/MWh by year; NaN where too little is known, or the mean is not positive."""
        return np.exp(self._by_year(lambda hours: np.log(self._mean(hours))))

    def capture_rates(self, sun: Sunshine) -> pd.Series:
        """Of the usual output. Without a whole year, the season is too large a part of them."""
        usual = sun.usual(self._time)

        def rate(hours: Bools) -> float:
            return float(
                self._prices[hours] @ usual[hours] / usual[hours].sum() / self._mean(hours)
            )

        return self._by_year(rate) * (1 if self.whole_years else np.nan)

    def _mean(self, hours: Bools) -> float:
        mean = float(self._prices[hours].mean())
        return mean if mean > 0 else np.nan

    def _by_year(self, figure: Callable[[Bools], float]) -> pd.Series:
        """A part year is moved by as much as whole years differed from the same part of them."""
        figures = pd.Series(np.nan, self._years)
        for year, unseen in zip(self._years, self.unseen, strict=True):
            if self._hours[year] < FEWEST_HOURS:
                continue
            figures[year] = figure(own := self._year == year)
            if unseen:
                same = np.isin(self._hour, self._hour[own])
                wholes = (self._year == whole for whole in self.whole_years)
                gaps = [figure(hours) - figure(hours & same) for hours in wholes]
                figures[year] += _season(np.array(gaps)[np.isfinite(gaps)])
        return figures


def _season(gaps: Floats) -> float:
    """Their mean, as far as it stands out from their scatter. One year is half believed."""
    if len(gaps) < 2:
        return float(gaps.sum() / 2)
    mean = float(gaps.mean())
    return mean**3 / max(mean**2 + float(gaps.var(ddof=1)) / len(gaps), 1e-12)


def yearly_changes(history: MarketHistory) -> pd.DataFrame:
    """Changes in the logarithm of each zone's level, up to the last calibration year."""
    levels = {name: YearlyHistory(history, zone).levels for zone, name in enumerate(history.prices)}
    return np.log(pd.DataFrame(levels)).diff()
