"""Equally likely scenarios, reduced to the figures that people quote."""

from typing import cast

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from dsim.arrays import Floats

RISK_LEVEL = 0.05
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
    ordered = np.sort(samples, axis=1)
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
        "expected_shortfall": np.array([expected_shortfall(row) for row in ordered]),
    }


def mode(samples: Floats) -> float:
    """The peak of a Gaussian kernel density, with Silverman's bandwidth."""
    low, high = samples.min(), samples.max()
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return float(low)
    counts, edges = np.histogram(samples, 512, (low, high))
    bandwidth = 1.06 * samples.std() * len(samples) ** -0.2
    peak = gaussian_filter1d(counts / 1, bandwidth / (edges[1] - low), mode="constant").argmax()
    return float(edges[peak : peak + 2].mean())


def expected_shortfall(samples: Floats) -> float:
    """How far the worst 5% of scenarios fall below the mean, on average."""
    worst = max(1, round(RISK_LEVEL * len(samples)))
    return float(samples.mean() - np.partition(samples, worst - 1)[:worst].mean())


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
