"""A year of a battery as one linear programme that knows every hour: the planner's yardstick."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import yaml
from scipy import optimize, sparse

from benchmarks.measure import SHARED
from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear, move_by_weekday
from dsim.settlement.battery import Battery, BatteryHours
from dsim.settlement.tariff import Tariff


def at_the_meter(
    production: Floats,
    load: Floats | float = 0,
    price: Floats | None = None,
    retail_price: float | None = None,
    export_kw: float = np.inf,
    curtail_below: float = -np.inf,
) -> BatteryHours:
    """The hours of a site with an idle battery."""
    net = np.atleast_2d(production - load)
    price = None if price is None else np.atleast_2d(price).astype(np.float32)
    limit = export_kw if price is None else np.where(price < curtail_below, 0, export_kw)
    surplus = np.maximum(net, 0)
    spare = np.minimum(surplus, limit)
    parts = (surplus - spare, spare, np.maximum(-net, 0), limit - spare)
    return BatteryHours(*(part.astype(np.float32) for part in parts), price, retail_price)


@cache
def real_year(market: str, year: int) -> tuple[StudyYear, Floats, Floats, Floats]:
    """A market's real prices, beside the kW/kWp and the load of a Spanish home in 2023."""
    spanish = market in ("ES", "DE")
    calendar = StudyYear(year, "Europe/Madrid" if spanish else "Europe/Rome")
    name = "es_de_2015-2024" if spanish else "gme_zones_2008-2025"
    prices = pd.read_csv(SHARED / f"data/prices/{name}.csv.gz", usecols=["time", market])
    price = prices[market].set_axis(pd.to_datetime(prices["time"], utc=True, format="ISO8601"))
    home = pd.read_csv(SHARED / "data/building20/hourly.csv")
    sun, load = (np.resize(home[column], calendar.hours) for column in ("pv", "flat01"))
    return calendar, sun, load, move_by_weekday(price, calendar)


def on_tariff(
    tariff: Tariff, hours: BatteryHours, year: StudyYear, excess_kw: Floats | None = None
) -> BatteryHours:
    """The same hours, at a tariff's prices."""
    own = tariff.resolved(year)
    buy, sell = (side and side.price_eur_mwh(hours.price) for side in (own.buy, own.sell))
    peak = own.peak_eur_kw_month
    return replace(
        hours, buy_price=buy, sell_price=sell, excess_kw=excess_kw, peak_eur_kw_month=peak
    )


def real_firm(year: StudyYear) -> tuple[Floats, Floats, Floats]:
    """A Swiss firm in 2019: its production, its load, and its quarter-hours' excess over that."""
    quarters = pd.read_csv(SHARED / "data/plants/aargau_2019.csv").iloc[1:]  # Stamps end the step.
    made, load = (
        np.resize(quarters[column], (year.hours, 4))
        for column in ("Generation_kW", "Overall_Consumption_Calc_kW")
    )
    return made.mean(axis=1), load.mean(axis=1), load.max(axis=1) - load.mean(axis=1)


def worked_shop() -> tuple[Battery, BatteryHours, StudyYear]:
    """The synthetic shop of bill.yaml, with 100 kWh and 50 kW that may use the grid."""
    site = yaml.safe_load((SHARED / "studies/bill.yaml").read_text())["sites"][0]
    table = pd.read_csv(SHARED / "data/composed/hours_2021.csv", comment="#")
    sun, load, price = table[["south", "shop", "price"]].to_numpy().T
    year, idle = StudyYear(2021, "Europe/Rome"), at_the_meter(site["kwp"] * sun, load, price)
    battery = Battery(kwh=100, kw=50, dispatch="bill", from_grid=True)
    return battery, on_tariff(Tariff(**site["tariff"]), idle, year), year


def drawn_site(seed: int) -> tuple[Battery, BatteryHours, StudyYear]:
    """A real load and real prices, with a plant, a tariff and a battery that are drawn."""
    rng = np.random.default_rng(seed)
    markets = (("CSUD", 2023), ("ES", 2023), ("NORD", 2018), ("SICI", 2024))
    year, sun, _, price = real_year(*markets[rng.integers(4)])
    if seed % 2:
        made, load, excess_kw = real_firm(year)
        sun = made / made.max()
    else:
        flats = pd.read_csv(SHARED / "data/building20/hourly.csv").filter(like="flat")
        some = flats.sample(rng.choice([1, 5, 20]), axis=1, random_state=rng)
        load, excess_kw = np.resize(some.sum(axis=1), year.hours), None
    rest = {"price_eur_mwh": rng.uniform(200, 320)}
    buy = (
        [rest],
        [{"band": ["F2", "F3"], "price_eur_mwh": rng.uniform(140, 200)}, rest],
        [{"hours": [23, 7], "price_eur_mwh": rng.uniform(100, 200)}, rest],
        [{"price_eur_mwh": rng.uniform(60, 140), "market_share": 1.1}],
    )
    sell = (None, [{"price_eur_mwh": 50}])
    tariff = Tariff(
        buy=buy[rng.integers(4)], sell=sell[rng.integers(2)], peak_eur_kw_month=rng.uniform(1, 15)
    )
    kwh, from_grid = load.mean() * rng.uniform(1, 8), rng.random() < 0.6
    battery = Battery(kwh=kwh, kw=kwh / rng.uniform(1, 4), dispatch="bill", from_grid=from_grid)
    idle = at_the_meter(load.mean() * rng.uniform(2, 10) * sun, load, price)
    return battery, on_tariff(tariff, idle, year, excess_kw), year


def gain_eur(
    battery: Battery, hours: BatteryHours, flow: Floats, year: StudyYear | None = None
) -> float:
    """What one row of flows earns over having no battery, less its cost of cycling.

    A charge on the peak needs the `year`.
    """
    lost, spare, deficit, _, price, retail, draw = _first_row(hours)
    charge, discharge = np.maximum(flow, 0.0, dtype=float), np.maximum(-flow, 0.0, dtype=float)
    unsold, bought = np.clip(charge - lost, 0, spare), np.maximum(charge - lost - spare, 0)
    served = np.minimum(discharge, deficit)
    earned = price @ (discharge - served - unsold) + retail @ (served - bought)
    after = draw + unsold + bought - discharge
    shaved = _peaks_eur(hours, draw, year) - _peaks_eur(hours, after, year)
    return earned / 1000 + shaved - battery.cycle_cost_eur_kwh * discharge.sum()


def best_gain_eur(battery: Battery, hours: BatteryHours, year: StudyYear | None = None) -> float:
    """The most that `gain_eur` can be, by HiGHS.

    It is a bound: the programme may charge and discharge in one hour, and ignore the meter's order.
    """
    lost, spare, deficit, headroom, price, retail, draw = _first_row(hours)
    count, kw, wear = len(price), battery.power_kw, 1000 * battery.cycle_cost_eur_kwh
    one, none, zeros = sparse.eye_array(count), sparse.csr_array((count, count)), np.zeros(count)
    # Charged from lost, spare and the grid; discharged into the deficit and the grid; stored.
    costs = [zeros, price, retail, wear - retail, wear - price, zeros]
    most = [lost, spare, zeros + kw * battery.from_grid, deficit, headroom, zeros + battery.kwh]
    into, out = one * battery.round_trip**0.5, -one / battery.round_trip**0.5
    balance = [into, into, into, out, out, sparse.eye_array(count, k=-1) - one]
    limits, bounds = [[one] * 5 + [none]], [zeros + kw]
    if hours.peak_eur_kw_month:  # Twelve more unknowns, each at least every draw of its month.
        months = sparse.csr_array(np.eye(12)[year.local.month - 1])
        costs.append(np.full(12, 1000 * hours.peak_eur_kw_month))
        most.append(np.full(12, np.inf))
        balance.append(0 * months)
        limits = [[*limits[0], 0 * months], [none, one, one, -one, -one, none, -months]]
        bounds.append(-draw)
    solution = optimize.linprog(
        np.concatenate(costs),
        A_ub=sparse.block_array(limits),
        b_ub=np.concatenate(bounds),
        A_eq=sparse.hstack(balance),
        b_eq=zeros,
        bounds=np.concatenate(most)[:, None].clip(max=[0, np.inf]),
    )
    return _peaks_eur(hours, draw, year) - solution.fun / 1000


def _peaks_eur(hours: BatteryHours, draw: Floats, year: StudyYear | None) -> float:
    if not hours.peak_eur_kw_month:
        return 0.0
    return hours.peak_eur_kw_month * np.maximum.reduceat(draw, year.month_edges[:-1]).clip(0).sum()


def _first_row(hours: BatteryHours) -> list[Floats]:
    """`lost`, `spare`, `deficit`, `headroom`, the prices of selling and buying, and the draw."""

    def first(*choices: Floats | float | None) -> Floats:
        given = next(each for each in choices if each is not None)
        return np.atleast_2d(given)[0] + np.zeros(hours.lost.shape[1])

    sell = first(hours.sell_price, hours.price, 0)
    buy = first(hours.buy_price, hours.retail_price, sell)
    draw = first(hours.bought, hours.deficit) - first(hours.spare) + first(hours.excess_kw, 0)
    return [*map(first, (hours.lost, hours.spare, hours.deficit, hours.headroom)), sell, buy, draw]
