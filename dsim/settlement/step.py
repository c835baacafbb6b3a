"""The one step from a group's hours to its lines."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from dsim.common.arrays import Floats
from dsim.schemes.italy.community import share
from dsim.settlement import fast_path
from dsim.settlement.flows import Flows
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.meter import metered, serving_order, with_battery
from dsim.settlement.sums import NotCoveredError, Sums
from dsim.settlement.terms import Group, Plant

Settled = dict[str, Floats]
"""One plant's (row, month) values, by the name of each line that applies to it."""

# A few rows at a time stay in the processor's cache, and keep a large community's memory small.
_MOST_ROWS, _MOST_PLANT_ROWS = 20, 500


def settle(group: Group, hours: GroupHours, lines: Sequence[Line]) -> list[Settled]:
    """The lines of each plant of a group. It depends on nothing but its arguments."""
    if fast_path.covers(group):
        with suppress(NotCoveredError):
            return [fast_path.settle(group.plants[0], hours, lines)]
    return settle_plainly(group, hours, lines)


def settle_plainly(group: Group, hours: GroupHours, lines: Sequence[Line]) -> list[Settled]:
    """`settle`, by way of the hourly flows. Every fast path is tested against it."""
    own_lines = [[line for line in lines if line.applies(plant)] for plant in group.plants]
    settled: list[Settled] = [
        {line.name: np.empty((hours.rows, 12)) for line in own} for own in own_lines
    ]
    for rows in row_slices(group, hours.rows):
        some = hours.take(rows)
        for place, flows in enumerate(hourly_flows(group, some)):
            plant = group.plants[place]
            sums = sums_of(plant, flows, some)
            for line in own_lines[place]:
                settled[place][line.name][rows] = line.of(plant, sums, hours.inflation)
    return settled


def sums_of(plant: Plant, flows: Flows, hours: GroupHours) -> Sums:
    def member_savings() -> Floats:
        assert plant.building
        saved: Floats = plant.building.savings(flows.production, hours.profiles, hours.year).sum(0)
        return saved

    return Sums(cache(partial(flows.monthly, age=hours.age)), hours.age, member_savings)


def row_slices(group: Group, rows: int) -> list[slice]:
    step = min(max(_MOST_PLANT_ROWS // len(group.plants), 1), _MOST_ROWS)
    return [slice(first, first + step) for first in range(0, rows, step)]


def hourly_flows(group: Group, hours: GroupHours) -> list[Flows]:
    """Each plant's energy in each hour: through its meter and battery, and then shared."""
    flows = []
    for place, (plant, own) in enumerate(zip(group.plants, hours.plants, strict=True)):
        gross = Flows.all_injected(hours.year, hours.production(place, plant), own.price)
        flows.append(metered(plant, gross, own.load))
        if plant.building and own.load is not None:
            used = plant.building.self_consumed(gross.production, hours.profiles)
            surplus, bought = gross.production - used, own.load - used
            flows[-1] = replace(flows[-1], self_consumed=used, injected=surplus, bought=bought)
    flows = _with_batteries(group, hours, flows)
    return share(group, hours, flows) if group.is_community else flows


def _with_batteries(group: Group, hours: GroupHours, idle: list[Flows]) -> list[Flows]:
    """Batteries that serve the community go last."""
    plants, flows, serving = group.plants, list(idle), serving_order(group.plants)
    for place in {*range(len(plants))} - {*serving}:
        flows[place] = with_battery(plants[place], flows[place], hours.plants[place], None)
    for place in serving:
        unmet = sum((own.bought - own.injected for own in flows), hours.withdrawal)
        flows[place] = with_battery(plants[place], flows[place], hours.plants[place], unmet)
    return flows
