"""`prices`: each day, once tomorrow's prices are out, plan the best use of the battery.

A plan is found by dynamic programming, with no grid of charge levels. What the stored energy is
worth from some hour on is a concave, piecewise-linear curve, kept as *steps*: so many kWh at so
much each, the dearest first. An hour's choices are steps too: each stored kWh either spares a
purchase or makes a sale. The curve an hour earlier is the two lists merged by worth, and where
the hour's steps fall in that list tells what to do at any charge.

This is exact where each further kWh that an hour sells earns no more than the last. Negative
prices can break that, as can a market price above the retail price. The steps that are out of
order are then planned at their mean worth. An hour has one flow, so the battery never charges
and discharges at once.
"""

from functools import cache

import numpy as np
import pandas as pd

from dsim.arrays import Floats, Ints, kernel
from dsim.settlement.battery.hours import BatteryHours, row_of
from dsim.settlement.battery.settings import Battery
from dsim.timebase import StudyYear

PUBLICATION_HOUR = 13
"""Tomorrow's prices are known from this hour of the local clock."""

_CHOICES = 5
"""An hour's steps: charge from the grid, `spare` or `lost`; serve `deficit`, or inject."""

_KWH, _WORTH, _FROM = 0, 1, 2
"""A step's size in stored kWh, their worth in EUR/MWh, and the charge above which it is used."""

_ROUNDING = 1e-9
"""A change below this share of the capacity is left over from adding steps."""


def dispatch(battery: Battery, hours: BatteryHours, usable_kwh: Floats, year: StudyYear) -> Floats:
    if hours.price is None:
        raise ValueError('a battery whose dispatch is "prices" needs prices')
    flows = np.zeros((len(usable_kwh), year.hours), np.float32)
    retail = np.nan if hours.retail_price is None else hours.retail_price
    grid_kw = battery.power_kw if battery.from_grid else 0
    terms = (battery.power_kw, grid_kw, battery.one_way, 1000 * battery.cycle_cost_eur_kwh, retail)
    site = (hours.lost, hours.spare, hours.deficit, hours.headroom, hours.price)
    _trade(site, tuple(map(float, terms)), _plans(year), usable_kwh, flows)
    return flows


@cache
def _plans(year: StudyYear) -> Ints:
    """For each plan, the hour at which it is made, is replaced, and runs out of known prices."""
    made = np.flatnonzero(year.local.hour == PUBLICATION_HOUR)
    tomorrow_ends = year.local[made].normalize() + pd.Timedelta(days=2)
    first_day_ends = year.local[0].normalize() + pd.Timedelta(days=1)
    horizons = year.local.searchsorted(tomorrow_ends.insert(0, first_day_ends))
    return np.column_stack([np.r_[0, made], np.r_[made, year.hours], horizons])


@kernel
def _trade(
    site: tuple[Floats, ...],
    terms: tuple[float, ...],
    plans: Ints,
    usable_kwh: Floats,
    flows: Floats,
) -> None:
    longest = (plans[:, 2] - plans[:, 0]).max()
    steps, counts = np.empty((longest, _CHOICES, 3)), np.empty(longest, np.int64)
    intake = np.empty(longest)
    curves = np.empty((2, _CHOICES * longest + 2, 2))
    one_way = terms[2]
    for row in range(len(flows)):
        lost, spare, deficit = row_of(site[0], row), row_of(site[1], row), row_of(site[2], row)
        headroom, price = row_of(site[3], row), row_of(site[4], row)
        full, stored = usable_kwh[row], 0.0
        for plan in range(len(plans) if full > 0 else 0):
            made, replaced, horizon = plans[plan, 0], plans[plan, 1], plans[plan, 2]
            for ahead in range(horizon - made):
                hour = made + ahead
                found = (lost[hour], spare[hour], deficit[hour], headroom[hour], price[hour])
                counts[ahead], intake[ahead] = _list_choices(found, terms, steps, ahead)
            _plan(steps, counts, intake, horizon - made, full, curves)
            for ahead in range(replaced - made):
                change = intake[ahead]
                for step in range(counts[ahead]):
                    above = stored - steps[ahead, step, _FROM]
                    change -= min(max(above, 0.0), steps[ahead, step, _KWH])
                change = change if abs(change) > _ROUNDING * full else 0.0
                flows[row, made + ahead] = max(change / one_way, change * one_way)
                stored = min(max(stored + change, 0.0), full)


@kernel
def _list_choices(
    found: tuple[float, ...], terms: tuple[float, ...], steps: Floats, ahead: int
) -> tuple[int, float]:
    """List an hour's steps, from charging most to discharging most.

    Returns their number, and the most that the hour can add to the charge.
    """
    lost, spare, deficit, headroom, price = found
    kw, grid_kw, one_way, cycle_cost, retail = terms
    retail = price if np.isnan(retail) else retail
    from_lost = min(lost, kw)
    from_spare = min(spare, kw - from_lost)
    from_grid = min(grid_kw, kw - from_lost - from_spare)
    served = min(deficit, kw)
    injected = min(headroom, kw - served)
    count = _append(steps, ahead, 0, from_grid * one_way, retail / one_way)
    count = _append(steps, ahead, count, from_spare * one_way, price / one_way)
    count = _append(steps, ahead, count, from_lost * one_way, 0.0)
    count = _append(steps, ahead, count, served / one_way, (retail - cycle_cost) * one_way)
    count = _append(steps, ahead, count, injected / one_way, (price - cycle_cost) * one_way)
    return count, (from_lost + from_spare + from_grid) * one_way


@kernel
def _append(steps: Floats, ahead: int, count: int, kwh: float, worth: float) -> int:
    """Add a step, pooled with those before it that are worth no more. Returns the new count."""
    if kwh <= 0:
        return count
    while count > 0 and steps[ahead, count - 1, _WORTH] <= worth:
        count -= 1
        other_kwh, other_worth = steps[ahead, count, _KWH], steps[ahead, count, _WORTH]
        kwh += other_kwh
        worth += (other_worth - worth) * other_kwh / kwh
    steps[ahead, count, _KWH], steps[ahead, count, _WORTH] = kwh, worth
    return count + 1


@kernel
def _plan(
    steps: Floats, counts: Ints, intake: Floats, hours: int, full: float, curves: Floats
) -> None:
    """Work back from the horizon, and note the charge above which each step is used."""
    later, size = 0, 1
    curves[later, 0, _KWH], curves[later, 0, _WORTH] = full, 0.0
    for ahead in range(hours - 1, -1, -1):
        now, kept, old, step, level = 1 - later, 0, 0, 0, -intake[ahead]
        for _ in range(size + counts[ahead]):
            if step < counts[ahead] and (
                old == size or _comes_first(steps[ahead, step, _WORTH], curves[later, old, _WORTH])
            ):
                kwh, worth = steps[ahead, step, _KWH], steps[ahead, step, _WORTH]
                steps[ahead, step, _FROM] = level
                step += 1
            else:
                kwh, worth = curves[later, old, _KWH], curves[later, old, _WORTH]
                old += 1
            inside = min(level + kwh, full) - max(level, 0.0)
            curves[now, kept, _KWH], curves[now, kept, _WORTH] = inside, worth
            kept += inside > 0
            level += kwh
        later, size = now, kept


@kernel
def _comes_first(worth: float, later_worth: float) -> bool:
    """At equal worth, sell early and buy late; but take at once what is free, and keep it."""
    return worth > later_worth or (worth == later_worth and worth > 0)
