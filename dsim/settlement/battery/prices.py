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

Energy that is left when the known prices end is given the worth that it had at recent midnights.
Without that, an eight-hour battery sells too much each evening, and earns up to 4% less.
"""

from functools import cache

import numpy as np
import pandas as pd

from dsim.arrays import Floats, Ints, kernel
from dsim.settlement.battery.hours import BatteryHours, row_of
from dsim.settlement.battery.settings import Battery
from dsim.timebase import StudyYear

_PUBLICATION_HOUR = 13
"""Tomorrow's prices are known from this hour of the local clock."""

_CHOICES = 5
"""An hour's steps: charge from the grid, `spare` or `lost`; serve `deficit`, or inject."""

_KWH, _WORTH, _FROM = 0, 1, 2
"""A step's size in stored kWh, their worth in EUR/MWh, and the charge above which it is used."""

_PARTS = 4
"""The worth of energy left at midnight is remembered for this many equal parts of the battery."""

_MEMORY_DAYS = 5

_PATIENCE = 0.999
"""Just under 1, so that a known sale beats an equal one that is only hoped for."""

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
    """Each plan's hours: when it is made, and when its newest day starts and ends."""
    made = np.flatnonzero(year.local.hour == _PUBLICATION_HOUR)
    tomorrows = year.local[made].normalize() + pd.Timedelta(days=1)
    midnights = np.r_[0, year.local.searchsorted(tomorrows), year.hours]
    return np.column_stack([np.r_[0, made], midnights[:-1], midnights[1:]])


@kernel
def _trade(
    site: tuple[Floats, ...],
    terms: tuple[float, ...],
    plans: Ints,
    usable_kwh: Floats,
    flows: Floats,
) -> None:
    hours, one_way = flows.shape[1], terms[2]
    # The steps of hour h are steps[edges[h] : edges[h + 1]].
    steps, edges = np.empty((_CHOICES * hours, 3)), np.zeros(hours + 1, np.uint32)
    intake = np.empty(hours)
    for row in range(len(flows)):
        if usable_kwh[row] > 0:
            _list_choices(site, row, terms, steps, edges, intake)
            _plan(plans, usable_kwh[row], steps, edges, intake)
            _carry_out(steps, edges, intake, usable_kwh[row], one_way, flows[row])


@kernel
def _list_choices(
    site: tuple[Floats, ...],
    row: int,
    terms: tuple[float, ...],
    steps: Floats,
    edges: Ints,
    intake: Floats,
) -> None:
    """List each hour's steps from charging to discharging, and the most that it can store."""
    lost, spare, deficit = row_of(site[0], row), row_of(site[1], row), row_of(site[2], row)
    headroom, prices = row_of(site[3], row), row_of(site[4], row)
    kw, grid_kw, one_way, cycle_cost, retail_price = terms
    end = 0
    for hour in range(len(intake)):
        price, first = prices[hour], end
        retail = price if np.isnan(retail_price) else retail_price
        from_lost = min(lost[hour], kw)
        from_spare = min(spare[hour], kw - from_lost)
        from_grid = min(grid_kw, kw - from_lost - from_spare)
        served = min(deficit[hour], kw)
        injected = min(headroom[hour], kw - served)
        for kwh, worth in (
            (from_grid * one_way, retail / one_way),
            (from_spare * one_way, price / one_way),
            (from_lost * one_way, 0.0),
            (served / one_way, (retail - cycle_cost) * one_way),
            (injected / one_way, (price - cycle_cost) * one_way),
        ):
            if kwh > 0:
                while end > first and steps[end - 1, _WORTH] <= worth:
                    end -= 1
                    kwh += steps[end, _KWH]
                    worth += (steps[end, _WORTH] - worth) * steps[end, _KWH] / kwh
                steps[end, _KWH], steps[end, _WORTH] = kwh, worth
                end += 1
        edges[hour + 1], intake[hour] = end, (from_lost + from_spare + from_grid) * one_way


@kernel
def _plan(plans: Ints, full: float, steps: Floats, edges: Ints, intake: Floats) -> None:
    """Note the charge above which each step is used. Each plan overwrites the last one's tail."""
    curve = np.empty((_PARTS + _CHOICES * (plans[:, 2] - plans[:, 0]).max(), 2))
    remembered, one = np.zeros(_PARTS), np.uint64(1)  # Unsigned indices need no check of sign.
    for made, midnight, horizon in plans:
        for part in range(_PARTS):
            curve[part, _KWH] = full / _PARTS
            curve[part, _WORTH] = _PATIENCE * remembered[part] if horizon < len(intake) else 0
        first, last = np.uint64(0), np.uint64(_PARTS - 1)
        for hour in range(horizon - 1, made - 1, -1):
            below, above = intake[hour], -intake[hour]
            for step in range(edges[hour], edges[hour + 1]):
                kwh, worth, level = steps[step, _KWH], steps[step, _WORTH], full + above
                place = last = last + one
                while place > first and _comes_first(worth, curve[place - one, _WORTH]):
                    curve[place, _KWH] = curve[place - one, _KWH]
                    curve[place, _WORTH] = curve[place - one, _WORTH]
                    level -= curve[place, _KWH]
                    place -= one
                curve[place, _KWH], curve[place, _WORTH], steps[step, _FROM] = kwh, worth, level
                above += kwh
            # The curve now reaches below empty and above full: cut both ends off.
            while first < last and curve[first, _KWH] <= below:
                below -= curve[first, _KWH]
                first += one
            curve[first, _KWH] -= below
            while first < last and curve[last, _KWH] <= above:
                above -= curve[last, _KWH]
                last -= one
            curve[last, _KWH] -= above
            if hour == midnight:
                _remember(curve[first : last + one], full, remembered)


@kernel
def _comes_first(worth: float, later_worth: float) -> bool:
    """At equal worth, sell early and buy late; but take at once what is free, and keep it."""
    return worth > later_worth or (worth == later_worth and worth > 0)


@kernel
def _remember(curve: Floats, full: float, remembered: Floats) -> None:
    """Move the remembered worth of each part of the battery towards its mean worth on a curve."""
    width = full / _PARTS
    for part in range(_PARTS):
        level, total = -part * width, 0.0
        for step in range(len(curve)):
            kwh = curve[step, _KWH]
            total += max(min(level + kwh, width) - max(level, 0.0), 0.0) * curve[step, _WORTH]
            level += kwh
        remembered[part] += (total / width - remembered[part]) / _MEMORY_DAYS


@kernel
def _carry_out(
    steps: Floats, edges: Ints, intake: Floats, full: float, one_way: float, flow: Floats
) -> None:
    stored = 0.0
    for hour in range(len(flow)):
        change = intake[hour]
        for step in range(edges[hour], edges[hour + 1]):
            change -= min(max(stored - steps[step, _FROM], 0.0), steps[step, _KWH])
        change = change if abs(change) > _ROUNDING * full else 0.0
        flow[hour] = max(change / one_way, change * one_way)
        stored = min(max(stored + change, 0.0), full)
