"""Behind one meter: own use first, then the limits on export, then the battery."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.battery import BatteryHours, dispatch
from dsim.settlement.flows import Flows
from dsim.settlement.hours import GroupHours, added
from dsim.settlement.rates import paid_for_injection, price_parts
from dsim.settlement.sharing import shared_energy
from dsim.settlement.terms import Limits, Meter

_UNLIMITED = np.float32(np.inf)


def metered(meter: Meter, place: int, hours: GroupHours) -> Flows:
    """The flows with the battery idle."""
    behind: dict[int | None, list[Floats]] = {}
    for plant in meter.plants:
        behind.setdefault(plant.inverter, []).append(hours.output(place, plant))
    limits, made = meter.limits, {inverter: added(own) for inverter, own in behind.items()}
    usable = production = added(made.values())
    flows = Flows.all_injected(hours.year, production, hours.meters[place].price)
    if limits.inverters_kw:
        usable = added(
            kwh if inverter is None else np.minimum(kwh, np.float32(limits.inverters_kw[inverter]))
            for inverter, kwh in made.items()
        )
        clipped = production - usable
        flows = replace(
            flows, injected=usable, delivered_idle=usable, clipped=clipped, curtailed=clipped
        )
    load = hours.load(place, meter)
    if load is not None:
        used = shared_energy(usable, load)
        met = used if usable is production else shared_energy(production, load)
        flows = replace(
            flows, self_consumed=used, injected=usable - used, bought=load - used, shared=met
        )
    if limits.export_kw is not None or limits.below_eur_mwh is not None:
        injected = np.minimum(flows.injected, _export_limit_kw(limits, flows))
        curtailed = flows.curtailed + (flows.injected - injected)
        delivered = flows.self_consumed + injected
        flows = replace(flows, injected=injected, curtailed=curtailed, delivered_idle=delivered)
    if tariff := meter.tariff:
        buy, sell = price_parts(tariff, hours.year.hours)
        flows = replace(
            flows,
            buy_price=buy.price(place, hours) if tariff.buy else None,
            sell_price=sell.price(place, hours) if tariff.sell else None,
            excess_kw=hours.excess_kw(place, meter) if tariff.peak_eur_kw_month else None,
        )
    return meter.rules.flows(flows, hours) if meter.rules else flows


def with_battery(
    meter: Meter, place: int, hours: GroupHours, idle: Flows, unmet: Floats | None
) -> Flows:
    """The flows once the battery runs. `unmet` is the community's withdrawal less its injection.

    It charges first from what would be lost, then from what would be injected, then from the
    grid. It discharges first into the load, and then into the grid.
    """
    if (battery := meter.battery) is None:
        return idle
    deficit, headroom = idle.bought, _export_limit_kw(meter.limits, idle) - idle.injected
    if meter.inverter_kw is not None:  # The battery stands behind the same inverter.
        room = np.float32(meter.inverter_kw) - (idle.production - idle.clipped)
        deficit = np.minimum(deficit, np.maximum(room, 0))
        headroom = np.minimum(headroom, np.maximum(room - deficit, 0))
    found = BatteryHours(idle.curtailed, idle.injected, deficit, headroom, unmet=unmet)
    if battery.follows_prices:
        found = _with_prices(found, meter, place, hours, idle)
    held = hours.meters[place].battery_share * np.isin(hours.age, meter.battery_ages)
    flow = dispatch(battery, found, battery.kwh * held[:, 0].astype(float), idle.year)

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


def _with_prices(
    found: BatteryHours, meter: Meter, place: int, hours: GroupHours, idle: Flows
) -> BatteryHours:
    """Those that the meter really pays and is paid."""
    buy = idle.price if idle.buy_price is None else idle.buy_price
    if meter.retail_price_eur_mwh is not None:
        retail = meter.retail_price_eur_mwh * hours.meters[place].retail_share
        buy = np.broadcast_to(retail.astype(np.float32), (len(retail), hours.year.hours))
    offered = idle.price if idle.sell_price is None else idle.sell_price
    return replace(
        found,
        sell_price=paid_for_injection(meter, hours, offered, idle.price),
        buy_price=buy,
        bought=idle.bought,
        excess_kw=idle.excess_kw,
        peak_eur_kw_month=(meter.tariff.peak_eur_kw_month if meter.tariff else 0)
        * hours.growth[:, 0],
    )


def serving_order(meters: Sequence[Meter]) -> list[int]:
    """The places of the batteries that serve a community. Each sees what those before it did."""
    serving = [i for i, p in enumerate(meters) if p.battery and p.battery.dispatch == "community"]
    return sorted(serving, key=lambda place: (_first_turn(meters[place]), meters[place].name))


def _first_turn(meter: Meter) -> int:
    return min((offer.turn for offer in meter.offers), default=0)


def _export_limit_kw(limits: Limits, flows: Flows) -> Floats:
    most = _UNLIMITED if limits.export_kw is None else np.float32(limits.export_kw)
    if limits.below_eur_mwh is None or flows.price is None:
        return np.full((1, flows.year.hours), most)
    return np.where(flows.price < np.float64(limits.below_eur_mwh), np.float32(0), most)
