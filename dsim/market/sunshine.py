"""A zone's solar output, as the conditional price model needs it."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from dsim.common.arrays import Floats
from dsim.common.timebase import season_day
from dsim.market.base import MarketHistory


@dataclass(frozen=True)
class Sunshine:
    by_season: Floats
    """(day of the year, UTC hour) usual output [kW/kWp]."""
    anomaly: pd.Series
    """The output less its usual value [kW/kWp], over the weather's training years."""

    @classmethod
    def of(cls, history: MarketHistory, zone: int) -> "Sunshine":
        anomalies, usual = [], []
        for site in history.solar_sites(zone):
            power = history.sites[site].hours["capacity_factor"].dropna()
            cell = season_day(power.index) * 24 + power.index.hour.to_numpy()
            sums = np.array([np.bincount(cell, w, 365 * 24) for w in (power, None)], float)
            total, count = gaussian_filter1d(sums.reshape(2, 365, 24), 7, axis=1, mode="wrap")
            usual.append(total / np.maximum(count, 1e-9))
            anomalies.append(power - usual[-1].ravel()[cell])
        return cls(np.mean(usual, axis=0), pd.concat(anomalies, axis=1, sort=True).mean(axis=1))

    def usual(self, time: pd.DatetimeIndex) -> Floats:
        return cast(Floats, self.by_season[season_day(time), time.hour])
