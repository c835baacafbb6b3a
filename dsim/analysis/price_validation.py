"""Drawn prices against the calibration years (Casula 2020, Tables 4, 5 and 9)."""

import numpy as np
import xarray as xr

from dsim.analysis.features import correlation
from dsim.analysis.validation import Check, mean_checks
from dsim.arrays import Floats, Ints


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


def price_checks(real: list[xr.Dataset], made: xr.Dataset, yearly_changes: Floats) -> list[Check]:
    """`yearly_changes` are past changes in the logarithm of the yearly mean price."""
    figures = []
    for name, drawn in made.data_vars.items():
        if seen := [year[name].item() for year in real if name in year]:
            figures.append((str(name), np.array(seen), drawn.to_numpy()))
    checks = mean_checks(figures)
    if len(yearly_changes) and made["mean"].min() > 0:
        logs = np.log(made["mean"].to_numpy())
        (square,) = mean_checks([("", yearly_changes**2, (logs - logs.mean()) ** 2)])
        roots = np.sqrt(square.history), np.sqrt(square.ensemble), np.sqrt(square.groups)
        checks.append(Check("yearly_volatility", *roots))
    return checks
