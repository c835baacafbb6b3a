"""What the price file and the study say of each zone's level and capture rate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from dsim.analysis.dependence import mixing_matrix, pairwise_correlation
from dsim.common.arrays import Floats
from dsim.errors import listing
from dsim.market import capture, level
from dsim.market.base import FEWEST_HOURS, MarketHistory
from dsim.market.outlook import ZoneOutlook
from dsim.market.sunshine import Sunshine
from dsim.market.user_paths import for_zones, held
from dsim.market.yearly_history import MOST_UNSEEN, YearlyHistory, yearly_changes

_FEWEST_CHANGES = 3
_NOTED_HOURS = 7 * 24
_NOTED_EXCESS = 1.5
# Zones of one market burn the same fuels, and a handful of yearly changes cannot show otherwise.
_USUAL_CORRELATION, _USUAL_WEIGHT_YEARS = 0.9, 10


def fit_outlook(
    history: MarketHistory, suns: list[Sunshine], calibrated: Floats, monthly_correlation: Floats
) -> xr.Dataset:
    """`calibrated` has the hourly model's (zone, 2) capture rates: of drawn and of usual output."""
    settings, year, last = history.settings, history.year.year, history.years[-1]
    zones, ahead = [str(zone) for zone in history.prices], max(year - last, 0)

    pasts = [YearlyHistory(history, zone) for zone in range(len(zones))]
    rates = np.array([past.capture_rates(sun) for past, sun in zip(pasts, suns, strict=True)])
    # Sunny hours are cheap ones, so the output as it is drawn captures less than the usual one.
    rates += (calibrated[:, 0] - calibrated[:, 1])[:, None]

    changes = yearly_changes(history)
    volatility = np.full(len(zones), np.nan if settings.volatility is None else settings.volatility)
    if settings.volatility is None and not ahead:
        seen = np.sqrt((changes**2).mean()).where(changes.count() >= _FEWEST_CHANGES)
        volatility = seen.fillna(level.USUAL_VOLATILITY).to_numpy(float)

    later = np.nan if settings.long_run_volatility is None else settings.long_run_volatility
    by_past_year, price = ("zone", "price_past_year"), {"units": "EUR/MWh"}
    levels = _stacked(for_zones("market.level", settings.level, zones, year))
    captures = _stacked(for_zones("market.capture_rate", settings.capture_rate, zones, year))
    model = xr.Dataset(
        {
            "price_years_ahead": ((), ahead, {"units": "year"}),
            "price_past_level": (by_past_year, np.array([past.levels for past in pasts]), price),
            "price_past_unseen": (by_past_year, np.array([past.unseen for past in pasts])),
            "price_past_capture": (by_past_year, rates),
            "price_level_curve": (("zone", "price_level_year"), levels, price),
            "price_capture_curve": (("zone", "price_capture_year"), captures),
            "price_fixed_volatility": ("zone", volatility),
            "price_long_run_volatility": ("zone", np.full(len(zones), later, float)),
            "price_curve_is_median": (
                "zone",
                np.full(len(zones), settings.level_is == "median", np.int8),
            ),
            "price_capture_link": ("zone", np.full(len(zones), capture.LINK)),
            "price_calibrated_capture": ("zone", calibrated[:, 0]),
            "price_usual_capture": ("zone", calibrated[:, 1]),
            "price_level_mixing": (("zone", "price_source"), _mixing(changes, monthly_correlation)),
        }
    )
    outlooks = [ZoneOutlook.of(model, zone) for zone in range(len(zones))]
    by_zone = dict(zip(zones, outlooks, strict=True))
    notes = [
        *_level_notes(history, by_zone),
        *_calm_notes(history, by_zone),
        *_part_year_notes(history, by_zone, pasts),
        *_capture_notes(history, by_zone),
    ]
    return model.assign(
        price_level=("zone", [own.level.expectation for own in outlooks], price),
        price_volatility=("zone", [own.level.spread for own in outlooks]),
        price_capture_trend=("zone", [own.capture.trend for own in outlooks], {"units": "1/year"}),
    ).assign_attrs(notes=notes)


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


def _calm_notes(history: MarketHistory, outlooks: dict[str, ZoneOutlook]) -> Iterator[str]:
    """A user who has calmed the later years may well think that the first is calmed too."""
    later = history.settings.long_run_volatility
    if later is None or history.settings.volatility is not None:
        return
    spread = max(own.level.spread for own in outlooks.values())
    if spread > _NOTED_EXCESS * later:
        year = history.year.year
        yield (
            f"market.long_run_volatility, {later:g}, holds only after {year}. That year keeps its "
            f"estimated volatility of {spread:.2f}, so it may be less certain than the years that "
            "follow. Set market.volatility too."
        )


def _part_year_notes(
    history: MarketHistory, outlooks: dict[str, ZoneOutlook], pasts: list[YearlyHistory]
) -> Iterator[str]:
    last = history.years[-1]
    parts = [
        (zone, own, past)
        for (zone, own), past in zip(outlooks.items(), pasts, strict=True)
        if past.unseen[-1] > MOST_UNSEEN and (own.level.curve is None or own.capture.curve is None)
    ]
    if parts:
        zone, own, past = parts[0]
        seen = history.prices[zone][history.local.year == last]
        season = (
            f"By the season of {len(past.whole_years)} whole year(s), that mean of "
            f"{seen.mean():.0f} EUR/MWh in {zone} stands for {past.levels[last]:.0f} over the "
            "year, and the capture rate is adjusted likewise."
            if past.whole_years
            else "With no whole year to show the season, that mean is taken for the year's, and "
            "the capture rate is that of the fitted hours."
        )
        cure = " Set market.level to a forward price." if own.level.curve is None else ""
        yield (
            f"The prices ({listing([part[0] for part in parts])}) go on from the mean of only "
            f"{seen.count():,} hours of {last}. {season}{cure}"
        )
    later = int(history.prices[history.local.year > last].count().max())
    if later > _NOTED_HOURS and not history.settings.years:
        yield (
            f"The {later // 24} days of prices after {last} are not used, since a year counts once "
            f"every zone has {FEWEST_HOURS // 24} days of it."
        )


def _capture_notes(history: MarketHistory, outlooks: dict[str, ZoneOutlook]) -> Iterator[str]:
    few = [
        zone
        for zone, own in outlooks.items()
        if own.capture.curve is None and np.isfinite(own.capture.past).sum() <= _FEWEST_CHANGES
    ]
    if few and history.year.year > history.years[-1]:
        yield (
            f"The prices ({listing(few)}) hold under {_FEWEST_CHANGES + 1} years, too few to "
            "show a trend in the capture rate, which has fallen in most markets. Give a longer "
            f"file (up to {capture.TREND_YEARS} years count), or set market.capture_rate."
        )
