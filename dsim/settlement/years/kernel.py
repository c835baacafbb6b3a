"""Meters, batteries and sharing in many years at once, reduced to sums of energy and its worth.

Years that are dealt one scenario share its hours, so they go through them side by side, in lanes.
The rules are those of `meter.py`, `battery/` and `italy/community.py`, and are tested against them.
Hourly flows are rows of a small table, with a column for each hour of a span and each lane.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dsim.common.arrays import Array, Floats, Ints, Packed, kernel
from dsim.market.repricing import hour_price
from dsim.settlement.years.lanes import (
    WIDTH,
    Lanes,
    add_to,
    every,
    next_lanes,
    read,
    where_less,
    write,
)

Record: TypeAlias = Any

NONE = -1
CONSTANT, _DEMAND, _EXEMPT, _OFFERED, _UNMET, COMMON_FLOWS = range(6)
"""The first rows of the flows. CONSTANT is 1 kWh in every hour."""
PRICE, INJECTED, BOUGHT, METER_FLOWS = range(4)
"""The rows from a meter's `flows` on."""
USED, USED_WORTH, SOLD, SOLD_WORTH, DISCHARGED, METER_SUMS = range(6)
"""The rows from a meter's `sums` on."""

PRICE_TERMS = 4
"""The rows from a meter's `prices` on."""

_SPAN, _LONG_SPAN = 256, 1500
"""Hours at a time, with and without flows to keep in the processor's cache. float32 adds them."""
_TINY_KWH = 1e-20


def _record(whole: str, real: str = "") -> np.dtype[np.void]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f4") for name in real.split()]
    return np.dtype(fields, align=True)


METER = _record(
    "place load zone output capacity prices flows sums first_rival last_rival "
    "is_limited prices_own_use",
    "kwh_per_step inverter_kw export_kw below_eur_mwh battery_kw one_way",
)
"""`output`, `capacity` and `prices` are rows of `by_year`. `flows` is NONE where nothing else needs
them. A battery that serves a community sees the flows of its rivals, its own idle ones included."""
COMMUNITY = _record("first spared bought last")
"""Its offers of shared energy run from `first`, those of exempt energy from `spared`, and what its
plants' meters withdraw from `bought`."""
OFFER = _record("turn flow taken", "exempt_share")
BAND = _record("flow price worth from_zero sums", "floor cap")
"""Two sums: of a flow, and of it times the price held within limits that `worth` multiplies."""


class Inputs(NamedTuple):
    """Hourly arrays are (series, scenario, hour), and one scenario may stand for all."""

    power: Packed
    loads: Floats
    shapes: Floats
    suns: Floats
    withdrawals: Floats
    """The whole, and its exempt part."""
    scenario: Ints
    """(year,) in rising order."""
    by_year: Floats
    """(row, year), with WIDTH spare columns."""


class Steps(NamedTuple):
    """What to work out, in this order."""

    meters: Array
    rivals: Ints
    additions: Ints
    """(addition, 3) rows of the flows: two, and that of their sum."""
    communities: Array
    offers: Array
    bands: Array
    flow_rows: int
    sum_rows: int
    needs_nights: bool


@kernel
def sums_by_year(given: Inputs, steps: Steps) -> Floats:
    """(row, year) kWh, and kWh × EUR/MWh."""
    scenario, hours = given.scenario, np.arange(given.power.shape[2], dtype=np.uint32)
    found, sums = np.empty((steps.sum_rows, len(scenario))), np.empty((steps.sum_rows, WIDTH))
    span = _SPAN if steps.flow_rows > COMMON_FLOWS else _LONG_SPAN
    flows = np.ones((steps.flow_rows, span * WIDTH), np.float32)
    stored = np.empty((len(steps.meters), WIDTH), np.float32)
    first, count = 0, len(hours)
    while first < len(scenario):
        row, last = scenario[first], next_lanes(scenario, first)
        if not steps.needs_nights and (first == 0 or scenario[first - 1] != row):
            count = _list_sunlit(given.power, row, hours)
        sums[:], stored[:] = 0, 0
        _settle(given, steps, first, hours[:count], flows, stored, sums)
        for total in range(len(sums)):
            for year in range(first, last):
                found[total, year] = sums[total, year - first]
        first = last
    return found


@kernel
def _list_sunlit(power: Packed, row: int, hours: Array) -> int:
    """Puts the hours in which any plant produces at the start of `hours`, and counts them."""
    lit, count = power[0, row].copy(), np.uint32(0)
    for place in range(1, len(power)):
        lit |= power[place, row]
    for hour in range(len(lit)):
        hours[count] = hour
        count = np.uint32(count + (lit[hour] > 0))
    return int(count)


@kernel
def _settle(
    given: Inputs,
    steps: Steps,
    first: int,
    year: Array,
    flows: Floats,
    stored: Floats,
    sums: Floats,
) -> None:
    """The years from `first` on, a span of hours at a time."""
    withdrawals = given.withdrawals[:, given.scenario[first] % given.withdrawals.shape[1]]
    span = flows.shape[1] // WIDTH
    for start in range(0, len(year), span):
        hours = year[start : start + span]
        for i, meter in enumerate(steps.meters):
            common, rivals = (given, meter, first, hours, flows, stored, i, sums), steps.rivals
            is_alone = meter.flows == NONE and not meter.is_limited
            # The commonest meters are compiled without what they lack, which is twice as quick.
            if is_alone and meter.capacity == NONE and meter.load == NONE:
                _meter(*common, None, None, None, None)
            elif meter.capacity == NONE:
                _meter(*common, True, True, None, True)
            elif is_alone:
                _meter(*common, True, None, True, None)
            elif meter.flows == NONE:
                _meter(*common, True, True, True, None)
            else:
                _unmet(rivals[meter.first_rival : meter.last_rival], withdrawals[0], hours, flows)
                _meter(*common, True, True, True, True)
        for left, right, total in steps.additions:
            for at in range(0, len(hours) * WIDTH, WIDTH):
                write(flows, total, at, read(flows, left, at) + read(flows, right, at))
        for community in steps.communities:
            _share(community, steps.offers, withdrawals, hours, flows)
        for band in steps.bands:
            _add_band(band, read(given.by_year, band.worth, first), len(hours), flows, sums)


@kernel
def _meter(
    given: Inputs,
    meter: Record,
    first: int,
    hours: Array,
    flows: Floats,
    charges: Floats,
    number: int,
    sums: Floats,
    with_load: bool | None,
    with_limits: bool | None,
    with_battery: bool | None,
    with_others: bool | None,
) -> None:
    """Own use, then the limits, then the battery, whose charge is row `number` of `charges`."""
    row, by_year, on = given.scenario[first], given.by_year, meter["prices"]
    power, sun = given.power[meter["place"], row], given.suns[meter["zone"]]
    shape = given.shapes[meter["zone"], row % given.shapes.shape[1]]
    loads = given.loads[max(meter["load"], 0), row % given.loads.shape[1]]
    scale, push = read(by_year, on, first), read(by_year, on + 1, first)
    slope, offset = read(by_year, on + 2, first), read(by_year, on + 3, first)
    kwh_per_step = read(by_year, meter["output"], first) * meter["kwh_per_step"]
    full, stored = read(by_year, max(meter["capacity"], 0), first), read(charges, number, 0)
    inverter, export, below = meter["inverter_kw"], meter["export_kw"], meter["below_eur_mwh"]
    kw, one_way, inverse = meter["battery_kw"], meter["one_way"], np.float32(1 / meter["one_way"])
    has_load, kept = np.float32(meter["load"] != NONE), meter["flows"]
    serves_all = meter["last_rival"] > meter["first_rival"]
    takes_whole_nights, asked = not meter["prices_own_use"], np.float32(0)

    all_used = used_worth = sold = sold_worth = discharged = none = every(0)
    for i, hour in enumerate(hours):
        load, is_night = loads[hour] * has_load, False
        if with_battery is not None and with_others is None and not power[hour]:
            asked, is_night = asked + min(load, kw, inverter), True  # It only serves the load.
            if takes_whole_nights and i + 1 < len(hours) and not power[hour + 1]:
                continue
        price = hour_price(shape[hour], sun[hour], scale, push, slope, offset)
        if is_night:
            used, stored = min(stored * one_way, asked), max(stored - asked * inverse, 0)
            all_used, used_worth = all_used + used, used_worth + used * price
            discharged, asked = discharged + used, np.float32(0)
            continue
        usable = injected = made = kwh_per_step * np.float32(power[hour])
        used, most_injected = none, none
        if with_limits is not None:
            usable, most_injected = min(made, inverter), where_less(price, below, 0, export)
        if with_load is not None:
            used = min(usable, load)
            injected = usable - used
        lost, deficit = none, load - used
        if with_limits is not None:
            lost = max(made - inverter, 0) + max(injected - most_injected, 0)
            injected, deficit = min(injected, most_injected), min(deficit, inverter - usable)
        if with_battery is not None:
            wanted = lost + injected - deficit
            if with_others is not None and serves_all:
                unmet = read(flows, _UNMET, i * WIDTH)
                headroom = min(most_injected - injected, inverter - usable - deficit)
                charge = lost + min(injected, max(0 - unmet, 0))
                discharge = min(max(unmet, deficit), deficit + headroom)
                wanted = where_less(0, charge, charge, 0 - discharge)
            wanted, before = min(max(wanted, -kw), kw), stored
            stored = min(max(stored + min(wanted * one_way, wanted * inverse), 0), full)
            given_up = to_load = max((before - stored) * one_way, 0)
            injected -= max((stored - before) * inverse - lost, 0)
            if with_others is not None:
                to_load = min(given_up, deficit)
                injected += given_up - to_load
            used, discharged = used + to_load, discharged + given_up
        sold, sold_worth = sold + injected, sold_worth + injected * price
        if with_load is not None:
            all_used, used_worth = all_used + used, used_worth + used * price
        if with_others is not None and kept != NONE:
            write(flows, kept + PRICE, i * WIDTH, price)
            # Sharing divides by these, so rounding must not take them below zero.
            write(flows, kept + INJECTED, i * WIDTH, max(injected, 0))
            write(flows, kept + BOUGHT, i * WIDTH, max(load - used, 0))
    write(charges, number, 0, stored)
    for total, lanes in enumerate((all_used, used_worth, sold, sold_worth, discharged)):
        add_to(sums, meter["sums"] + total, 0, lanes)


@kernel
def _unmet(rivals: Ints, withdrawal: Floats, hours: Array, flows: Floats) -> None:
    """A community's withdrawal less its injection."""
    _fill(_UNMET, withdrawal, hours, flows)
    for rival in rivals:
        _add(_UNMET, rival + BOUGHT, 1, len(hours), flows)
        _add(_UNMET, rival + INJECTED, -1, len(hours), flows)


@kernel
def _share(
    community: Record, offers: Array, withdrawals: Floats, hours: Array, flows: Floats
) -> None:
    plants = offers[community["first"] : community["spared"]]
    spared = offers[community["spared"] : community["bought"]]
    buyers = offers[community["bought"] : community["last"]]
    _fill(_DEMAND, withdrawals[0], hours, flows)
    for buyer in buyers:
        _add(_DEMAND, buyer.flow, 1, len(hours), flows)
    if len(spared):
        _fill(_EXEMPT, withdrawals[1], hours, flows)
        for buyer in buyers:
            _add(_EXEMPT, buyer.flow, buyer.exempt_share, len(hours), flows)
        injected = _offered(plants, len(hours), flows)
        for at in range(0, len(hours) * WIDTH, WIDTH):
            withdrawn = read(flows, _DEMAND, at)
            part = read(flows, _EXEMPT, at) / max(withdrawn, _TINY_KWH)
            write(flows, _EXEMPT, at, part * min(read(flows, injected, at), withdrawn))
    _serve_in_turns(plants, _DEMAND, len(hours), flows)
    _serve_in_turns(spared, _EXEMPT, len(hours), flows)


@kernel
def _serve_in_turns(offers: Array, demand: int, hours: int, flows: Floats) -> None:
    """The offers are in the order of their turns."""
    first = 0
    for last in range(1, len(offers) + 1):
        if last < len(offers) and offers[last].turn == offers[first].turn:
            continue
        equals, first = offers[first:last], last
        total, is_alone = _offered(equals, hours, flows), len(equals) == 1
        taken = equals[0].taken if is_alone else _OFFERED
        for at in range(0, hours * WIDTH, WIDTH):
            offered, wanted = read(flows, total, at), read(flows, demand, at)
            met = min(offered, wanted)
            write(flows, demand, at, wanted - met)
            write(flows, taken, at, met if is_alone else met / max(offered, _TINY_KWH))
        for offer in equals[: 0 if is_alone else len(equals)]:  # Each has the same part taken.
            own, own_taken = offer.flow, offer.taken
            for at in range(0, hours * WIDTH, WIDTH):
                write(flows, own_taken, at, read(flows, own, at) * read(flows, taken, at))


@kernel
def _offered(offers: Array, hours: int, flows: Floats) -> int:
    """The row that has their sum."""
    if len(offers) == 1:
        return int(offers[0].flow)
    flows[_OFFERED] = 0
    for offer in offers:
        _add(_OFFERED, offer.flow, 1, hours, flows)
    return _OFFERED


@kernel
def _fill(row: int, hourly: Floats, hours: Array, flows: Floats) -> None:
    for i, hour in enumerate(hours):
        write(flows, row, i * WIDTH, every(hourly[hour]))


@kernel
def _add(total: int, row: int, factor: float, hours: int, flows: Floats) -> None:
    for at in range(0, hours * WIDTH, WIDTH):
        write(flows, total, at, read(flows, total, at) + read(flows, row, at) * factor)


@kernel
def _add_band(band: Record, worth: Lanes, hours: int, flows: Floats, sums: Floats) -> None:
    floor, cap, flow, prices = (
        worth * band["floor"],
        worth * band["cap"],
        band["flow"],
        band["price"],
    )
    energy = paid = every(0)
    from_zero = band["from_zero"]
    for at in range(0, hours * WIDTH, WIDTH):
        kwh, price = read(flows, flow, at), read(flows, prices, at)
        if from_zero:
            kwh = where_less(price, 0, 0, kwh)
        energy, paid = energy + kwh, paid + kwh * min(max(price, floor), cap)
    add_to(sums, band["sums"], 0, energy)
    add_to(sums, band["sums"] + 1, 0, paid)
