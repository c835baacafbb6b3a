"""The yearly mean price: one step of a random walk in logarithms."""

from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from dsim.arrays import Floats
from dsim.dependence import mixing_matrix, pairwise_correlation
from dsim.errors import InputError, listing, suggestion
from dsim.market.base import FEWEST_HOURS, MarketHistory

ASSUMED_VOLATILITY = 0.25
FEWEST_CHANGES = 3
# Zones of one market burn the same fuels, and a handful of yearly changes cannot show otherwise.
_USUAL_CORRELATION, _USUAL_WEIGHT_YEARS = 0.9, 10

_NEARLY_WHOLE_HOURS = 0.75 * 8760


def yearly_changes(history: MarketHistory) -> pd.DataFrame:
    """Changes in the logarithm of each zone's yearly mean, up to the last calibration year."""
    by_year = history.prices.groupby(history.local.year)
    means = by_year.mean().where(by_year.count() >= _NEARLY_WHOLE_HOURS)
    return np.log(means.where(means > 0)).diff().loc[: history.years[-1]]


def fit_level(history: MarketHistory, monthly_correlation: Floats) -> xr.Dataset:
    """Where each zone's walk starts and how far it steps, from prices up to the last year."""
    last, settings = history.years[-1], history.settings
    by_year = history.prices.groupby(history.local.year)
    means, hours, changes = by_year.mean(), by_year.count(), yearly_changes(history)

    notes = []
    volatility = np.sqrt((changes**2).mean()).where(changes.count() >= FEWEST_CHANGES)
    if settings.volatility is not None:
        volatility[:] = settings.volatility
    elif volatility.isna().any():
        notes.append(
            f"The prices ({listing(volatility.index[volatility.isna()])}) hold under "
            f"{FEWEST_CHANGES + 1} years, too few to estimate how far the yearly mean moves; "
            f"{ASSUMED_VOLATILITY:.0%} is assumed. Set market.volatility, or give a longer file."
        )
    start = _starting_level(means.loc[last], settings.level)
    if settings.level is None and hours.loc[last].min() < 0.95 * 8760:
        notes.append(
            f"The price level starts from the mean of only {hours.loc[last].min()} hours of "
            f"{last}. Set market.level to a forward price."
        )
    if settings.level is None and history.year.year - last > 1:
        notes.append(
            f"Prices for {history.year.year} are centred on {start.mean():.0f} EUR/MWh, the mean "
            f"of {last}, with only one year's risk.{_since(means[hours >= FEWEST_HOURS], last)} "
            "Set market.level to a forward price."
        )
    elif history.year.year - last > 1 and settings.volatility is None:
        notes.append(
            f"The price level has only one year's risk, although {history.year.year} is "
            f"{history.year.year - last} years after the prices of {last}. Set market.volatility."
        )

    seen, shared = pairwise_correlation(changes.to_numpy().T)
    usual = np.maximum(monthly_correlation, _USUAL_CORRELATION)
    correlation = (shared * seen + _USUAL_WEIGHT_YEARS * usual) / (shared + _USUAL_WEIGHT_YEARS)
    return xr.Dataset(
        {
            "price_level": ("zone", start, {"units": "EUR/MWh"}),
            "price_volatility": ("zone", volatility.fillna(ASSUMED_VOLATILITY).to_numpy(float)),
            "price_level_mixing": (("zone", "price_source"), mixing_matrix(correlation)),
        },
        attrs={"notes": notes},
    )


def _since(means: pd.DataFrame, last: int) -> str:
    later = means.loc[last + 1 :].dropna().mean(axis=1)
    return f" The file's {later.index[-1]} averages {later.iloc[-1]:.0f}." if len(later) else ""


def _starting_level(last_means: pd.Series, forward: float | dict[str, float] | None) -> Floats:
    levels = last_means.astype(float)
    if isinstance(forward, dict):
        for zone in forward.keys() - set(levels.index):
            raise InputError(
                f'market.level: no site is in "{zone}". {suggestion(zone, levels.index)}'
            )
        levels.update(pd.Series(forward))
    elif forward is not None:
        levels[:] = forward
    return cast(Floats, levels.to_numpy())


def draw_levels(start: Floats, volatility: Floats, scores: Floats) -> Floats:
    """Yearly means [EUR/MWh] from standard normal scores. Their expectation is `start`."""
    return start * np.exp(volatility * scores - volatility**2 / 2)
