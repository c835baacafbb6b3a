"""`market.model: history`: past years' prices, moved onto the study's year."""

import numpy as np
import xarray as xr

from dsim.errors import InputError
from dsim.generators.base import BlockDraws
from dsim.market.base import BlockPrices, MarketHistory, PriceModel, PriceSampler
from dsim.streams import BLOCK
from dsim.timebase import move_by_weekday


def fit(history: MarketHistory) -> xr.Dataset:
    replayed, notes = [], []
    for year in history.years:
        prices = history.prices[history.local.year == year]
        moved = np.array([move_by_weekday(prices[zone], history.year) for zone in prices])
        if np.isnan(moved).any():
            first = history.year.local[np.isnan(moved).any(axis=0)][0]
            raise InputError(
                f"market.years: the prices of {year} have a long gap around {first.day} "
                f"{first.month_name()}, so that year cannot be replayed. Choose whole years, or "
                "the conditional model."
            )
        if (absent := 8760 - prices.count().min()) > 0:
            notes.append(f"{absent} missing price hours of {year} repeat those of a nearby week.")
        replayed.append(moved)
    notes.append(
        f"Prices are replayed from {len(replayed)} past year(s), so income and quanto prices hold "
        "no price risk beyond those years."
    )
    by_zone = np.stack(replayed, axis=1).astype(np.float32)
    return xr.Dataset(
        {
            "price_replay": (("zone", "price_past", "step"), by_zone, {"units": "EUR/MWh"}),
            "price_year": ("price_past", history.years),
        },
        attrs={"notes": notes},
    )


def sampler(model: xr.Dataset, seed: int) -> PriceSampler:
    replay, years = model.price_replay.to_numpy(), model.price_year.to_numpy().tolist()
    weather_years = model.source_year.to_numpy().tolist() if "source_year" in model else []

    def row(scenario: int) -> int:
        if scenario < len(weather_years) and weather_years[scenario] in years:
            return int(years.index(weather_years[scenario]))
        return scenario % len(years)

    def block(index: int, weather: BlockDraws) -> BlockPrices:
        rows = [row(scenario) for scenario in range(index * BLOCK, (index + 1) * BLOCK)]
        return lambda zone: replay[zone, rows]

    return block


MODEL = PriceModel(fit, sampler)
