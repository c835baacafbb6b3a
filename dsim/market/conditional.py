"""`market.model: conditional`: prices that follow the calendar, the sun and a random level.

    shape = Q(calendar + response × solar anomaly + daily layers + hourly noise)

The hourly noise remembers the hour before and, as an echo, the same hour of the day before.
Q maps a normal score to history's prices as multiples of their year's mean, which brings
spikes, zeros and negative prices with it. Each shape is scaled to average 1 exactly, and
`repricing` then takes it to the level and capture rate that were drawn for its year.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from dsim.analysis.dependence import pairwise_correlation
from dsim.analysis.price_hours import daily_spread
from dsim.common.arrays import Floats, Ints
from dsim.common.timebase import SATURDAY, SUNDAY, country_of, day_types, season_day, wall_clock
from dsim.errors import InputError, listing
from dsim.market.base import (
    MOST_SOLAR_SITES,
    SCORE_GRID,
    MarketHistory,
    PriceModel,
    normal_scores,
    quantiles,
    span,
)
from dsim.market.conditional_paths import DAILY_DECAY, ConditionalSampler
from dsim.market.conditional_trials import calm_hours, gathering_trials, join_zones
from dsim.market.outlook_fit import fit_outlook
from dsim.market.quoted_season import fit_season
from dsim.market.sunshine import Sunshine
from dsim.market.yearly_history import YearlyHistory

_SCALE_DAYS = np.array([1, 2, 4, 8, 16, 32, 64])
_RIDGE_DAYS = 5.0
"""Keeps the yearly waves tame where the prices cover only part of a year."""


def fit(history: MarketHistory) -> xr.Dataset:
    local = wall_clock(history.calibration.index, history.year.timezone)
    country = country_of(history.year.timezone)
    terms = _calendar_terms(local, country), _calendar_terms(history.year.local, country)
    suns = [Sunshine.of(history, zone) for zone in range(history.prices.shape[1])]
    shared = [history.response_years(zone, sun.anomaly) for zone, sun in enumerate(suns)]
    relative = _relative(history, local)
    zones = [
        _fit_zone(history, z, relative.iloc[:, z], sun, shared[z], local, *terms)
        for z, sun in enumerate(suns)
    ]
    fits, daily, hourly = zip(*zones, strict=True)

    fortnightly = [days.rolling(14, min_periods=7).mean() for days in daily]
    by_hour, by_day, slow = (
        pairwise_correlation(np.array(series))[0] for series in (hourly, daily, fortnightly)
    )
    first_day = history.year.local[0].normalize()
    model = xr.concat(list[xr.Dataset](fits), "zone").assign(
        price_day=("step", (history.year.local - first_day).days.to_numpy(np.int32)),
    )
    target = pairwise_correlation(relative.to_numpy().T - 1)[0]
    spread = daily_spread(relative.to_numpy().T, local.hour.to_numpy())
    model = calm_hours(model, history, suns, spread)
    model = join_zones(model, np.array([by_hour, by_day, by_day, slow]), target)
    tried = xr.concat(list(gathering_trials(model, history, suns)), "zone")
    outlook = fit_outlook(history, suns, tried.rates.to_numpy(), slow)
    model = model.merge(tried.drop_vars("rates"))
    notes = [*_response_notes(history, shared), *outlook.attrs["notes"]]
    model = model.merge(outlook)
    _check_reach(model, history)
    return fit_season(model, history).assign_attrs(notes=notes)


def _relative(history: MarketHistory, local: pd.DatetimeIndex) -> pd.DataFrame:
    """The calibration prices, as multiples of their year's level."""
    prices = history.calibration.astype(float)
    for name in prices.columns[prices.groupby(local.year).mean().min() <= 0]:
        raise InputError(
            f"market.years: {name} has a year whose mean price is not positive, which the "
            "conditional model cannot scale. Choose other years, or market.model: history."
        )
    levels = [YearlyHistory(history, z).levels.reindex(local.year) for z in range(prices.shape[1])]
    return prices / np.transpose(levels)


def _check_reach(model: xr.Dataset, history: MarketHistory) -> None:
    for zone, name in enumerate(history.prices):
        own = model.isel(zone=zone)
        low, high = (
            own.price_zero_steps.to_numpy()[0, [0, -1]] + own.price_calibrated_capture.item()
        )
        curve = own.price_capture_curve.to_numpy()
        if len(beyond := curve[(curve < low) | (curve > high)]):
            raise InputError(
                f"market.capture_rate: prices like those of {name} cannot give solar energy "
                f"{beyond[0]:g} of their mean. Give a rate from {low + 0.005:.2f} to "
                f"{high - 0.005:.2f}."
            )


def _response_notes(history: MarketHistory, shared: list[list[int]]) -> Iterator[str]:
    """Say where the response to the sun does not come from the calibration years."""
    zones_of: dict[tuple[int, ...], list[str]] = {}
    for zone, years in zip(history.prices, shared, strict=True):
        if years != history.years and history.settings.joint is None:
            zones_of.setdefault(tuple(years), []).append(zone)
    for own, zones in zones_of.items():
        if not own:
            yield history.independence_note(zones)
            continue
        yield (
            f"The prices ({listing(zones)}) take their shape from {span(history.years)}, which the "
            f"weather does not cover, and their response to sunshine from {span(list(own))}, the "
            "latest years that both cover."
        )


def _calendar_terms(local: pd.DatetimeIndex, country: str | None) -> Floats:
    kind, angle = day_types(local, country), 2 * np.pi * season_day(local) / 365
    waves = [wave(n * angle) for n in (1, 2) for wave in (np.cos, np.sin)]
    return np.column_stack([np.ones(len(local)), kind == SATURDAY, kind == SUNDAY, *waves])


def _fit_zone(
    history: MarketHistory,
    zone: int,
    prices: pd.Series,
    sun: Sunshine,
    response_years: list[int],
    local: pd.DatetimeIndex,
    terms: Floats,
    future: Floats,
) -> tuple[xr.Dataset, pd.Series, Floats]:
    """`prices` are multiples of their year's level."""
    scores, hour = normal_scores(prices), local.hour.to_numpy()

    sites = history.solar_sites(zone) if response_years else np.empty(0, int)
    response = _response(history, zone, sun, response_years) if response_years else 0.0
    seen_solar = sun.anomaly.reindex(prices.index).to_numpy(float)
    solar = np.nan_to_num(seen_solar)

    coefficients = _regress_by_hour(scores - response * solar, terms, hour)
    # A few years cannot tell a season of dear days from chance. What all hours share of the
    # yearly waves is therefore trusted only in part, and the rest is left to the slow layers.
    doubt = np.array([1, 1, 4, 4]) / (np.array([1, 1, 4, 4]) + prices.count() / 8760)
    coefficients[:, 3:] -= doubt * coefficients[:, 3:].mean(axis=0)
    expected = (terms * coefficients[hour]).sum(1) + response * solar

    residual = pd.Series(scores - expected, local.normalize())
    daily = residual.groupby(level=0).mean().asfreq("D")
    within = residual.to_numpy() - daily.reindex(residual.index).to_numpy()
    hourly_ar, hourly_sd, leaked = _fit_hourly(within, hour)
    scaled = within / hourly_sd[hour]
    echo = float(
        np.clip(pairwise_correlation(np.array([scaled[24:], scaled[:-24]]))[0][0, 1], 0, 0.9)
    )
    daily_variance = _fit_daily(daily, leaked, echo)
    # Where the weather is unknown its effect is in the noise already, and drawing adds it again.
    # Q allows for that, so that prices keep their distribution.
    squares = (sun.anomaly**2).groupby(sun.anomaly.index.hour).mean().reindex(prices.index.hour)
    unseen = np.where(np.isnan(seen_solar), response**2 * squares.fillna(0), 0)
    total_sd = np.sqrt(hourly_sd[hour] ** 2 + daily_variance.sum() + unseen)

    future_hour = history.year.local.hour.to_numpy()
    shape = (future * coefficients[future_hour]).sum(1)
    usual_solar = sun.usual(history.year.time)
    fitted = xr.Dataset(
        {
            "price_calendar": (("local_hour", "price_term"), coefficients),
            "price_solar_response": ((), response, {"units": "1/(kW/kWp)"}),
            "price_sites": ("member", np.pad(sites + 1, (0, MOST_SOLAR_SITES - len(sites))) - 1),
            "price_shape": ("step", shape.astype(np.float32)),
            "price_usual_solar": ("step", usual_solar.astype(np.float32), {"units": "kW/kWp"}),
            "price_hourly_ar": hourly_ar,
            "price_hourly_echo": echo,
            "price_hourly_sd": ("step", hourly_sd[future_hour].astype(np.float32)),
            "price_daily_sd": ("price_layer", np.sqrt(daily_variance)),
            "price_table": ("price_score", _quantile_table(prices, expected, total_sd)),
        }
    )
    return fitted, daily - daily.mean(), scaled


def _response(history: MarketHistory, zone: int, sun: Sunshine, years: list[int]) -> float:
    """How far the price's normal score moves with each kW/kWp that the calendar cannot explain."""
    chosen = history.local.year.isin(years)
    prices, local = history.prices.iloc[chosen, zone].astype(float), history.local[chosen]
    scores = normal_scores(prices / prices.groupby(local.year).transform("mean"))
    terms, hour = _calendar_terms(local, country_of(history.year.timezone)), local.hour.to_numpy()
    solar, price = (
        series - (terms * _regress_by_hour(series, terms, hour)[hour]).sum(1)
        for series in (sun.anomaly.reindex(prices.index).to_numpy(float), scores)
    )
    return float(np.nanmean(solar * price) / max(np.nanmean(solar**2), 1e-12))


def _regress_by_hour(series: Floats, terms: Floats, hour: Ints) -> Floats:
    """(local hour, term) coefficients."""
    ridge = np.diag([1e-6, 1e-6, 1e-6, *[_RIDGE_DAYS] * 4])
    rows = [(hour == own) & np.isfinite(series) for own in range(24)]
    return np.array(
        [np.linalg.solve(terms[r].T @ terms[r] + ridge, terms[r].T @ series[r]) for r in rows]
    )


def _fit_hourly(within: Floats, hour: Ints) -> tuple[float, Floats, float]:
    """The AR(1) whose departures from its daily mean look like `within`.

    Returns its coefficient, its sd by local hour, and the variance of its daily mean.
    """
    seen_sd = np.maximum(pd.Series(within).groupby(hour).std().to_numpy(), 1e-6)
    scaled = within / seen_sd[hour]
    seen_lag = np.nanmean((scaled[1:] * scaled[:-1])[hour[1:] > 0])
    candidates = np.linspace(0, 0.95, 96)
    covariances = candidates[:, None, None] ** np.abs(np.arange(24)[:, None] - np.arange(24))
    centring = np.eye(24) - 1 / 24
    centred = centring @ covariances @ centring
    kept = centred.diagonal(0, 1, 2).mean(1)
    best = np.abs(centred.diagonal(1, 1, 2).mean(1) / kept - seen_lag).argmin()
    sd = seen_sd / np.sqrt(kept[best])
    return float(candidates[best]), sd, float(sd @ covariances[best] @ sd / 24**2)


def _fit_daily(daily: pd.Series, leaked: float, echo: float) -> Floats:
    """Each layer's variance, fitted to those of means over 1 to 64 days.

    The hourly noise gives daily means a variance of `leaked`, which lasts by `echo` a day.
    """
    from scipy.optimize import nnls

    def variance_of_mean(days: int, decay: Floats | float = DAILY_DECAY) -> Floats:
        lags = np.arange(1, days)[:, None]
        return cast(Floats, (1 + 2 * ((1 - lags / days) * decay**lags).sum(0)) / days)

    seen = np.array([daily.rolling(n, min_periods=-(-n // 2)).mean().var() for n in _SCALE_DAYS])
    # Each year's own mean was divided out, and the slow layers' share of it went along.
    design = np.array([variance_of_mean(days) - variance_of_mean(365) for days in _SCALE_DAYS])
    weight = 1 / (np.sqrt(_SCALE_DAYS) * np.maximum(seen, 1e-12))
    target = (seen - [leaked * variance_of_mean(days, echo)[0] for days in _SCALE_DAYS]) * weight
    return cast(Floats, nnls(design * weight[:, None], target)[0])


def _quantile_table(relative: pd.Series, expected: Floats, sd: Floats) -> Floats:
    """Q on SCORE_GRID, such that the model's scores give history's distribution of prices."""
    some = np.flatnonzero(relative.notna())[::7]  # A stride that visits every hour of the day.
    coarse = np.linspace(SCORE_GRID[0], SCORE_GRID[-1], 241)
    ranks = ndtr((coarse[:, None] - expected[some]) / sd[some]).mean(axis=1)
    return quantiles(relative, np.interp(SCORE_GRID, coarse, ranks))


MODEL = PriceModel(
    fit,
    ConditionalSampler,
    options=("joint", "level", "level_is", "volatility", "long_run_volatility", "capture_rate"),
)
