"""The commonest site, settled in one pass: on its own, with no battery, limit or contract."""

from collections.abc import Sequence

import numpy as np

from dsim.arrays import CF_STEP, Array, Floats, Ints, kernel
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.terms import Group, Limits, Plant

_KNOWN = {
    *("production", "shared_energy", "self_consumed", "injected", "bought"),
    *("market_sales", "bill_savings"),
}


def covers(group: Group, lines: Sequence[Line]) -> bool:
    plant = group.plants[0]
    if group.is_community or plant.building or plant.battery or plant.limits != Limits():
        return False
    return all(line.name in _KNOWN for line in lines if line.applies(plant))


def settle(plant: Plant, hours: GroupHours, lines: Sequence[Line]) -> dict[str, Floats]:
    (own,), none = hours.plants, np.zeros((1, hours.year.hours), np.float32)
    kwh_per_step = plant.kwp * hours.output_share * CF_STEP
    load = none if own.load is None else own.load
    steps, used, steps_worth, used_worth = _sums(
        own.capacity_factor,
        kwh_per_step,
        load,
        none if own.price is None else own.price,
        hours.year.month_edges,
    )
    production, retail = steps * kwh_per_step, plant.retail_price_eur_mwh
    values = {
        "production": production,
        "shared_energy": used,
        "self_consumed": used,
        "injected": np.maximum(production - used, 0),
        "bought": np.maximum(hours.year.monthly(load) - used, 0),
        "market_sales": (steps_worth * kwh_per_step - (0 if retail is None else used_worth)) / 1000,
        "bill_savings": used * (retail or 0) / 1000,
    }
    return {line.name: values[line.name] for line in lines if line.applies(plant)}


@kernel
def _sums(packed: Array, kwh_per_step: float, load: Floats, price: Floats, edges: Ints) -> Floats:
    """Packed output and own use, then each times the price: (4, row, month)."""
    sums = np.empty((4, len(packed), 12))
    step = np.float32(kwh_per_step)
    for row in range(len(packed)):
        for month in range(12):
            hours = slice(edges[month], edges[month + 1])
            output = packed[row, hours]
            demand, rate = load[row % len(load), hours], price[row % len(price), hours]
            made = used = made_worth = used_worth = 0.0
            for hour in range(len(output)):
                steps = np.float32(output[hour])
                met, eur_mwh = np.float64(min(steps * step, demand[hour])), np.float64(rate[hour])
                made += np.float64(steps)
                used += met
                made_worth += np.float64(steps) * eur_mwh
                used_worth += met * eur_mwh
            sums[0, row, month], sums[1, row, month] = made, used
            sums[2, row, month], sums[3, row, month] = made_worth, used_worth
    return sums
