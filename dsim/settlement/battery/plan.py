"""The best use of a battery over the hours that it knows, by dynamic programming.

There is no grid of charge levels. What the stored energy is worth from some hour on is a concave,
piecewise-linear curve, kept as steps, the dearest first. The curve an hour earlier is those steps
and the hour's own merged by worth, and where the hour's fall in that list tells what to do at any
charge. This is exact but for pooled hours. An hour has one flow, so the battery never charges and
discharges at once.
"""

from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Floats, Ints, kernel
from dsim.settlement.battery.choices import FROM, KWH, MOST_STEPS, WORTH, Choices

PARTS = 4
"""The worth of energy left at midnight is kept for this many equal parts of the battery."""

ROUNDING = 1e-9
"""A difference below this share of the capacity is left over from adding steps."""


class Plan(NamedTuple):
    """Hours are counted from the one in which it is made."""

    at_horizon: Floats
    """(part,) what energy is taken to be worth when the known hours end."""
    at_midnight: Floats
    """(part,) what it turns out to be worth when the plan's newest day starts."""
    curve: Floats
    saved: Floats
    """(hour, step, field): the curve that follows each pooled hour."""
    sizes: Ints
    """The number of steps of each saved curve."""
    worth_range: Floats
    """(hour, 2): the worth of the last and of the first stored kWh, as each hour starts."""


@kernel
def no_plan(hours: int) -> Plan:
    steps = PARTS + MOST_STEPS * hours
    return Plan(
        np.zeros(PARTS),
        np.zeros(PARTS),
        np.empty((steps, 2)),
        np.empty((hours, steps, 2)),
        np.empty(hours, np.int64),
        np.empty((hours, 2)),
    )


@kernel
def make_plan(
    choices: Choices, hours: tuple[int, int, int], stored: float, full: float, plan: Plan
) -> float:
    """Work back from the horizon, and note the charge above which each step is used.

    Returns the worth of one more kWh than is `stored` now.
    """
    (steps, edges, intake, pooled), (made, midnight, horizon) = choices[:4], hours
    at_horizon, at_midnight, curve, saved, sizes, worth_range = plan
    for part in range(PARTS):
        curve[part, KWH], curve[part, WORTH] = full / PARTS, at_horizon[part]
    one = np.uint64(1)  # Unsigned indices need no check of their sign.
    first, last = np.uint64(0), np.uint64(PARTS - 1)
    for back in range(horizon - 1, made - 1, -1):
        hour, ahead = np.uint64(back), np.uint64(back - made)
        if pooled[hour]:
            sizes[ahead] = last + one - first
            for place in range(first, last + one):
                for field in (KWH, WORTH):
                    saved[ahead, place - first, field] = curve[place, field]
        below, above = intake[hour], -intake[hour]
        for step in range(edges[hour], edges[hour + one]):
            kwh, worth, level = steps[step, KWH], steps[step, WORTH], full + above
            gap = last = last + one
            while gap > first and _comes_first(worth, curve[gap - one, WORTH]):
                curve[gap, KWH] = curve[gap - one, KWH]
                curve[gap, WORTH] = curve[gap - one, WORTH]
                level -= curve[gap, KWH]
                gap -= one
            curve[gap, KWH], curve[gap, WORTH], steps[step, FROM] = kwh, worth, level
            above += kwh
            # Joining equal steps keeps the curve short where prices are fixed.
            if gap < last and curve[gap + one, WORTH] == worth:
                curve[gap, KWH] += curve[gap + one, KWH]
                last -= one
                for place in range(gap + one, last + one):
                    for field in (KWH, WORTH):
                        curve[place, field] = curve[place + one, field]
        # The curve now reaches below empty and above full: cut both ends off.
        while first < last and curve[first, KWH] <= below:
            below -= curve[first, KWH]
            first += one
        curve[first, KWH] -= below
        while first < last and curve[last, KWH] <= above:
            above -= curve[last, KWH]
            last -= one
        curve[last, KWH] -= above
        worth_range[ahead, 0], worth_range[ahead, 1] = curve[last, WORTH], curve[first, WORTH]
        if back == midnight:
            known, width = curve[first : last + one], full / PARTS
            for part in range(PARTS):
                at_midnight[part] = _value(known, part * width, (part + 1) * width) / width
    left = stored + ROUNDING * full
    while first < last and curve[first, KWH] <= left:
        left -= curve[first, KWH]
        first += one
    return float(curve[first, WORTH])


@kernel
def carry_out(
    choices: Choices,
    plan: Plan,
    hours: tuple[int, int],
    stored: float,
    full: float,
    one_way: float,
    flow: Floats,
) -> float:
    """Fill in `flow` from when a plan is made until it is replaced. Returns the charge then."""
    (steps, edges, intake, pooled, true_steps, _), (made, replaced) = choices, hours
    saved, sizes, inverse = plan.saved, plan.sizes, 1 / one_way
    for hour in range(np.uint64(made), np.uint64(replaced)):
        change = intake[hour]
        for step in range(edges[hour], edges[hour + np.uint64(1)]):
            change -= min(max(stored - steps[step, FROM], 0.0), steps[step, KWH])
        if pooled[hour]:
            ahead = hour - np.uint64(made)
            after = saved[ahead, : sizes[ahead]]
            change = _reconsider(change, true_steps[hour], intake[hour], after, stored, full)
        change = change if abs(change) > ROUNDING * full else 0.0
        flow[hour] = max(change * inverse, change * one_way)
        stored = min(max(stored + change, 0.0), full)
    return stored


@kernel
def _comes_first(worth: float, later_worth: float) -> bool:
    """At equal worth, sell early and buy late; but take at once what is free, and keep it."""
    return worth > later_worth or (worth == later_worth and worth > 0)


@kernel
def _reconsider(
    planned: float, steps: Floats, intake: float, after: Floats, stored: float, full: float
) -> float:
    """The change of charge that earns most from an hour's true steps and the curve `after` it.

    Both are piecewise linear, so it is enough to try where a step of either ends.
    """
    least, most = max(intake - steps[:, KWH].sum(), -stored), min(intake, full - stored)
    best = planned
    to_beat = _value(steps, 0.0, intake - planned) + _value(after, 0.0, stored + planned)
    for ends, start, sign in ((steps, intake, -1.0), (after, -stored, 1.0)):
        for step in range(len(ends) + 1):
            start += sign * ends[step - 1, KWH] if step else 0.0
            change = min(max(start, least), most)
            value = _value(steps, 0.0, intake - change) + _value(after, 0.0, stored + change)
            if value > to_beat + ROUNDING * full:
                best, to_beat = change, value
    return best


@kernel
def _value(steps: Floats, from_kwh: float, to_kwh: float) -> float:
    """What a stretch of steps is worth, in thousandths of a euro."""
    level, total = 0.0, 0.0
    for step in range(len(steps)):
        end = level + steps[step, KWH]
        total += max(min(end, to_kwh) - max(level, from_kwh), 0.0) * steps[step, WORTH]
        level = end
    return total
