"""The prices' part of validation, zone by zone.

A later year's level and capture rate differ from the calibration years' by design, and only a
back-test can judge that. So the outlook is taken out of the prices before their pattern is
compared. What batteries and contracts turn on is also judged as it is stored.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dsim.analysis.price_validation import (
    DEARER_PERCENT,
    price_checks,
    price_curves,
    price_features,
    stored_checks,
    stored_features,
)
from dsim.analysis.validation import Check
from dsim.common.arrays import Floats, Ints, unpack
from dsim.common.streams import BLOCK
from dsim.common.timebase import StudyYear, wall_clock
from dsim.generators.base import BlockDraws
from dsim.market.base import BlockPrices, MarketHistory
from dsim.market.conditional_paths import ConditionalSampler
from dsim.market.outlook import has_outlook, price_paths, solar_shape
from dsim.market.repricing import PriceShapes
from dsim.market.yearly_history import yearly_changes
from dsim.pipeline.engine.job import Job
from dsim.pipeline.planning.plan import Plan
from dsim.settlement.market_indices import discount_factors

IN_EUROS = ("mean", "sd", "income_joint")
"""Figures that scale with the price level."""

LATE_YEARS = 15
"""The hours are also shown for this many years after the study's."""

_POINTS = {"duration": DEARER_PERCENT, "day": np.arange(24)}
_BANDS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


def lead_sites(plan: Plan) -> list[int]:
    """For each zone, the site whose income stands for it."""
    if (market := plan.market) is None:
        return []
    return [int(market.solar_sites(zone)[0]) for zone in range(market.prices.shape[1])]


def measure(
    job: Job,
    fit: xr.Dataset,
    block: int,
    draws: BlockDraws,
    prices: BlockPrices,
    leads: dict[int, float],
    discount_rate: float,
) -> list[xr.Dataset]:
    """`leads` holds the kWp of each zone's lead site."""
    year = job.context.year
    discount = discount_factors(year.hours, discount_rate)
    stored = [prices(zone) for zone in range(len(leads))]
    by_zone = stored
    if has_outlook(fit):
        by_zone = ConditionalSampler(fit, job.seed).as_calibrated(block, draws)
    return [
        price_features(
            by_zone[zone],
            year.local.month.to_numpy(),
            unpack(draws(site)["capacity_factor"]),
            discount * leads[site],
            by_zone[zone - 1] if len(leads) > 1 else None,
        )
        .merge(stored_features(stored[zone], year.local.hour.to_numpy()))
        .merge(_curves(job, fit, zone, block, stored[zone]))
        for zone, site in enumerate(leads)
    ]


def _curves(job: Job, fit: xr.Dataset, zone: int, block: int, stored: Floats) -> xr.Dataset:
    """Of the study's year and, where prices have an outlook, of a late one."""
    years, own = {0: stored}, block * BLOCK + np.arange(BLOCK)
    scenarios = np.arange(-(-job.scenarios // BLOCK) * BLOCK)
    if paths := price_paths(fit, zone, job.seed, scenarios, LATE_YEARS + 1):
        level, shift = paths.level[own], paths.capture_shift[own]
        shapes = PriceShapes.of(stored, level[:, 0], shift[:, 0], solar_shape(fit, zone))
        years[LATE_YEARS] = shapes.at(np.arange(BLOCK), level[:, -1], shift[:, -1]).hours()
    hour = job.context.year.local.hour.to_numpy()
    curves = [price_curves(prices, hour) for prices in years.values()]
    return xr.Dataset(
        {name: (("later", "year", f"{name}_x"), [own[name] for own in curves]) for name in _POINTS},
        {"later": [*years]},
    )


def judge(plan: Plan, blocks: Sequence[list[xr.Dataset]], scenarios: int) -> dict[str, list[Check]]:
    if (market := plan.market) is None:
        return {}
    changes, checks = yearly_changes(market), {}
    if has_outlook(plan.price_fit) and plan.price_fit.price_years_ahead > 1:
        changes = changes[:0]  # One year's changes are no yardstick for the spread after several.
    for zone, site in enumerate(lead_sites(plan)):
        made = _drawn(blocks, zone, scenarios)
        real = [_real_year(plan, market, year, zone, site) for year in market.years]
        past = changes.iloc[:, zone].dropna().to_numpy()
        latest = stored_features(*_latest_year(market, zone))
        own = price_checks(real, made, past) + stored_checks(latest, made)
        checks[str(market.prices.columns[zone])] = own
    return checks


def details(
    plan: Plan, blocks: Sequence[list[xr.Dataset]], scenarios: int
) -> dict[str, pd.DataFrame]:
    """The data of the report's duration curves and mean days."""
    if (market := plan.market) is None:
        return {}
    parts = [
        part.assign(zone=name)
        for zone, name in enumerate(market.prices)
        for part in _curve_rows(market, zone, _drawn(blocks, zone, scenarios))
    ]
    columns = ["zone", "curve", "year", "x", "history", *_BANDS]
    return {"details/price_hours.csv": pd.concat(parts, ignore_index=True)[columns]}


def _curve_rows(market: MarketHistory, zone: int, made: xr.Dataset) -> Iterator[pd.DataFrame]:
    prices, hour = _latest_year(market, zone)
    is_known = np.isfinite(prices[0])
    real = price_curves(prices[:, is_known], hour[is_known])
    for curve, x in _POINTS.items():
        rows = pd.DataFrame({"curve": curve, "x": x})
        yield rows.assign(year=market.years[-1], history=real[curve][0])
        for later, drawn in zip(made.later.to_numpy(), made[curve].to_numpy(), strict=True):
            bands = {name: np.quantile(drawn, chance, axis=0) for name, chance in _BANDS.items()}
            yield rows.assign(year=market.year.year + later, **bands)


def _drawn(blocks: Sequence[list[xr.Dataset]], zone: int, scenarios: int) -> xr.Dataset:
    return xr.concat([block[zone] for block in blocks], "year").isel(year=slice(scenarios))


def _latest_year(market: MarketHistory, zone: int) -> tuple[Floats, Ints]:
    """The last twelve months of the calibration years, as one row of prices and its local hours."""
    prices = market.prices.iloc[market.local.year <= market.years[-1], zone]
    hours = StudyYear(market.years[-1], market.year.timezone).hours
    prices = prices.loc[: prices.last_valid_index()].tail(hours)
    local = wall_clock(prices.index, market.year.timezone)
    return prices.to_numpy(float)[None], local.hour.to_numpy()


def _real_year(plan: Plan, market: MarketHistory, label: int, zone: int, site: int) -> xr.Dataset:
    year = StudyYear(label, plan.study.timezone)
    prices = market.prices.reindex(year.time).to_numpy(float).T
    known = np.isfinite(prices).all(axis=0)
    power = market.sites[site].hours["capacity_factor"].reindex(year.time).to_numpy(float)[known]
    discount = discount_factors(year.hours, plan.terms.discount_rate)[known] * plan.terms.kwp[site]
    prices = prices[:, None, known]
    features = price_features(
        prices[zone],
        year.local.month.to_numpy()[known],
        np.nan_to_num(power)[None] if np.isfinite(power).mean() > 0.98 else None,
        discount,
        prices[zone - 1] if len(prices) > 1 else None,
    )
    incomes = [] if known.mean() > 0.98 else ["income_joint", "income_independent"]
    return features.drop_vars(incomes, errors="ignore")
