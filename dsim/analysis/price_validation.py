"""Drawn prices against real ones: their pattern (Casula 2020, Tables 4, 5 and 9), and the hours
as they are stored."""

from dataclasses import replace

import numpy as np
import xarray as xr

from dsim.analysis.features import correlation
from dsim.analysis.price_hours import NEAR_ZERO, daily_spread
from dsim.analysis.validation import Check, mean_checks
from dsim.common.arrays import Floats, Ints

DEARER_PERCENT = np.array([0.1, 0.5, *range(1, 100), 99.5, 99.9])


def price_features(
    prices: Floats, month: Ints, power: Floats | None, discount: Floats, neighbour: Floats | None
) -> xr.Dataset:
    """Figures for each row of (year, hour) prices [EUR/MWh], which need not be whole years.

    `power` [kW/kWp] is that of a site in the zone, and `neighbour` is another zone's price.
    """
    mean = prices.mean(axis=1, dtype=np.float64)
    centred = prices - mean[:, None].astype(prices.dtype)
    squares = centred * centred
    sd = np.sqrt(squares.mean(axis=1, dtype=np.float64))
    starts = np.flatnonzero(np.diff(month, prepend=-1))
    monthly = np.add.reduceat(prices, starts, axis=1) / np.diff(starts, append=len(month))
    with np.errstate(divide="ignore", invalid="ignore"):  # A flat tariff has no skewness.
        figures = {
            "mean": mean,
            "sd": sd,
            "skewness": np.vecdot(squares, centred) / len(month) / sd**3,
            "kurtosis": np.vecdot(squares, squares) / len(month) / sd**4,
            "negative_share": (prices < 0).mean(axis=1),
            "relative_monthly_spread": monthly.std(axis=1, ddof=1) / mean,
        }
        for lag in (1, 24):
            lagged = np.vecdot(centred[:, lag:], centred[:, :-lag])
            figures[f"autocorrelation_{lag}h"] = lagged / len(month) / sd**2
    if neighbour is not None:
        figures["zone_correlation"] = correlation(prices, neighbour)
    if power is not None:
        discounted = prices * discount.astype(prices.dtype) / 1000
        figures["production_correlation"] = correlation(prices, power)
        figures["capture_rate"] = np.vecdot(prices, power) / power.sum(axis=1) / mean
        figures["income_joint"] = np.vecdot(discounted, power)
        # Another scenario's weather is independent of these prices. A real year has no other.
        figures["income_independent"] = np.vecdot(discounted, np.roll(power, 1, axis=0))
    return xr.Dataset({name: ("year", values.astype(float)) for name, values in figures.items()})


def stored_features(prices: Floats, local_hour: Ints) -> xr.Dataset:
    """For each row of (year, hour) prices, where NaN is unknown. Sizes are shares of its mean."""
    relative, hours = _relative(prices), np.isfinite(prices).sum(axis=1)
    negative = (prices < 0).sum(axis=1)
    figures = {
        "stored_near_zero_share": (relative < NEAR_ZERO).sum(axis=1) / hours,
        "stored_negative_share": negative / hours,
        "stored_negative_depth": np.fmax(-relative, 0).sum(axis=1) / np.maximum(negative, 1),
        "stored_daily_spread": daily_spread(relative, local_hour),
    }
    return xr.Dataset({name: ("year", values.astype(float)) for name, values in figures.items()})


def stored_checks(real: xr.Dataset, made: xr.Dataset) -> list[Check]:
    """The `stored_features` of one real year, among those of the scenarios."""
    checks = []
    for name in map(str, real):
        seen, drawn = real[name].to_numpy(), made[name].to_numpy()
        # A year without negative hours says nothing of how deep they go.
        known = drawn[drawn > 0] if name == "stored_negative_depth" and drawn.any() else drawn
        for check in mean_checks([(name, seen, known if seen.any() else drawn)]):
            checks.append(replace(check, ensemble=known.mean()))
    return checks


def price_curves(prices: Floats, local_hour: Ints) -> dict[str, Floats]:
    """Each row's duration curve at DEARER_PERCENT, and its mean day, as shares of its mean."""
    relative = _relative(prices)
    places = np.rint((1 - DEARER_PERCENT / 100) * (len(local_hour) - 1)).astype(int)
    in_hour = np.eye(24, dtype=relative.dtype)[local_hour]
    return {
        "duration": np.sort(relative, axis=1)[:, places],
        "day": relative @ in_hour / np.maximum(in_hour.sum(axis=0), 1),
    }


def _relative(prices: Floats) -> Floats:
    """NaN for a year whose mean is not positive."""
    mean = np.nanmean(prices, axis=1, keepdims=True)
    return prices / np.where(mean > 0, mean, np.nan)


def price_checks(real: list[xr.Dataset], made: xr.Dataset, yearly_changes: Floats) -> list[Check]:
    """`yearly_changes` are past changes in the logarithm of the yearly mean price."""
    figures = []
    for name, drawn in made.data_vars.items():
        # The pattern blends all the years, so some of them alone are no yardstick for it.
        if all(name in year for year in real):
            seen = np.array([year[name].item() for year in real])
            figures.append((str(name), seen, drawn.to_numpy()))
    checks = mean_checks(figures)
    if len(yearly_changes) and made["mean"].min() > 0:
        logs = np.log(made["mean"].to_numpy())
        (square,) = mean_checks([("", yearly_changes**2, (logs - logs.mean()) ** 2)])
        roots = np.sqrt(square.history), np.sqrt(square.ensemble), np.sqrt(square.groups)
        checks.append(Check("yearly_volatility", *roots))
    return checks
