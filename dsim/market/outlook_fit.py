"""What the price file and the study say of each zone's level and capture rate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from dsim.arrays import Floats
from dsim.dependence import mixing_matrix, pairwise_correlation
from dsim.errors import listing
from dsim.market import capture, level
from dsim.market.base import FEWEST_HOURS, MarketHistory
from dsim.market.outlook import ZoneOutlook
from dsim.market.sunshine import Sunshine
from dsim.market.user_paths import for_zones, held

_FEWEST_CHANGES = 3
# Zones of one market burn the same fuels, and a handful of yearly changes cannot show otherwise.
_USUAL_CORRELATION, _USUAL_WEIGHT_YEARS = 0.9, 10

_NEARLY_WHOLE_HOURS = 0.75 * 8760
_WHOLE_HOURS = 0.95 * 8760
"""A missing season moves a year's capture rate more than its mean price."""


def yearly_means(history: MarketHistory) -> pd.DataFrame:
    """EUR/MWh by year and zone up to the last calibration year, and NaN for a part of a year."""
    by_year = history.prices.groupby(history.local.year)
    means = by_year.mean().where(by_year.count() >= _NEARLY_WHOLE_HOURS).astype(float)
    return means.where(means > 0).loc[: history.years[-1]]


def yearly_changes(history: MarketHistory) -> pd.DataFrame:
    """Changes in the logarithm of each zone's yearly mean, up to the last calibration year."""
    return np.log(yearly_means(history)).diff()


def yearly_capture_rates(history: MarketHistory, zone: int, sun: Sunshine) -> pd.Series:
    """Of the usual output, by year up to the last calibration year; NaN for a part of a year."""
    price = history.prices.iloc[:, zone].astype(float)
    usual = pd.Series(sun.usual(price.index), price.index).where(price.notna())
    table = pd.DataFrame({"price": price, "usual": usual, "income": price * usual})
    by_year = table.groupby(history.local.year)
    means = by_year.mean()
    rates = means.income / means.usual / means.price.where(means.price > 0)
    return rates.where(by_year.price.count() >= _WHOLE_HOURS).loc[: history.years[-1]]


def fit_outlook(
    history: MarketHistory, suns: list[Sunshine], calibrated: Floats, monthly_correlation: Floats
) -> xr.Dataset:
    """`calibrated` has the hourly model's (zone, 2) capture rates: of drawn and of usual output."""
    settings, year, last = history.settings, history.year.year, history.years[-1]
    zones, ahead = [str(zone) for zone in history.prices], max(year - last, 0)

    means = yearly_means(history)
    means.loc[last] = history.prices[history.local.year == last].mean().astype(float)
    rates = np.array([yearly_capture_rates(history, z, sun) for z, sun in enumerate(suns)])
    # Sunny hours are cheap ones, so the output as it is drawn captures less than the usual one.
    rates += (calibrated[:, 0] - calibrated[:, 1])[:, None]

    changes = yearly_changes(history)
    volatility = np.full(len(zones), np.nan if settings.volatility is None else settings.volatility)
    if settings.volatility is None and not ahead:
        seen = np.sqrt((changes**2).mean()).where(changes.count() >= _FEWEST_CHANGES)
        volatility = seen.fillna(level.USUAL_VOLATILITY).to_numpy(float)

    by_past_year, price = ("zone", "price_past_year"), {"units": "EUR/MWh"}
    levels = _stacked(for_zones("market.level", settings.level, zones, year))
    captures = _stacked(for_zones("market.capture_rate", settings.capture_rate, zones, year))
    model = xr.Dataset(
        {
            "price_years_ahead": ((), ahead, {"units": "year"}),
            "price_past_level": (by_past_year, means.to_numpy(float).T, price),
            "price_past_capture": (by_past_year, rates),
            "price_level_curve": (("zone", "price_level_year"), levels, price),
            "price_capture_curve": (("zone", "price_capture_year"), captures),
            "price_fixed_volatility": ("zone", volatility),
            "price_calibrated_capture": ("zone", calibrated[:, 0]),
            "price_usual_capture": ("zone", calibrated[:, 1]),
            "price_level_mixing": (("zone", "price_source"), _mixing(changes, monthly_correlation)),
        }
    )
    outlooks = [ZoneOutlook.of(model, zone) for zone in range(len(zones))]
    by_zone = dict(zip(zones, outlooks, strict=True))
    return model.assign(
        price_level=("zone", [own.level.expectation for own in outlooks], price),
        price_volatility=("zone", [own.level.spread for own in outlooks]),
        price_capture_trend=("zone", [own.capture.trend for own in outlooks], {"units": "1/year"}),
    ).assign_attrs(notes=[*_level_notes(history, by_zone), *_capture_notes(history, by_zone)])


def _stacked(curves: list[Floats | None]) -> Floats:
    """(zone, year), with NaN for a zone that has none."""
    filled = [np.array([np.nan]) if curve is None else curve for curve in curves]
    return np.array([held(curve, max(map(len, filled))) for curve in filled])


def _mixing(changes: pd.DataFrame, monthly_correlation: Floats) -> Floats:
    """Turned so that the first source, which is stratified best, moves all zones the most."""
    seen, shared = pairwise_correlation(changes.to_numpy().T)
    usual = np.maximum(monthly_correlation, _USUAL_CORRELATION)
    correlation = (shared * seen + _USUAL_WEIGHT_YEARS * usual) / (shared + _USUAL_WEIGHT_YEARS)
    directions, sizes, _ = np.linalg.svd(mixing_matrix(correlation))
    return np.asarray(directions * sizes * np.where(directions[0] < 0, -1, 1))


def _level_notes(history: MarketHistory, outlooks: dict[str, ZoneOutlook]) -> Iterator[str]:
    year, last = history.year.year, history.years[-1]
    changes = yearly_changes(history).count()
    if history.settings.volatility is None and len(few := changes.index[changes < _FEWEST_CHANGES]):
        yield (
            f"The prices ({listing(few)}) hold under {_FEWEST_CHANGES + 1} years, too few to "
            f"estimate how far the yearly mean moves; about {level.USUAL_VOLATILITY:.0%} a year is "
            "assumed. Give a longer file, or set market.volatility."
        )
    free = {zone: own.level for zone, own in outlooks.items() if own.level.curve is None}
    if not free:
        return
    by_year = history.prices[list(free)].groupby(history.local.year)
    hours = by_year.count().min(axis=1)
    if hours[last] < _WHOLE_HOURS:
        yield (
            f"The price level starts from the mean of only {hours[last]} hours of {last}. Set "
            "market.level to a forward price."
        )
    if year - last > 1:
        expected, start = np.mean(
            [(own.expectation, own.past[-1]) for own in free.values()], axis=0
        )
        later = by_year.mean().mean(axis=1)[hours >= FEWEST_HOURS].loc[last + 1 :]
        since = (
            f" The file's {later.index[-1]} averages {later.iloc[-1]:.0f}." if len(later) else ""
        )
        yield (
            f"Prices for {year} are expected at {expected:.0f} EUR/MWh, going on from {start:.0f} "
            f"in {last} with past prices as the only guide.{since} Set market.level to a forward "
            "price."
        )


def _capture_notes(history: MarketHistory, outlooks: dict[str, ZoneOutlook]) -> Iterator[str]:
    few = [
        zone
        for zone, own in outlooks.items()
        if own.capture.curve is None and np.isfinite(own.capture.past).sum() <= _FEWEST_CHANGES
    ]
    if few and history.year.year > history.years[-1]:
        yield (
            f"The prices ({listing(few)}) hold under {_FEWEST_CHANGES + 1} whole years, too few to "
            "show a trend in the capture rate, which has fallen in most markets. Give a longer "
            f"file (up to {capture.TREND_YEARS} years count), or set market.capture_rate."
        )
