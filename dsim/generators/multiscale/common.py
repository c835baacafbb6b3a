"""The weather that all sites have in common, and how its grip on them changes.

Jointly normal scores would tie the sites together as tightly in every season, and on dull days as
on clear ones. Real weather does neither: in an Italian winter, fog in the north often goes with
sun in the south. So the *common score* f, the standardised mean of the sites' scores, is replaced
in each of them by a·f + c·(f² − 1), with a *scale* a for each season and one *skew* c. Each site's
score is then made standard normal again, which leaves its own distribution as it was.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from dsim.common.arrays import Floats, Ints
from dsim.common.timebase import season_day
from dsim.generators.multiscale.persistence import SEASONS, season_weights
from dsim.generators.multiscale.records import Records

# Priors, which leave a short history's scores nearly as they are.
_LOG_VARIANCE_SD, _SKEW_SD = 0.25, 0.03
_DAYS_A_SAMPLE = 1.5
"""For squares and cubes of scores, which are less alike from day to day than scores are."""
_LEAST_PRESENT = 0.9
_FEWEST_DAYS = 365


def fit(records: Records, mixing: Floats) -> xr.Dataset:
    """From the sites that `mixing` joins. Empty if they have too few days in common."""
    mean_score, season_days = _mean_scores(records)
    if len(records.latitude) < 2 or len(mean_score) < _FEWEST_DAYS:
        return xr.Dataset()
    windows = season_weights()
    amplitudes = np.sqrt(np.einsum("isl,sd->ldi", records.seasonal_share, windows))
    variance = ((amplitudes @ mixing / amplitudes.shape[-1]) ** 2).sum(axis=(0, 2))
    unit = mean_score / np.sqrt(variance[season_days])
    unit /= np.sqrt(np.mean(unit**2))
    samples, shared = len(unit) / _DAYS_A_SAMPLE, float(variance.mean())

    # Sites that are nearly copies of each other say nothing: their mean is each one's own score.
    design = (1 - shared) * windows[:, season_days].T
    ridge = 2 * _DAYS_A_SAMPLE / _LOG_VARIANCE_SD**2 * np.eye(SEASONS)
    log_variance = np.linalg.solve(design.T @ design + ridge, design.T @ (unit**2 - 1))
    slope = 6 * (1 - shared**2)
    skew = slope * np.mean(unit**3) / (slope**2 + 6 / samples / _SKEW_SD**2)

    weights = np.einsum("il,lis->ls", np.sqrt(records.yearly_share), mixing)
    return xr.Dataset(
        {
            "common_weight": (("layer", "source"), np.float32(weights / np.linalg.norm(weights))),
            "common_scale": ("season", np.exp(log_variance / 2)),
            "common_skew": skew,
        }
    )


def _mean_scores(records: Records) -> tuple[Floats, Ints]:
    """History's normal scores, averaged over the sites, on the days that nearly all have."""
    anomalies = pd.DataFrame(records.anomalies().T)
    dates = pd.to_datetime(records.span_start.min() + anomalies.index, unit="D")
    by_month = anomalies.mask(anomalies == 0).groupby(dates.month)  # 0 is the polar night's.
    scores = ndtri((by_month.rank() - 0.5) / by_month.transform("count"))
    is_known = (scores.notna().mean(axis=1) >= _LEAST_PRESENT).to_numpy()
    return scores.mean(axis=1).to_numpy()[is_known], season_day(dates)[is_known]


@dataclass(frozen=True)
class Common:
    weights: Floats
    """(layer, source): the common score's own row of the mixing."""
    scale: Floats
    """(date,)"""
    skew: float

    @classmethod
    def of(cls, model: xr.Dataset, season_days: Ints) -> Self | None:
        if "common_weight" not in model:
            return None
        scale = model.common_scale.to_numpy() @ season_weights()[:, season_days]
        return cls(model.common_weight.to_numpy(), scale, float(model.common_skew))

    def reshaped(self, scores: Floats, common: Floats, loading: Floats) -> Floats:
        """One site's (date, scenario) scores. `loading` is their correlation with `common`."""
        a, c = self.scale, self.skew
        sd = np.sqrt(1 + loading**2 * (a**2 + 2 * c**2 - 1))
        skewness = (loading / sd) ** 3 * (6 * a**2 * c + 8 * c**3)
        left = np.sqrt(1 - 5 / 18 * skewness**2)
        linear, square, sd, bend, left = np.array(
            [loading * (a - 1), loading * c, sd, skewness / 6, left], np.float32
        )[..., None]
        skewed = (scores + linear * common + square * (common * common - 1)) / sd
        normal: Floats = (skewed - bend * (skewed * skewed - 1)) / left  # Cornish and Fisher.
        return normal
