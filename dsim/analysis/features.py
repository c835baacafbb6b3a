"""Years of hours, boiled down to the few numbers that validation compares."""

import numpy as np
import xarray as xr

from dsim.analysis.distributions import relative
from dsim.common.arrays import Floats, Ints, kernel

LAGS_H = np.arange(1, 49)
EXCEEDED_PERCENT = np.array([0, 1, 2, *range(5, 101, 5)])

_BINS = 4096


def features(hours: Floats, month_edges: Ints, day_start: int = 0) -> xr.Dataset:
    """The features of each row of (year, hour). Days begin `day_start` hours into the year."""
    hours = np.ascontiguousarray(hours, np.float32)
    daily, moments, autocorrelation, sdi = _scan(hours, month_edges, day_start % 24)
    return xr.Dataset(
        {
            "daily": (("year", "day"), daily),
            "monthly": (("year", "month"), np.add.reduceat(hours, month_edges[:-1], axis=1)),
            "moments": (("year", "moment"), moments),
            "autocorrelation": (("year", "lag"), autocorrelation),
            "duration": (("year", "exceeded"), _duration_curves(hours)),
            "sdi": (("year", "period"), sdi),
        }
    )


def correlation(a: Floats, b: Floats) -> Floats:
    """Pearson's correlation of each pair of rows."""
    a, b = a - a.mean(-1, keepdims=True), b - b.mean(-1, keepdims=True)
    return relative(np.vecdot(a, b), np.sqrt(np.vecdot(a, a) * np.vecdot(b, b)))


@kernel
def _scan(hours: Floats, month_edges: Ints, day_start: int) -> tuple[Floats, ...]:
    years, length = hours.shape
    daily = np.zeros((years, length // 24), np.float32)
    moments, sdi = np.empty((years, 4), np.float32), np.empty((years, 13), np.float32)
    autocorrelation = np.empty((years, len(LAGS_H)), np.float32)
    for year in range(years):
        row = hours[year]
        for day in range(length // 24):
            daily[year, day] = _sum(row[day_start + 24 * day : day_start + 24 * day + 24])
        daily[year, -1] += _sum(row[:day_start])

        mean = _sum(row) / np.float32(length)
        centred = row - mean
        squares = centred * centred
        variance = _sum(squares) / length
        moments[year, 0], moments[year, 1] = mean, np.sqrt(variance)
        moments[year, 2] = _dot(squares, centred) / length / variance**1.5
        moments[year, 3] = _dot(squares, squares) / length / variance**2
        for lag in LAGS_H:
            autocorrelation[year, lag - 1] = _dot(centred[lag:], centred) / length / variance

        steps = np.abs(row[1:] - row[:-1])
        for month in range(12):
            sdi[year, month] = _sd(steps[month_edges[month] : month_edges[month + 1]])
        sdi[year, 12] = _sd(steps)
    return daily, moments, autocorrelation, sdi


@kernel
def _duration_curves(hours: Floats) -> Floats:
    """From a fine histogram, which is ten times quicker than sorting."""
    curves = np.empty((len(hours), len(EXCEEDED_PERCENT)), np.float32)
    for year in range(len(hours)):
        row = hours[year]
        low = high = row[0]
        for hour in range(len(row)):
            low, high = min(low, row[hour]), max(high, row[hour])
        width = max((high - low) / np.float32(_BINS), np.float32(1e-20))
        counts = np.zeros(_BINS + 1, np.int16)
        for hour in range(len(row)):
            if row[hour] > low:
                counts[min(int((row[hour] - low) / width + np.float32(0.5)), _BINS)] += 1
        level, above = _BINS, counts[_BINS]
        for point, percent in enumerate(EXCEEDED_PERCENT):
            while level > 0 and above <= percent * len(row) / 100:
                level -= 1
                above += counts[level]
            curves[year, point] = low + level * width
    return curves


@kernel
def _sd(steps: Floats) -> float:
    """Of absolute increments, this is the SDI (De Bettin 2025, eq. 12)."""
    squares = float(_dot(steps, steps) - _sum(steps) ** 2 / len(steps))
    return float(np.sqrt(max(squares, 0.0) / (len(steps) - 1)))


@kernel
def _sum(values: Floats) -> np.float32:
    total = np.float32(0)
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def _dot(a: Floats, b: Floats) -> np.float32:
    total = np.float32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
