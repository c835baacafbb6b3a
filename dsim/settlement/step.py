"""The one step from a group's hours to its lines."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement import fast_path
from dsim.settlement.flows import Flows
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.meter import metered, serving_order, with_battery
from dsim.settlement.sharing import share
from dsim.settlement.sums import NotCoveredError, Sums
from dsim.settlement.terms import MeterGroup

Settled = dict[str, Floats]
"""One meter's (row, month) values, by the name of each line that applies to it."""

PLAIN_SECONDS = 150e-6
"""The processor time of one meter's year in the plain step, as measured."""

# A few rows at a time stay in the processor's cache, and keep a large community's memory small.
_MOST_ROWS, _MOST_PLANT_ROWS = 20, 500


def settle(group: MeterGroup, hours: GroupHours, lines: Sequence[Line]) -> list[Settled]:
    """The lines of each meter of a group. It depends on nothing but its arguments."""
    if fast_path.covers(group):
        with suppress(NotCoveredError):
            return [fast_path.settle(group.meters[0], hours, lines)]
    return settle_plainly(group, hours, lines)


def settle_plainly(group: MeterGroup, hours: GroupHours, lines: Sequence[Line]) -> list[Settled]:
    """`settle`, by way of the hourly flows. Every fast path is tested against it."""
    own_lines = [[line for line in lines if line.applies(meter)] for meter in group.meters]
    settled: list[Settled] = [
        {line.name: np.empty((hours.rows, 12)) for line in own} for own in own_lines
    ]
    for rows in row_slices(group, hours.rows):
        some = hours.take(rows)
        for place, flows in enumerate(hourly_flows(group, some)):
            meter = group.meters[place]
            sums = sums_of(place, flows, some)
            for line in own_lines[place]:
                settled[place][line.name][rows] = line.rule(meter, sums)
    return settled


def sums_of(place: int, flows: Flows, hours: GroupHours) -> Sums:
    return Sums(
        cache(partial(flows.monthly, calendar=hours.calendar)),
        hours.calendar,
        retail_share=hours.meters[place].retail_share,
        growth=hours.growth,
        hourly=lambda: (flows, hours),
    )


def row_slices(group: MeterGroup, rows: int) -> list[slice]:
    step = min(max(_MOST_PLANT_ROWS // len(group.meters), 1), _MOST_ROWS)
    return [slice(first, first + step) for first in range(0, rows, step)]


def hourly_flows(group: MeterGroup, hours: GroupHours) -> list[Flows]:
    """Each meter's energy in each hour: through its meter and battery, and then shared."""
    flows = [metered(meter, place, hours) for place, meter in enumerate(group.meters)]
    flows = _with_batteries(group, hours, flows)
    return share(group, hours, flows) if group.is_community else flows


def _with_batteries(group: MeterGroup, hours: GroupHours, idle: list[Flows]) -> list[Flows]:
    """Batteries that serve the community go last."""
    meters, flows, serving = group.meters, list(idle), serving_order(group.meters)
    for place in {*range(len(meters))} - {*serving}:
        flows[place] = with_battery(meters[place], place, hours, flows[place], None)
    for place in serving:
        unmet = sum((own.bought - own.injected for own in flows), hours.withdrawn(group)[0])
        flows[place] = with_battery(meters[place], place, hours, flows[place], unmet)
    return flows
