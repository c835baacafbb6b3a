"""`market.model: history`: past years' prices, moved onto the study's year."""

import numpy as np
import xarray as xr

from dsim.common.streams import BLOCK
from dsim.common.timebase import move_by_weekday
from dsim.errors import InputError
from dsim.generators.base import BlockDraws
from dsim.market.base import BlockPrices, MarketHistory, PriceModel, PriceSampler

_ENOUGH_TURNS = 20
"""With this many scenarios for each price year, one more or less is of no weight."""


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
        f"Prices are replayed from {len(replayed)} past year(s), so the figures hold "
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


def scenarios_for(asked: int, weather_years: int | None, price_years: int) -> int:
    """The count of scenarios in which every price year weighs the same.

    `weather_years` is None where the weather is drawn, and not replayed.
    """
    if weather_years:
        return len(_pairs([*range(weather_years)], [*range(price_years)]))
    return asked if asked >= _ENOUGH_TURNS * price_years else -(-asked // price_years) * price_years


def _pairs(weather_years: list[int], price_years: list[int]) -> list[int]:
    """Each scenario's place among the price years, as the weather's years go round in turn.

    Where the turns come out even, each weather year has one price year: its own, if that is
    there. Otherwise each is paired with each.
    """
    turns, uneven = divmod(len(weather_years), len(price_years))
    if uneven:
        return [place for place in range(len(price_years)) for _ in weather_years]
    spare = [*range(len(price_years))] * turns
    own = {year: price_years.index(year) for year in weather_years if year in price_years}
    for place in own.values():
        spare.remove(place)
    return [own[year] if year in own else spare.pop(0) for year in weather_years]


def sampler(model: xr.Dataset, seed: int) -> PriceSampler:
    replay, years = model.price_replay.to_numpy(), model.price_year.to_numpy().tolist()
    places = np.arange(len(years))
    if "source_year" in model:
        places = np.array(_pairs(model.source_year.to_numpy().tolist(), years))

    def block(index: int, weather: BlockDraws) -> BlockPrices:
        rows = places[(index * BLOCK + np.arange(BLOCK)) % len(places)]
        return lambda zone: replay[zone, rows]

    return block


MODEL = PriceModel(fit, sampler, replays_years=True)
