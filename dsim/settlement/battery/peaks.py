"""The cap under which a plan keeps the withdrawal, where each month's peak is charged for.

A month's cap only rises, since a peak once drawn is paid for. A plan raises it for as long as one
more kW saves more than it costs. What it saves are the plan's own shadow prices, which one pass
over the hours reads off, so most days need no second plan.

A cap above the peak of an idle battery is a bet that later days will repay it. So that it leaves
the battery no worse than idle, it is paid from what the year has earned, unless the days so far
show that it would have been repaid well.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Floats, Ints, kernel
from dsim.settlement.battery.choices import KWH, WORTH, Choices, Site, list_choices
from dsim.settlement.battery.plan import PARTS, Plan, make_plan

_HALVINGS = 7

_ALMOST = 0.999
"""An hour that cannot keep under the cap would save the whole charge, but for rounding."""

_TRUST = 0.5
"""How much of a saving a bet counts on to come again."""

_DAY = 1 / 30
"""Of a month."""

_MOST_PROOF = 5 * _DAY
"""One day proves no more than this part of the charge, however odd its prices."""


class Peaks(NamedTuple):
    """What a battery remembers of its year."""

    caps_kw: Floats
    """(month,)"""
    idle_kw: Floats
    """(month,) the peak of the hours that are known, had it stood idle."""
    proof: Floats
    """(1,) what one more kW of a bet would have gained so far, in months' charges."""


@kernel
def no_peaks() -> Peaks:
    return Peaks(np.zeros(12), np.zeros(12), np.zeros(1))


@kernel
def plan_under_caps(
    site: Site,
    hours: tuple[int, int, int],
    months: Ints,
    month: int,
    stored: float,
    earned: float,
    peaks: Peaks,
    choices: Choices,
    plan: Plan,
) -> None:
    """Make a plan that starts in `month`, and raise the caps of the months that it reaches.

    `earned` is the sum of `energy_gain` so far.
    """
    (made, midnight, horizon), (caps_kw, idle_kw, proof) = hours, peaks
    turn = min(months[month + 1], horizon)
    newest = month + (turn < horizon)
    least, highest, dearest = _extremes(site, midnight, horizon)
    # Until midnight the last plan's choices hold, unless their cap rises.
    stale = made if least > caps_kw[newest] else midnight
    caps_kw[newest], idle_kw[newest] = max(caps_kw[newest], least), max(idle_kw[newest], highest)

    for own in range(month, newest + 1):
        start, stop = max(made, months[own]), min(horizon, months[own + 1])
        trial = (site, hours, (start, turn, stop), stored, caps_kw[month:], choices, plan)
        # Later days will use a higher cap too, but less so the more days have not needed it.
        repeats = (months[own + 1] - stop) / sqrt((stop - start) * (stop - months[own]))
        enough = _ALMOST * site.peak_price / (1 + repeats)
        low, saving = caps_kw[own], _saving(stale, *trial)
        if low >= idle_kw[own] and own == newest:
            daily = min(_TRUST * saving / site.peak_price * 24 / (stop - start), _MOST_PROOF)
            proof[0] = max(proof[0] + daily - _DAY, -1.0)
        if saving < enough:
            continue
        unshaved = high = max(idle_kw[own], low)
        for _ in range(_HALVINGS if high > low else 0):
            caps_kw[own] = middle = (low + high) / 2
            low, high = (low, middle) if _saving(start, *trial) < enough else (middle, high)
        if high == unshaved and site.from_grid:
            top = idle_kw[own] + min(site.kw, site.full / site.one_way)
            if proof[0] < 1:
                shaved_kw = idle_kw[:own].sum() - caps_kw[:own].sum()
                top = min(top, idle_kw[own] + shaved_kw + earned / site.peak_price)
            enough = _ALMOST * site.peak_price / (1 + _TRUST * repeats)
            if top > high and saving >= enough:
                for _ in range(_HALVINGS):
                    caps_kw[own] = middle = (high + top) / 2
                    high, top = (high, middle) if _saving(start, *trial) < enough else (middle, top)
        if caps_kw[own] != high:
            caps_kw[own] = high
            _saving(start, *trial)

    # A kWh kept for peaks that are not yet in sight is worth at most a day's part of the charge.
    most = dearest * site.one_way + _DAY * site.peak_price * (idle_kw[month] > 0)
    for part in range(PARTS):
        plan.at_midnight[part] = min(plan.at_midnight[part], most)


@kernel
def energy_gain(site: Site, flow: Floats, start: int, stop: int) -> float:
    """What some hours' flows earn, but for the peak, in thousandths of a euro."""
    lost, spare, deficit, _, sell_price, buy_price = site[:6]
    gain = 0.0
    for hour in range(start, stop):
        charged, discharged = max(flow[hour] - lost[hour], 0.0), max(-flow[hour], 0.0)
        unsold, served = min(charged, spare[hour]), min(discharged, deficit[hour])
        gain += sell_price[hour] * (discharged - served - unsold)
        gain += buy_price[hour] * (served - charged + unsold) - site.cycle_cost_eur_mwh * discharged
    return gain


@kernel
def _extremes(site: Site, start: int, stop: int) -> tuple[float, float, float]:
    """Of some hours: the peak with the battery at full power and idle, and the highest price."""
    deficit, headroom, sell_price, buy_price, draw_kw = site[2:7]
    least, highest, dearest, most_out = 0.0, 0.0, 0.0, min(site.kw, site.full * site.one_way)
    for hour in range(start, stop):
        least = max(least, draw_kw[hour] - min(deficit[hour] + headroom[hour], most_out))
        highest = max(highest, draw_kw[hour])
        dearest = max(dearest, buy_price[hour], sell_price[hour])
    return least, highest, dearest


@kernel
def _saving(
    stale: int,
    site: Site,
    hours: tuple[int, int, int],
    month_hours: tuple[int, int, int],
    stored: float,
    caps_kw: Floats,
    choices: Choices,
    plan: Plan,
) -> float:
    """Plan, with the choices listed anew from `stale`. Returns what a kW more of a cap would save.

    That cap holds from `start` to `stop`. At `turn`, the first of `caps_kw` gives way to the next.
    """
    (made, _, horizon), (start, turn, stop) = hours, month_hours
    if stale < turn:
        list_choices(site, stale, turn, caps_kw[0], choices)
    if turn < horizon:
        list_choices(site, turn, horizon, caps_kw[1], choices)
    worth, saving = make_plan(choices, hours, stored, site.full, plan), 0.0
    at_cap, worth_range = choices.at_cap, plan.worth_range
    for hour in range(made, stop):
        # Along the best path, a stored kWh changes its worth only at empty or full.
        worth = min(max(worth, worth_range[hour - made, 0]), worth_range[hour - made, 1])
        if hour >= start:
            saving += max(worth - at_cap[hour, WORTH], 0.0) * at_cap[hour, KWH]
    return saving
