"""`prices` and `bill`: each day, once tomorrow's prices are out, plan the best use of the battery.

A plan is made at 13:00 and reaches to the end of tomorrow. It knows the prices, the load and the
sunshine of those 35 hours, and nothing of any later hour.

Energy that is left when they end is given the worth that it had at recent midnights. Without
that, an eight-hour battery sells too much each evening, and earns up to 4% less.
"""

from functools import cache

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats, Ints, kernel
from dsim.common.timebase import StudyYear
from dsim.settlement.battery.choices import Choices, Site, list_choices, no_choices
from dsim.settlement.battery.hours import BatteryHours, row_of
from dsim.settlement.battery.peaks import energy_gain, no_peaks, plan_under_caps
from dsim.settlement.battery.plan import PARTS, carry_out, make_plan, no_plan
from dsim.settlement.battery.settings import Battery

_PUBLICATION_HOUR = 13
"""Tomorrow's prices are known from this hour of the local clock."""

_MEMORY_DAYS = 5

_PATIENCE = 0.999
"""Just under 1, so that a known sale beats an equal one that is only hoped for."""


def dispatch(battery: Battery, hours: BatteryHours, usable_kwh: Floats, year: StudyYear) -> Floats:
    if hours.sell_price is None or hours.buy_price is None:
        raise ValueError(f'a battery whose dispatch is "{battery.dispatch}" needs prices')
    assert hours.bought is not None
    assert hours.excess_kw is not None
    energy = (hours.lost, hours.spare, hours.deficit, hours.headroom)
    hourly = (*energy, hours.sell_price, hours.buy_price, hours.bought, hours.excess_kw)
    wear = 1000.0 * battery.cycle_cost_eur_kwh
    terms = (float(battery.power_kw), battery.from_grid, battery.one_way, wear)
    peak_prices = 1000 * np.full(len(usable_kwh), hours.peak_eur_kw_month, np.float64)
    flows = np.zeros((len(usable_kwh), year.hours), np.float32)
    _each_row(hourly, peak_prices, usable_kwh, terms, _plans(year), year.month_edges, flows)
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
    hourly: tuple[Floats, ...],
    peak_prices: Floats,
    usable_kwh: Floats,
    terms: tuple[float, bool, float, float],
    plans: Ints,
    months: Ints,
    flows: Floats,
) -> None:
    lost, spare, deficit, headroom, sell_price, buy_price, bought, excess_kw = hourly
    choices = no_choices(flows.shape[1])
    for row in range(len(flows)):
        if usable_kwh[row] > 0:
            site = Site(
                row_of(lost, row),
                row_of(spare, row),
                row_of(deficit, row),
                row_of(headroom, row),
                row_of(sell_price, row),
                row_of(buy_price, row),
                row_of(bought, row) - row_of(spare, row) + row_of(excess_kw, row),
                peak_prices[row],
                usable_kwh[row],
                *terms,
            )
            _trade(site, plans, months, choices, flows[row])


@kernel
def _trade(site: Site, plans: Ints, months: Ints, choices: Choices, flow: Floats) -> None:
    """Make each plan, and carry it out until the next replaces it."""
    plan = no_plan((plans[:, 3] - plans[:, 0]).max())
    remembered, peaks, stored, earned, month = np.zeros(PARTS), no_peaks(), 0.0, 0.0, 0
    if not site.peak_price:
        list_choices(site, 0, len(flow), np.inf, choices)
    for day in range(len(plans)):
        made, replaced, midnight, horizon = plans[day]
        for part in range(PARTS):
            plan.at_horizon[part] = _PATIENCE * remembered[part] if horizon < len(flow) else 0
        hours = (made, midnight, horizon)
        if site.peak_price:
            month += made >= months[month + 1]
            plan_under_caps(site, hours, months, month, stored, earned, peaks, choices, plan)
        else:
            make_plan(choices, hours, stored, site.full, plan)
        for part in range(PARTS):
            remembered[part] += (plan.at_midnight[part] - remembered[part]) / _MEMORY_DAYS
        stored = carry_out(choices, plan, (made, replaced), stored, site.full, site.one_way, flow)
        if site.peak_price and site.from_grid:
            earned += energy_gain(site, flow, made, replaced)
