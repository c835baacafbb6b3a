"""The cost of running a battery, and how near its planner comes to knowing the whole year."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from benchmarks.battery_optimum import (
    at_the_meter,
    best_gain_eur,
    drawn_site,
    gain_eur,
    on_tariff,
    real_year,
    worked_shop,
)
from benchmarks.generation import block_seconds
from benchmarks.harness import bare_write, national_study, scratch
from benchmarks.measure import SHARED, Figure, best_in_turns, best_seconds
from dsim import synthetic
from dsim.common.streams import BLOCK
from dsim.common.timebase import StudyYear
from dsim.settlement.battery import Battery, BatteryHours, dispatch
from dsim.settlement.tariff import Tariff

KWP = 6


def run() -> Iterator[Figure]:
    yield from _speed()
    if (SHARED / "data").is_dir():
        for market, year in (("NORD", 2024), ("ES", 2024), ("SUD", 2019)):
            yield from _earnings(market, year, retail_price=220, at_least=97)
        # Prices climbed and swung for months, so knowing them all was worth more. They also passed
        # any retail price, where the programme would buy and sell in one hour.
        yield from _earnings("ES", 2021, retail_price=None, at_least=None)
        yield from _bills()


def _speed() -> Iterator[Figure]:
    """On a block of synthetic homes, each with its own weather, load and prices."""
    year = StudyYear(2025, "Europe/Rome")
    sun = synthetic.production({str(row): (42, 8 + row / 10) for row in range(BLOCK)}, year.time)
    load = np.stack([synthetic.household(year.time, year.timezone, row) for row in range(BLOCK)])
    price = synthetic.prices(sun, year.timezone).to_numpy().T
    hours = at_the_meter(np.ascontiguousarray(KWP * sun.T), load, price.copy(), retail_price=220)
    usable = np.full(BLOCK, 10.0)

    with scratch() as folder:
        output = block_seconds(national_study(folder / "5", 5), "multiscale", "market=null")[2]
        own_use = partial(dispatch, Battery(kwh=10), hours, usable, year)
        turns = [(best_seconds(own_use), *bare_write(output)) for _ in range(3)]
    seconds, bare, values = np.min(turns, axis=0)
    yield Figure("self-consumption: ns a value", 1e9 * seconds / load.size)
    ratio = seconds / load.size / (bare / values)
    yield Figure("self-consumption: against a bare Zarr write", ratio, at_most=2)

    buy = [{"band": "F1", "price_eur_mwh": 290}, {"price_eur_mwh": 120, "market_share": 1.1}]
    billed = on_tariff(Tariff(buy=buy, peak_eur_kw_month=5), hours, year)
    for (rule, own), from_grid in product((("prices", hours), ("bill", billed)), (False, True)):
        battery = Battery(kwh=10, dispatch=rule, from_grid=from_grid)
        yield from _against_highs(rule + ", with the grid" * from_grid, battery, own, year)


def _against_highs(
    name: str, battery: Battery, hours: BatteryHours, year: StudyYear
) -> Iterator[Figure]:
    ours, highs = best_in_turns(
        partial(dispatch, battery, hours, np.full(BLOCK, battery.kwh), year),
        partial(best_gain_eur, battery, hours, year),
        rounds=3,
    )
    yield Figure(f"{name}: ms a year", 1e3 * ours / BLOCK)
    yield Figure(f"{name}: times faster than HiGHS", highs / ours * BLOCK, at_least=100)


def _bills() -> Iterator[Figure]:
    yield from _against_highs("bill, the shop", *worked_shop())
    shop = _percent_of_optimum(*worked_shop())
    yield Figure("bill, the shop: % of the optimum", shop, at_least=90, at_most=100)
    shares = [_percent_of_optimum(*drawn_site(seed)) for seed in range(40)]
    yield Figure("bill, 40 drawn sites: median % of the optimum", np.median(shares), at_least=90)
    yield Figure("bill, 40 drawn sites: least % of the optimum", min(shares))


def _percent_of_optimum(battery: Battery, hours: BatteryHours, year: StudyYear) -> float:
    flow = dispatch(battery, hours, np.array([battery.kwh]), year)[0]
    return 100 * gain_eur(battery, hours, flow, year) / best_gain_eur(battery, hours, year)


def _earnings(
    market: str, calendar_year: int, retail_price: float | None, at_least: float | None
) -> Iterator[Figure]:
    """The least share of the optimum: alone, behind limits or with a load, grid or no grid."""
    year, sun, load, price = real_year(market, calendar_year)
    sites = (
        at_the_meter(KWP * sun, 0, price),
        at_the_meter(KWP * sun, 0, price, export_kw=3, curtail_below=0),
        at_the_meter(KWP * sun, load, price, retail_price),
    )
    for duration in (1, 2, 4, 8):
        shares = []
        for hours, from_grid in product(sites, (False, True)):
            battery = Battery(kwh=3 * duration, kw=3, dispatch="prices", from_grid=from_grid)
            shares.append(_percent_of_optimum(battery, hours, year))
        name = f"prices, {market} {calendar_year}, {duration}-hour battery: % of the optimum"
        yield Figure(name, min(shares), at_least=at_least, at_most=100)
