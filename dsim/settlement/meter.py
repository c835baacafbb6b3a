"""Behind one meter: own use first, then the limits on export, then the battery."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.battery import BatteryHours, dispatch
from dsim.settlement.flows import Flows
from dsim.settlement.hours import MeterHours
from dsim.settlement.sharing import shared_energy
from dsim.settlement.terms import Limits, Meter

_UNLIMITED = np.float32(np.inf)


def metered(meter: Meter, flows: Flows, load: Floats | None) -> Flows:
    """The flows with the battery idle, from those in which all production is injected."""
    limits, production = meter.limits, flows.production
    usable = production
    if limits.inverter_kw is not None:
        usable = np.minimum(production, np.float32(limits.inverter_kw))
        clipped = production - usable
        flows = replace(flows, injected=usable, clipped=clipped, curtailed=clipped)
    if load is not None:
        used = shared_energy(usable, load)
        met = used if usable is production else shared_energy(production, load)
        flows = replace(
            flows, self_consumed=used, injected=usable - used, bought=load - used, shared=met
        )
    if limits.export_kw is not None or limits.below_eur_mwh is not None:
        injected = np.minimum(flows.injected, _export_limit_kw(limits, flows))
        curtailed = flows.curtailed + (flows.injected - injected)
        flows = replace(flows, injected=injected, curtailed=curtailed)
    return flows


def with_battery(meter: Meter, idle: Flows, own: MeterHours, unmet: Floats | None) -> Flows:
    """The flows once the battery runs. `unmet` is the community's withdrawal less its injection.

    It charges first from what would be lost, then from what would be injected, then from the
    grid. It discharges first into the load, and then into the grid.
    """
    if (battery := meter.battery) is None:
        return idle
    deficit, headroom = idle.bought, _export_limit_kw(meter.limits, idle) - idle.injected
    if meter.limits.inverter_kw is not None:  # The battery stands behind the same inverter.
        room = np.float32(meter.limits.inverter_kw) - (idle.production - idle.clipped)
        deficit = np.minimum(deficit, np.maximum(room, 0))
        headroom = np.minimum(headroom, np.maximum(room - deficit, 0))
    retail = meter.retail_price_eur_mwh
    hours = BatteryHours(
        lost=idle.curtailed,
        spare=idle.injected,
        deficit=deficit,
        headroom=headroom,
        price=idle.price,
        retail_price=None if retail is None else retail * own.retail_share[:, 0],
        unmet=unmet,
    )
    flow = dispatch(battery, hours, battery.kwh * own.battery_share[:, 0].astype(float), idle.year)

    charged, discharged = np.maximum(flow, 0), np.maximum(-flow, 0)
    saved = np.minimum(charged, idle.curtailed)
    withheld = np.minimum(charged - saved, idle.injected)
    grid_charged = charged - saved - withheld if battery.from_grid else idle.grid_charged
    to_load = np.minimum(discharged, deficit)
    return replace(
        idle,
        self_consumed=idle.self_consumed + to_load,
        injected=idle.injected - withheld + (discharged - to_load),
        bought=idle.bought - to_load + grid_charged,
        curtailed=idle.curtailed - saved,
        charged=charged,
        grid_charged=grid_charged,
        discharged=discharged,
    )


def serving_order(meters: Sequence[Meter]) -> list[int]:
    """The places of the batteries that serve a community. Each sees what those before it did."""
    serving = [i for i, p in enumerate(meters) if p.battery and p.battery.dispatch == "community"]
    return sorted(serving, key=lambda place: (meters[place].turn, meters[place].name))


def _export_limit_kw(limits: Limits, flows: Flows) -> Floats:
    most = _UNLIMITED if limits.export_kw is None else np.float32(limits.export_kw)
    if limits.below_eur_mwh is None or flows.price is None:
        return np.full((1, flows.year.hours), most)
    return np.where(flows.price < np.float64(limits.below_eur_mwh), np.float32(0), most)
