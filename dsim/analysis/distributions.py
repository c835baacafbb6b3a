"""Equally likely scenarios, reduced to the figures that people quote."""

from typing import cast

import numpy as np
from scipy.special import ndtri

from dsim.common.arrays import Floats, kernel

RISK_LEVEL = 0.05
_MODE_BINS = 512
PERIODS = [*map(str, range(1, 13)), "year"]

QUANTILES = {
    "q05": 0.05,
    "q25": 0.25,
    "q50": 0.5,
    "q75": 0.75,
    "q95": 0.95,
    "p90": 0.1,
    "p99": 0.01,
}
"""P90 is the value that is exceeded 90% of the time."""


def with_year(monthly: Floats) -> Floats:
    """(..., month) with the year's total as a thirteenth period."""
    return np.concatenate([monthly, monthly.sum(axis=-1, keepdims=True)], axis=-1)


def describe(samples: Floats) -> dict[str, Floats]:
    """The columns of summary.csv, for each row of (period, scenario)."""
    ordered = np.sort(np.ascontiguousarray(samples), axis=1)
    count = ordered.shape[1]
    quantiles = dict(zip(QUANTILES, np.quantile(ordered, [*QUANTILES.values()], 1), strict=True))
    mean, modes = ordered.mean(axis=1), np.array([mode(row) for row in ordered])
    return {
        "mean": mean,
        "sd": ordered.std(axis=1, ddof=1) if count > 1 else np.full(len(mean), np.nan),
        "mode": modes,
        **quantiles,
        "width_50": relative(quantiles["q75"] - quantiles["q25"], modes),  # De Bettin, eq. 14
        "width_90": relative(quantiles["q95"] - quantiles["q05"], modes),
        "value_at_risk": mean - quantiles["q05"],
        "expected_shortfall": mean - ordered[:, : _worst(count)].mean(axis=1),
    }


@kernel
def mode(ordered: Floats) -> float:
    """The peak of a Gaussian kernel density of sorted samples, with Silverman's bandwidth."""
    low, high = ordered[0], ordered[-1]
    if not high - low > 1e-9 * max(abs(low), abs(high)):
        return float(low)
    width, counts = (high - low) / _MODE_BINS, np.zeros(_MODE_BINS)
    for sample in ordered:
        counts[min(int((sample - low) / width), _MODE_BINS - 1)] += 1
    bandwidth = 1.06 * ordered.std() * len(ordered) ** -0.2 / width
    reach = int(4 * bandwidth + 0.5)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / bandwidth) ** 2)
    density = np.zeros(_MODE_BINS + 2 * reach)
    for place in range(_MODE_BINS):
        count, near = counts[place], density[place : place + len(bell)]
        for offset in range(len(bell)):
            near[offset] += count * bell[offset]
    return float(low + (density[reach : reach + _MODE_BINS].argmax() + 0.5) * width)


def expected_shortfall(samples: Floats) -> float:
    """How far the worst 5% of scenarios fall below the mean, on average."""
    worst = _worst(len(samples))
    return float(samples.mean() - np.partition(samples, worst - 1)[:worst].mean())


def _worst(scenarios: int) -> int:
    return max(1, round(RISK_LEVEL * scenarios))


def benchmark(value: Floats, described: dict[str, Floats]) -> dict[str, Floats]:
    """How a typical-year estimate stands to a distribution.

    A positive distance (De Bettin 2025, eq. 15) puts it further from the mode than half the
    range between the quartiles.
    """
    return {
        "": value,
        "_bias": relative(value - described["mean"], described["mean"]),
        "_distance": relative(2 * np.abs(value - described["mode"]), described["mode"])
        - described["width_50"],
    }


def projection(mean: float, sd: float, years: int, history_years: float) -> dict[str, float]:
    """The total over several years, by De Bettin's eq. 16 and with the mean's own error.

    Eq. 16 takes the mean year as known. From n years it is known only to σ/√n, and that error
    repeats every year.
    """
    total, known_mean = years * mean, sd * np.sqrt(years)
    uncertain_mean = np.hypot(known_mean, years * sd / np.sqrt(history_years))
    return {
        "years": years,
        "mean": total,
        "sd": known_mean,
        "p90": total + ndtri(0.1) * known_mean,
        "sd_with_uncertain_mean": uncertain_mean,
        "p90_with_uncertain_mean": total + ndtri(0.1) * uncertain_mean,
    }


def weighted_quantile(values: Floats, weights: Floats, level: float) -> float:
    return float(np.quantile(values, level, weights=weights, method="inverted_cdf"))


def relative(part: Floats, whole: Floats) -> Floats:
    """part ÷ whole, and NaN where the whole is 0, as in a polar night."""
    return cast(Floats, part / np.where(whole == 0, np.nan, whole))
