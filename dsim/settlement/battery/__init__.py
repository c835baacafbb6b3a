"""Batteries: the rules that decide, hour by hour, when one charges and discharges."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear
from dsim.settlement.battery import community, prices, self_consumption
from dsim.settlement.battery.hours import BatteryHours
from dsim.settlement.battery.settings import Battery

__all__ = ["RULES", "Battery", "BatteryHours", "dispatch"]

RULES: dict[str, Callable[[Battery, BatteryHours, Floats, StudyYear], Floats]] = {
    "self-consumption": self_consumption.dispatch,
    "community": community.dispatch,
    "prices": prices.dispatch,
    "bill": prices.dispatch,
}


def dispatch(battery: Battery, hours: BatteryHours, usable_kwh: Floats, year: StudyYear) -> Floats:
    """Run a battery through a year by its rule. Every row starts empty.

    Parameters
    ----------
    hours : what the battery finds at its meter, in each row and hour of `year`.
    usable_kwh : (row,) what it holds when full, which falls as it ages. One may stand for all.

    Returns
    -------
    (row, hour) float32 kWh at the meter's side: positive charges, and negative discharges.
    """
    if battery.follows_prices:
        hours = _completed(hours, year)
    arrays = {name: each for name, each in vars(hours).items() if np.ndim(each) == 2}
    by_row = (usable_kwh.shape, np.shape(hours.peak_eur_kw_month))
    (rows,) = np.broadcast_shapes(*by_row, *(each.shape[:1] for each in arrays.values()))
    for name, each in arrays.items():
        if each.shape[1:] != (year.hours,):  # Kernels check no bounds.
            raise ValueError(f"{name} has the shape {each.shape}, not (row, {year.hours})")
    alike: dict[str, Any] = {name: _as_compiled(each) for name, each in arrays.items()}
    usable_kwh = np.full(rows, usable_kwh, np.float64)
    return RULES[battery.dispatch](battery, replace(hours, **alike), usable_kwh, year)


def _completed(hours: BatteryHours, year: StudyYear) -> BatteryHours:
    """With what stands in for each field that is left out. Without any price, both stay None."""
    none = np.zeros((1, year.hours), np.float32)
    sell, buy = hours.price if hours.sell_price is None else hours.sell_price, hours.buy_price
    if buy is None and hours.retail_price is not None:
        retail = np.reshape(hours.retail_price, (-1, 1)).astype(np.float32)
        buy = np.broadcast_to(retail, (len(retail), year.hours))
    return replace(
        hours,
        sell_price=none if sell is None and buy is not None else sell,
        buy_price=sell if buy is None else buy,
        bought=hours.deficit if hours.bought is None else hours.bought,
        excess_kw=none if hours.excess_kw is None else np.atleast_2d(hours.excess_kw),
    )


def _as_compiled(hourly: Floats) -> Floats:
    """Read-only, contiguous and float32, since a kernel is compiled anew for each kind of array."""
    view = np.ascontiguousarray(hourly, np.float32).view()
    view.flags.writeable = False
    return view
