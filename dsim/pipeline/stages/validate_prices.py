"""The prices' part of validation, zone by zone.

A later year's level and capture rate differ from the calibration years' by design, and only a
back-test can judge that. So the outlook is taken out of the prices before they are compared.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dsim.analysis.price_validation import price_checks, price_features
from dsim.analysis.validation import Check
from dsim.arrays import unpack
from dsim.generators.base import BlockDraws
from dsim.market.base import BlockPrices, MarketHistory
from dsim.market.outlook import as_calibrated, has_outlook
from dsim.market.outlook_fit import yearly_changes
from dsim.pipeline.engine.job import Job
from dsim.pipeline.plan import Plan
from dsim.settlement.market_indices import discount_factors
from dsim.timebase import StudyYear

IN_EUROS = ("mean", "sd", "income_joint")
"""Figures that scale with the price level."""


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
    by_zone = [as_calibrated(fit, z, job.seed, block, prices(z)) for z in range(len(leads))]
    return [
        price_features(
            by_zone[zone],
            year.local.month.to_numpy(),
            unpack(draws(site)["capacity_factor"]),
            discount * leads[site],
            by_zone[zone - 1] if len(leads) > 1 else None,
        )
        for zone, site in enumerate(leads)
    ]


def judge(plan: Plan, blocks: Sequence[list[xr.Dataset]], scenarios: int) -> dict[str, list[Check]]:
    if (market := plan.market) is None:
        return {}
    changes, checks = yearly_changes(market), {}
    if has_outlook(plan.price_fit) and plan.price_fit.price_years_ahead > 1:
        changes = changes[:0]  # One year's changes are no yardstick for the spread after several.
    for zone, site in enumerate(lead_sites(plan)):
        made = xr.concat([block[zone] for block in blocks], "year").isel(year=slice(scenarios))
        real = [_real_year(plan, market, year, zone, site) for year in market.years]
        past = changes.iloc[:, zone].dropna().to_numpy()
        checks[str(market.prices.columns[zone])] = price_checks(real, made, past)
    return checks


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
