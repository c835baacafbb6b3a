"""What joining needs to know of each site."""

from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from dsim.analysis.dependence import DAILY_RANGE_KM, align, distances_km
from dsim.common.arrays import Floats, Ints

SPAN = ("anomaly", "span_start", "span_days")
"""The variables of a fit that hold its daily record, which the model does not keep."""


@dataclass(frozen=True)
class Records:
    """Plain arrays along the sites, named as in a fit, which can be sent to a worker."""

    latitude: Floats
    longitude: Floats
    anomaly: Floats
    span_start: Ints
    span_days: Ints
    hermite: Floats
    yearly_share: Floats
    seasonal_share: Floats

    @classmethod
    def of(cls, fits: xr.Dataset) -> "Records":
        return cls(*(fits[field.name].to_numpy() for field in fields(cls)))

    def take(self, sites: Ints) -> "Records":
        return Records(*(getattr(self, field.name)[sites] for field in fields(self)))

    def anomalies(self) -> Floats:
        """(site, day) on one calendar, with NaN where a site has no value."""
        return align(self.anomaly, self.span_start, self.span_days)

    def distances_km(self) -> Floats:
        return distances_km(self.latitude, self.longitude)


def moving_means(anomalies: Floats, days: int) -> Floats:
    """Means over windows a quarter of their length apart; NaN where a window is mostly gap."""
    padded = np.pad(anomalies, ((0, 0), (1, 0)), constant_values=np.nan)
    totals, counts = np.nancumsum(padded, 1, np.float64), np.cumsum(np.isfinite(padded), 1)
    starts = np.arange(0, padded.shape[1] - days, max(1, days // 4))
    total, count = (running[:, starts + days] - running[:, starts] for running in (totals, counts))
    return np.where(count >= 0.7 * days, total / np.maximum(count, 1), np.nan)


def samples(shared_days: Floats, days: int = 1) -> Floats:
    """Independent samples of a sum of days. Overlapping windows count about 1.5 for each whole."""
    return 1.5 * shared_days / days


def assumed_range_km(days: int = 1) -> float:
    """How far sums of days correlate where no histories overlap: twice as far for a month."""
    return float(DAILY_RANGE_KM * min(days, 32) ** 0.2)
