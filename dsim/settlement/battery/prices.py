"""`prices`: each day, once tomorrow's prices are out, plan the best use of the battery.

A plan is found by dynamic programming, with no grid of charge levels. What the stored energy is
worth from some hour on is a concave, piecewise-linear curve, kept as *steps*: so many kWh at so
much each, the dearest first. An hour's choices are steps too: each stored kWh either spares a
purchase or makes a sale. The curve an hour earlier is the two lists merged by worth, and where
the hour's steps fall in that list tells what to do at any charge.

This is exact where each further kWh that an hour gives up earns no more than the last. Negative
prices can break that, as can a market price above the retail price. Steps that are out of order
are *pooled* at their mean worth for the plan, and the hour is decided on their true worth when it
comes. An hour has one flow, so the battery never charges and discharges at once.

Energy that is left when the known prices end is given the worth that it had at recent midnights.
Without that, an eight-hour battery sells too much each evening, and earns up to 4% less.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Floats, Ints, kernel
from dsim.common.timebase import StudyYear
from dsim.settlement.battery.hours import BatteryHours, row_of
from dsim.settlement.battery.settings import Battery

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
"""A difference below this share of the capacity is left over from adding steps."""


class _Terms(NamedTuple):
    kw: float
    from_grid: bool
    one_way: float
    cycle_cost_eur_mwh: float
    retail_eur_mwh: Floats
    """(row,), and NaN where the site pays the market's price."""


class _Choices(NamedTuple):
    """What the battery can do in each hour of a year, from charging most to discharging most."""

    steps: Floats
    edges: Ints
    """The steps of hour h are `steps[edges[h] : edges[h + 1]]`."""
    intake: Floats
    """The most that each hour can add to the charge."""
    pooled: Bools
    true_steps: Floats
    """(hour, step, field): a pooled hour's steps before pooling."""


def dispatch(battery: Battery, hours: BatteryHours, usable_kwh: Floats, year: StudyYear) -> Floats:
    if hours.price is None:
        raise ValueError('a battery whose dispatch is "prices" needs prices')
    site = (hours.lost, hours.spare, hours.deficit, hours.headroom, hours.price)
    terms = _Terms(
        float(battery.power_kw),
        battery.from_grid,
        battery.one_way,
        1000.0 * battery.cycle_cost_eur_kwh,
        np.full(
            len(usable_kwh), np.nan if hours.retail_price is None else hours.retail_price, float
        ),
    )
    flows = np.zeros((len(usable_kwh), year.hours), np.float32)
    _each_row(site, terms, _plans(year), usable_kwh, flows)
    return flows


@cache
def _plans(year: StudyYear) -> Ints:
    """Each plan's hours: when it is made and replaced, and when its newest day starts and ends."""
    made = np.flatnonzero(year.local.hour == _PUBLICATION_HOUR)
    tomorrows = year.local[made].normalize() + pd.Timedelta(days=1)
    midnights = np.r_[0, year.local.searchsorted(tomorrows), year.hours]
    return np.column_stack([np.r_[0, made], np.r_[made, year.hours], midnights[:-1], midnights[1:]])


@kernel
def _each_row(
    site: tuple[Floats, ...], terms: _Terms, plans: Ints, usable_kwh: Floats, flows: Floats
) -> None:
    hours = flows.shape[1]
    choices = _Choices(
        np.empty((_CHOICES * hours, 3)),
        np.zeros(hours + 1, np.uint32),
        np.empty(hours),
        np.empty(hours, np.bool_),
        np.empty((hours, _CHOICES, 2)),
    )
    for row in np.flatnonzero(usable_kwh):
        _list_choices(site, int(row), terms, choices)
        _trade(choices, plans, usable_kwh[row], terms.one_way, flows[row])


@kernel
def _list_choices(site: tuple[Floats, ...], row: int, terms: _Terms, choices: _Choices) -> None:
    lost, spare, deficit = row_of(site[0], row), row_of(site[1], row), row_of(site[2], row)
    headroom, prices = row_of(site[3], row), row_of(site[4], row)
    kw, may_buy, one_way, cycle_cost, retail_prices = terms
    retail_price = retail_prices[row]
    steps, edges, intake, pooled, true_steps = choices
    end = 0
    for hour in range(len(intake)):
        price, first, pooled[hour] = prices[hour], end, False
        retail = price if np.isnan(retail_price) else retail_price
        from_lost = min(lost[hour], kw)
        from_spare = min(spare[hour], kw - from_lost)
        from_grid = (kw - from_lost - from_spare) * may_buy
        served = min(deficit[hour], kw)
        in_order = (
            (from_grid * one_way, retail / one_way),
            (from_spare * one_way, price / one_way),
            (from_lost * one_way, 0.0),
            (served / one_way, (retail - cycle_cost) * one_way),
            (min(headroom[hour], kw - served) / one_way, (price - cycle_cost) * one_way),
        )
        for kwh, worth in in_order:
            if kwh > 0:
                while end > first and steps[end - 1, _WORTH] <= worth:
                    end -= 1
                    pooled[hour] |= steps[end, _WORTH] < worth
                    kwh += steps[end, _KWH]
                    worth += (steps[end, _WORTH] - worth) * steps[end, _KWH] / kwh
                steps[end, _KWH], steps[end, _WORTH] = kwh, worth
                end += 1
        edges[hour + 1], intake[hour] = end, (from_lost + from_spare + from_grid) * one_way
        if pooled[hour]:
            for step, (kwh, worth) in enumerate(in_order):
                true_steps[hour, step, _KWH], true_steps[hour, step, _WORTH] = kwh, worth


@kernel
def _trade(choices: _Choices, plans: Ints, full: float, one_way: float, flow: Floats) -> None:
    """Make each plan, and carry it out until the next replaces it."""
    steps, edges, intake, pooled, true_steps = choices
    longest = (plans[:, 3] - plans[:, 0]).max()
    curve = np.empty((_PARTS + _CHOICES * longest, 2))
    saved, sizes = np.empty((longest, len(curve), 2)), np.empty(longest, np.int64)
    remembered, stored = np.zeros(_PARTS), 0.0
    for plan in range(len(plans)):
        made, replaced, midnight, horizon = plans[plan]
        for part in range(_PARTS):
            curve[part, _KWH] = full / _PARTS
            curve[part, _WORTH] = _PATIENCE * remembered[part] if horizon < len(flow) else 0
        _plan(choices, (made, midnight, horizon), full, curve, remembered, saved, sizes)
        for hour in range(made, replaced):
            change = intake[hour]
            for step in range(edges[hour], edges[hour + 1]):
                change -= min(max(stored - steps[step, _FROM], 0.0), steps[step, _KWH])
            if pooled[hour]:
                after = saved[hour - made, : sizes[hour - made]]
                change = _reconsider(change, true_steps[hour], intake[hour], after, stored, full)
            change = change if abs(change) > _ROUNDING * full else 0.0
            flow[hour] = max(change / one_way, change * one_way)
            stored = min(max(stored + change, 0.0), full)


@kernel
def _plan(
    choices: _Choices,
    hours: tuple[int, int, int],
    full: float,
    curve: Floats,
    remembered: Floats,
    saved: Floats,
    sizes: Ints,
) -> None:
    """Work `curve` back from the horizon, and note the charge above which each step is used.

    The curve that follows each pooled hour is `saved`.
    """
    (steps, edges, intake, pooled, _), (made, midnight, horizon) = choices, hours
    one = np.uint64(1)  # Unsigned indices need no check of their sign.
    first, last = np.uint64(0), np.uint64(_PARTS - 1)
    for hour in range(horizon - 1, made - 1, -1):
        if pooled[hour]:
            sizes[hour - made] = last + one - first
            for place in range(first, last + one):
                for field in (_KWH, _WORTH):
                    saved[hour - made, place - first, field] = curve[place, field]
        below, above = intake[hour], -intake[hour]
        for step in range(edges[hour], edges[hour + 1]):
            kwh, worth, level = steps[step, _KWH], steps[step, _WORTH], full + above
            gap = last = last + one
            while gap > first and _comes_first(worth, curve[gap - one, _WORTH]):
                curve[gap, _KWH] = curve[gap - one, _KWH]
                curve[gap, _WORTH] = curve[gap - one, _WORTH]
                level -= curve[gap, _KWH]
                gap -= one
            curve[gap, _KWH], curve[gap, _WORTH], steps[step, _FROM] = kwh, worth, level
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
        worth = _value(curve, part * width, (part + 1) * width) / width
        remembered[part] += (worth - remembered[part]) / _MEMORY_DAYS


@kernel
def _reconsider(
    planned: float, steps: Floats, intake: float, after: Floats, stored: float, full: float
) -> float:
    """The change of charge that earns most from an hour's true steps and the curve `after` it.

    Both are piecewise linear, so it is enough to try where a step of either ends.
    """
    least, most = max(intake - steps[:, _KWH].sum(), -stored), min(intake, full - stored)
    best = planned
    to_beat = _value(steps, 0.0, intake - planned) + _value(after, 0.0, stored + planned)
    for ends, start, sign in ((steps, intake, -1.0), (after, -stored, 1.0)):
        for step in range(len(ends) + 1):
            start += sign * ends[step - 1, _KWH] if step else 0.0
            change = min(max(start, least), most)
            value = _value(steps, 0.0, intake - change) + _value(after, 0.0, stored + change)
            if value > to_beat + _ROUNDING * full:
                best, to_beat = change, value
    return best


@kernel
def _value(steps: Floats, from_kwh: float, to_kwh: float) -> float:
    """What a stretch of steps is worth, in thousandths of a euro."""
    level, total = 0.0, 0.0
    for step in range(len(steps)):
        end = level + steps[step, _KWH]
        total += max(min(end, to_kwh) - max(level, from_kwh), 0.0) * steps[step, _WORTH]
        level = end
    return total
