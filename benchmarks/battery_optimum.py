"""A year of a battery as one linear programme that knows every price: the yardstick of `prices`."""

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from benchmarks.measure import SHARED
from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear, move_by_weekday
from dsim.settlement.battery import Battery, BatteryHours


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


def gain_eur(battery: Battery, hours: BatteryHours, flow: Floats) -> float:
    """What one row of flows earns over having no battery, less its cost of cycling."""
    lost, spare, deficit, _, price, retail = _first_row(hours)
    charge, discharge = np.maximum(flow, 0.0, dtype=float), np.maximum(-flow, 0.0, dtype=float)
    unsold, bought = np.clip(charge - lost, 0, spare), np.maximum(charge - lost - spare, 0)
    served = np.minimum(discharge, deficit)
    earned = price @ (discharge - served - unsold) + retail @ (served - bought)
    return earned / 1000 - battery.cycle_cost_eur_kwh * discharge.sum()


def best_gain_eur(battery: Battery, hours: BatteryHours) -> float:
    """The most that `gain_eur` can be, by HiGHS.

    It is a bound: the programme may charge and discharge in one hour, and ignore the meter's order.
    """
    lost, spare, deficit, headroom, price, retail = _first_row(hours)
    count, kw, wear = len(price), battery.power_kw, 1000 * battery.cycle_cost_eur_kwh
    one, none, zeros = sparse.eye_array(count), sparse.csr_array((count, count)), np.zeros(count)
    # Charged from lost, spare and the grid; discharged into the deficit and the grid; stored.
    costs = [zeros, price, retail, wear - retail, wear - price, zeros]
    most = [lost, spare, zeros + kw * battery.from_grid, deficit, headroom, zeros + battery.kwh]
    into, out = one * battery.round_trip**0.5, -one / battery.round_trip**0.5
    solution = optimize.linprog(
        np.concatenate(costs),
        A_ub=sparse.hstack([one] * 5 + [none]),
        b_ub=zeros + kw,
        A_eq=sparse.hstack([into, into, into, out, out, sparse.eye_array(count, k=-1) - one]),
        b_eq=zeros,
        bounds=np.column_stack([np.zeros(6 * count), np.concatenate(most)]),
    )
    return -solution.fun / 1000


def _first_row(hours: BatteryHours) -> list[Floats]:
    parts = (hours.lost, hours.spare, hours.deficit, hours.headroom, hours.price)
    rows = [part[0].astype(float) for part in parts]
    retail = rows[-1] if hours.retail_price is None else np.full(len(rows[-1]), hours.retail_price)
    return [*rows, retail]
