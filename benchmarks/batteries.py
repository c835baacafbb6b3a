"""The cost of running a battery, and how near `prices` comes to knowing the whole year."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from benchmarks.battery_optimum import at_the_meter, best_gain_eur, gain_eur, real_year
from benchmarks.generation import block_seconds
from benchmarks.harness import bare_write, national_study, scratch
from benchmarks.measure import SHARED, Figure, best_in_turns, best_seconds
from dsim import synthetic
from dsim.common.streams import BLOCK
from dsim.common.timebase import StudyYear
from dsim.settlement.battery import Battery, dispatch

KWP = 6


def run() -> Iterator[Figure]:
    yield from _speed()
    if (SHARED / "data").is_dir():
        for market, year in (("NORD", 2024), ("ES", 2024), ("SUD", 2019)):
            yield from _earnings(market, year, retail_price=220, at_least=97)
        # Prices climbed and swung for months, so knowing them all was worth more. They also passed
        # any retail price, where the programme would buy and sell in one hour.
        yield from _earnings("ES", 2021, retail_price=None, at_least=None)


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

    for from_grid, name in ((False, "prices"), (True, "prices, with the grid")):
        battery = Battery(kwh=10, dispatch="prices", from_grid=from_grid)
        ours, highs = best_in_turns(
            partial(dispatch, battery, hours, usable, year),
            partial(best_gain_eur, battery, hours),
            rounds=3,
        )
        yield Figure(f"{name}: ms a year", 1e3 * ours / BLOCK)
        yield Figure(f"{name}: times faster than HiGHS", highs / ours * BLOCK, at_least=100)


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
            flow = dispatch(battery, hours, np.array([battery.kwh]), year)[0]
            shares.append(100 * gain_eur(battery, hours, flow) / best_gain_eur(battery, hours))
        name = f"prices, {market} {calendar_year}, {duration}-hour battery: % of the optimum"
        yield Figure(name, min(shares), at_least=at_least, at_most=100)
