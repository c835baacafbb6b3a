"""What a battery can do in an hour, as *steps*: so many stored kWh at so much each.

Each kWh that an hour gives up either spares a purchase or makes a sale. A plan needs the dearest
first, which holds where each further kWh earns no more than the last. Negative prices can break
that, as can a selling price above the buying price. Steps that are out of order are *pooled* at
their mean worth for the plan, and the hour is decided on their true worth when it comes.
"""

from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Bools, Floats, Ints, kernel

MOST_STEPS = 6
"""Charge from the grid, `spare` or `lost`; serve `deficit`, or inject. A cap splits one of them."""

KWH, WORTH, FROM = 0, 1, 2
"""A step's size in stored kWh, their worth in EUR/MWh, and the charge above which it is used."""

_Listing = tuple[np.uint64, float, bool]
"""Where an hour's next step goes, the worth of its last, and whether any was out of order."""


class Site(NamedTuple):
    """One row of `BatteryHours`, and the battery in it."""

    lost: Floats
    spare: Floats
    deficit: Floats
    headroom: Floats
    sell_price: Floats
    buy_price: Floats
    draw_kw: Floats
    """The hour's highest withdrawal with the battery idle. Below zero in an hour of surplus."""
    peak_price: float
    """In thousandths of a euro for a kW, as prices are for a kWh."""
    full: float
    kw: float
    from_grid: bool
    one_way: float
    cycle_cost_eur_mwh: float


class Choices(NamedTuple):
    """The steps of each hour of a year, from charging most to discharging most."""

    steps: Floats
    edges: Ints
    """The steps of hour h are `steps[edges[h] : edges[h + 1]]`."""
    intake: Floats
    """The most that each hour can add to the charge."""
    pooled: Bools
    true_steps: Floats
    """(hour, step, field): a pooled hour's steps before pooling."""
    at_cap: Floats
    """(hour, field): the stored kWh that one more kW of cap frees, and their worth to the hour."""


@kernel
def no_choices(hours: int) -> Choices:
    return Choices(
        np.empty((MOST_STEPS * hours, 3)),
        np.zeros(hours + 1, np.uint32),
        np.empty(hours),
        np.empty(hours, np.bool_),
        np.empty((hours, MOST_STEPS, 2)),
        np.empty((hours, 2)),
    )


@kernel
def list_choices(site: Site, start: int, stop: int, cap_kw: float, choices: Choices) -> None:
    """List some hours, after those before them. A kWh drawn above the cap costs a kW of peak."""
    lost, spare, deficit, headroom, sell_price, buy_price, draw_kw = site[:7]
    peak_price, full, kw, may_buy, one_way, cycle_cost = site[7:]
    steps, edges, intake, pooled, true_steps, at_cap = choices
    inverse, one = 1 / one_way, np.uint64(1)  # Unsigned indices need no check of their sign.
    # Steps that the battery is too small to reach would make a pool seem worth more than it is.
    most_in, most_out = min(kw, full * inverse), min(kw, full * one_way)

    def add(listing: _Listing, kwh: float, worth: float) -> _Listing:
        place, last, out_of_order = listing
        if kwh > 0:
            if worth == last:  # A plan needs an hour's steps to differ.
                steps[place - one, KWH] += kwh
            else:
                steps[place, KWH], steps[place, WORTH] = kwh, worth
                place, last, out_of_order = place + one, worth, out_of_order | (worth > last)
        return place, last, out_of_order

    end = np.uint64(edges[start])
    for hour in range(np.uint64(start), np.uint64(stop)):
        sell, buy = np.float64(sell_price[hour]), np.float64(buy_price[hour])
        from_lost = min(lost[hour], most_in)
        from_spare = min(spare[hour], most_in - from_lost)
        from_grid = (most_in - from_lost - from_spare) * may_buy
        served = min(deficit[hour], most_out)
        injected = min(headroom[hour], most_out - served)
        over, first = draw_kw[hour] + from_grid + from_spare - cap_kw, end
        freed, worth_at_cap, listing = 0.0, 0.0, (end, np.inf, False)
        in_order = (
            (from_grid, buy, one_way, inverse, True),
            (from_spare, sell, one_way, inverse, True),
            (from_lost, 0.0, one_way, inverse, False),
            (served, buy - cycle_cost, inverse, one_way, True),
            (injected, sell - cycle_cost, inverse, one_way, True),
        )
        if over > 0:
            for kwh, price, to_stored, to_worth, is_metered in in_order:
                above = min(over, kwh) * is_metered
                if above > 0:
                    freed, worth_at_cap, over = to_stored, price * to_worth, over - above
                listing = add(listing, above * to_stored, (price + peak_price) * to_worth)
                listing = add(listing, (kwh - above) * to_stored, price * to_worth)
        else:
            for kwh, price, to_stored, to_worth, _ in in_order:
                listing = add(listing, kwh * to_stored, price * to_worth)
        end, _, is_pooled = listing
        at_cap[hour, KWH], at_cap[hour, WORTH] = freed, worth_at_cap
        intake[hour] = (from_lost + from_spare + from_grid) * one_way
        if is_pooled:
            true_steps[hour], listed, end = 0.0, end, first
            for step in range(first, listed):
                kwh, worth = steps[step, KWH], steps[step, WORTH]
                true_steps[hour, step - first, KWH] = kwh
                true_steps[hour, step - first, WORTH] = worth
                while end > first and steps[end - one, WORTH] <= worth:
                    end -= one
                    kwh += steps[end, KWH]
                    worth += (steps[end, WORTH] - worth) * steps[end, KWH] / kwh
                steps[end, KWH], steps[end, WORTH] = kwh, worth
                end += one
        edges[hour + one], pooled[hour] = end, is_pooled
