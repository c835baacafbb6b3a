"""The commonest site, settled in one pass: on its own, with no battery, limit or contract."""

from collections.abc import Sequence

import numpy as np

from dsim.common.arrays import CF_STEP, Array, Floats, Ints, kernel
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.sums import MARKET, NotCoveredError, Sum, Sums
from dsim.settlement.terms import Limits, Meter, MeterGroup


def covers(group: MeterGroup) -> bool:
    meter = group.meters[0]
    has_terms = meter.offers or meter.rules or meter.tariff or meter.battery or meter.contracts
    has_one_load = [load.schedule[0] for load in meter.loads] in ([], [1])
    return not has_terms and meter.limits == Limits() and meter.is_plain and has_one_load


def settle(meter: Meter, hours: GroupHours, lines: Sequence[Line]) -> dict[str, Floats]:
    """For the study's year."""
    (own,), none = hours.meters, np.zeros((1, hours.year.hours), np.float32)
    kwh_per_step = meter.kwp * CF_STEP
    load = own.loads[0] if own.loads else none
    steps, used, steps_worth, used_worth = _sums(
        own.capacity_factor,
        kwh_per_step,
        load,
        none if own.price is None else own.price,
        hours.year.month_edges,
    )
    production, nothing = steps * kwh_per_step, np.zeros((1, 12))
    known: dict[Sum, Floats] = {
        Sum("production"): production,
        Sum("shared"): used,
        Sum("self_consumed"): used,
        Sum("self_consumed", MARKET): used_worth,
        Sum("injected"): np.maximum(production - used, 0),
        Sum("injected", MARKET): steps_worth * kwh_per_step - used_worth,
        Sum("bought"): np.maximum(hours.year.monthly(load) - used, 0),
        Sum("grid_charged"): nothing,
        Sum("grid_charged", MARKET): nothing,
    }

    def find(wanted: Sum) -> Floats:
        if wanted not in known:
            raise NotCoveredError
        return known[wanted]

    sums = Sums(find, hours.calendar)
    own_lines = (line for line in lines if line.applies(meter))
    return {line.name: np.broadcast_to(line.rule(meter, sums), used.shape) for line in own_lines}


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
