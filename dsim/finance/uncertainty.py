"""Errors in production that last a lifetime."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from dsim.common.arrays import Floats, Ints
from dsim.common.streams import stream

# Thevenard and Pelland, Solar Energy 91 (2013), without their 5% for unnamed sources.
MODELLED = {
    "long-term irradiation": 0.05,
    "transposition": 0.03,
    "module rating": 0.03,
    "soiling": 0.02,
    "snow": 0.015,
}
# A meter has seen the plant's sun, modules and snow. Soiling to come may still differ.
MEASURED = {"meter": 0.01, "soiling": 0.02}

SHARED_VARIANCE = 0.7
"""What modelled sites have in common: irradiation and transposition are this much of MODELLED."""

USUAL_WEATHER_SD = 0.039
"""From the same paper, for ensembles too small to show their own."""

BUDGET_OPENING = "lasting errors of a"
FEWEST_SCENARIOS = 10
_USUAL_WEIGHT = 2


@dataclass(frozen=True)
class Budget:
    """What is not known of a site's long-term production, as standard deviations of its share."""

    errors: Mapping[str, float]
    is_measured: bool
    history_years: float

    @classmethod
    def of(cls, given: Mapping[str, float] | None, is_measured: bool, history_years: float) -> Self:
        default = MEASURED if is_measured else MODELLED
        return cls(dict(default if given is None else given), is_measured, history_years)

    @property
    def sd(self) -> float:
        return float(np.linalg.norm([0, *self.errors.values()]))

    @property
    def shared_sd(self) -> float:
        return 0.0 if self.is_measured else self.sd * SHARED_VARIANCE**0.5

    @property
    def own_sd(self) -> float:
        return self.sd if self.is_measured else self.sd * (1 - SHARED_VARIANCE) ** 0.5

    @property
    def sentence(self) -> str:
        parts = ", ".join(f"{name} {100 * sd:.3g}%" for name, sd in self.errors.items())
        kind = "measured" if self.is_measured else "modelled"
        return f"{BUDGET_OPENING} {kind} history, {self.sd:.1%} in all ({parts or 'none'})."


def weather_sd(yearly_kwh: Floats) -> float:
    """Between years, as a share of their mean. A few replayed ones lean on the usual figure."""
    years = np.unique(yearly_kwh)  # A replayed year comes once for each price year.
    count, squares = len(years), float(np.sum((years / max(years.mean(), 1e-9) - 1) ** 2))
    weight = 0 if count >= FEWEST_SCENARIOS else _USUAL_WEIGHT
    return float(np.sqrt((squares + weight * USUAL_WEATHER_SD**2) / (count - 1 + weight)))


def lasting_errors(
    budget: Budget, yearly_kwh: Floats, group: str, seed: int, lifetimes: int
) -> Floats:
    """(lifetime, 1) multiples of production. The plants of one community err together."""
    shared, short_record, own = (
        ndtri((stream(seed, "lasting error", *key).permutation(lifetimes) + 0.5) / lifetimes)
        for key in ((0,), (1,), (2, zlib.crc32(group.encode())))
    )
    mean_sd = weather_sd(yearly_kwh) / np.sqrt(budget.history_years)
    error = budget.shared_sd * shared + budget.own_sd * own + mean_sd * short_record
    multiples: Floats = np.maximum(1 + error, 0.05)[:, None]
    return multiples


def lasting_sd(budgets: Sequence[Budget], mean_kwh: Floats, groups: Ints) -> float:
    """Of plants together, as `lasting_errors` draws them. Those of one group err together."""
    shares = mean_kwh / max(mean_kwh.sum(), 1e-9)
    shared = shares @ [budget.shared_sd for budget in budgets]
    own = np.bincount(groups, shares * [budget.own_sd for budget in budgets])
    return float(np.linalg.norm([shared, *own]))
