"""Meters and batteries in many years at once, reduced to sums of energy and its worth.

Years that are dealt one scenario share its hours, so they go through them side by side, in lanes.
The rules are those of `meter.py` and `battery/`, and are tested against them.
"""

import numpy as np

from dsim.common.arrays import Array, Floats, Ints, Packed, kernel
from dsim.market.repricing import hour_price
from dsim.settlement.years.lanes import WIDTH, add_to, every, next_lanes, read, where_less, write
from dsim.settlement.years.records import (
    BOUGHT,
    COMMON_FLOWS,
    DELIVERED_IDLE,
    INJECTED,
    LOAD,
    MADE,
    NONE,
    PRICE,
    UNMET,
    USABLE,
    Inputs,
    Record,
    Steps,
)
from dsim.settlement.years.sharing_kernel import share, write_portion, write_unmet

_SPAN, _LONG_SPAN = 256, 1500
"""Hours at a time, with and without flows to keep in the processor's cache. float32 adds them."""


@kernel
def sums_by_year(given: Inputs, steps: Steps, elaborate: bool | None) -> Floats:
    """(row, year) kWh, and kWh × EUR/MWh.

    `elaborate` is None if no meter has parts or a tariff, which are then not even compiled.
    """
    scenario, hours = given.scenario, np.arange(given.power.shape[2], dtype=np.uint32)
    found, sums = np.empty((steps.sum_rows, len(scenario))), np.empty((steps.sum_rows, WIDTH))
    span = _SPAN if steps.flow_rows > COMMON_FLOWS else _LONG_SPAN
    flows = np.ones((steps.flow_rows, span * WIDTH), np.float32)
    stored = np.empty((len(steps.meters), WIDTH), np.float32)
    peaks = np.empty((len(steps.peaks), 12 * WIDTH), np.float32)
    first, count = 0, len(hours)
    while first < len(scenario):
        row, last = scenario[first], next_lanes(scenario, first)
        if not steps.needs_nights and (first == 0 or scenario[first - 1] != row):
            count = _list_sunlit(given.power, row, hours)
        sums[:], stored[:], peaks[:] = 0, 0, 0
        for start in range(0, count, span):
            some = hours[start : min(start + span, count)]
            _settle(given, steps, first, some, flows, stored, sums, elaborate)
            if elaborate is not None:
                _raise_peaks(steps.peaks, given.months, some, flows, peaks)
        for i, peak in enumerate(steps.peaks):
            for month in range(12):
                add_to(sums, peak.sums, 0, read(peaks, i, month * WIDTH))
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
    hours: Array,
    flows: Floats,
    stored: Floats,
    sums: Floats,
    elaborate: bool | None,
) -> None:
    """Some hours of the years from `first` on."""
    count, columns = len(hours), range(0, len(hours) * WIDTH, WIDTH)
    for source in steps.sources:
        _add_source(given, source, first, hours, flows)
    for step in steps.capped:
        flow, target, cap, is_first = step.flow, step.target, step.cap, step.is_first
        for at in columns:
            before = every(0) if is_first else read(flows, target, at)
            write(flows, target, at, before + min(read(flows, flow, at), cap))
    for i, meter in enumerate(steps.meters):
        common = given, meter, first, hours, flows, stored, i, sums
        is_alone, has_battery = meter.flows == NONE, meter.capacity != NONE
        if meter.last_rival > meter.first_rival:
            write_unmet(steps.rivals[meter.first_rival : meter.last_rival], count, flows)
        # The commonest meters are compiled without what they lack, which is twice as quick.
        if elaborate is not None:
            if meter.parts != NONE:
                _meter(*common, True, True, True, True, True, True)
                continue
            if meter.tariff != NONE:
                if has_battery:
                    _meter(*common, True, True, True, None, True, None)
                else:
                    _meter(*common, True, True, None, True, True, None)
                continue
        if is_alone and not (meter.is_limited or has_battery) and meter.load == NONE:
            _meter(*common, None, None, None, None, None, None)
        elif not has_battery:
            _meter(*common, True, True, None, True, None, None)
        elif is_alone and not meter.is_limited:
            _meter(*common, True, None, True, None, None, None)
        elif is_alone:
            _meter(*common, True, True, True, None, None, None)
        else:
            _meter(*common, True, True, True, True, None, None)
    for portion in steps.portions:
        write_portion(portion, count, flows)
    for left, right, total in steps.additions:
        for at in columns:
            write(flows, total, at, read(flows, left, at) + read(flows, right, at))
    for community in steps.communities:
        share(community, steps.offers, count, flows)
    for band in steps.bands:
        _add_band(band, given.by_year, first, count, flows, sums)


@kernel
def _add_source(given: Inputs, source: Record, first: int, hours: Array, flows: Floats) -> None:
    row, series, is_power = given.scenario[first], source["series"], source["is_power"]
    power = given.power[series * is_power, row]
    load = given.loads[series * (1 - is_power), row % given.loads.shape[1]]
    multiple, window = read(given.by_year, source["multiple"], first), source["window"]
    begins, ends = every(0), every(len(load))
    if window != NONE:
        begins, ends = read(given.by_year, window, first), read(given.by_year, window + 1, first)
    target, least, is_first = source["target"], source["least"], source["is_first"]
    for i, hour in enumerate(hours):
        kwh = multiple * (np.float32(power[hour]) + least if is_power else load[hour])
        if window != NONE:
            kwh = where_less(hour, begins, 0, where_less(hour, ends, kwh, 0))
        write(flows, target, i * WIDTH, kwh if is_first else kwh + read(flows, target, i * WIDTH))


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
    with_tariff: bool | None,
    with_parts: bool | None,
) -> None:
    """Own use, then the limits, then the battery, whose charge is row `number` of `charges`."""
    row, by_year, on = given.scenario[first], given.by_year, meter["prices"]
    power, sun = given.power[meter["power"], row], given.suns[meter["zone"]]
    shape = given.shapes[meter["zone"], row % given.shapes.shape[1]]
    loads = given.loads[max(meter["load"], 0), row % given.loads.shape[1]]
    scale, push = read(by_year, on, first), read(by_year, on + 1, first)
    slope, offset = read(by_year, on + 2, first), read(by_year, on + 3, first)
    kwh_per_step = read(by_year, meter["output"], first)
    load_share = read(by_year, meter["load_share"], first)
    full, stored = read(by_year, max(meter["capacity"], 0), first), read(charges, number, 0)
    rates, indices = given.tariffs[max(meter["tariff"], 0)], meter["indices"]
    retail, growth = read(by_year, indices, first), read(by_year, indices + 1, first)
    inverter, export, below = meter["inverter_kw"], meter["export_kw"], meter["below_eur_mwh"]
    kw, one_way, inverse = meter["battery_kw"], meter["one_way"], np.float32(1 / meter["one_way"])
    kept, parts, most_given = meter["flows"], meter["parts"], min(kw, inverter)
    serves_all = meter["last_rival"] > meter["first_rival"]
    takes_whole_nights = not meter["prices_own_use"]
    all_used = used_worth = used_billed = asked = discharged = none = every(0)
    sold = sold_worth = sold_billed = buy = sell = none
    for i, hour in enumerate(hours):
        load, is_night, at = load_share * loads[hour], False, i * WIDTH
        if with_battery is not None and with_others is None and not power[hour]:
            asked, is_night = asked + min(load, most_given), True  # It only serves the load.
            goes_on = takes_whole_nights and i + 1 < len(hours) and not power[hour + 1]
            if with_tariff is not None and goes_on:
                goes_on = rates[hour, 0] == rates[hour + 1, 0]
                goes_on &= rates[hour, 2] + rates[hour + 1, 2] == 0
            if goes_on:
                continue
        price = hour_price(shape[hour], sun[hour], scale, push, slope, offset)
        if with_tariff is not None:
            buy = retail * rates[hour, 0] + growth * rates[hour, 1] + price * rates[hour, 2]
            sell = growth * rates[hour, 3] + price * rates[hour, 4]
        if is_night:
            used, stored = min(stored * one_way, asked), max(stored - asked * inverse, 0)
            all_used, used_worth = all_used + used, used_worth + used * price
            discharged, asked = discharged + used, none
            if with_tariff is not None:
                used_billed += used * buy
            continue
        usable = made = kwh_per_step * np.float32(power[hour])
        used, most_injected = none, none
        if with_limits is not None:
            usable, most_injected = min(made, inverter), where_less(price, below, 0, export)
        if with_parts is not None:
            made, usable = read(flows, parts + MADE, at), read(flows, parts + USABLE, at)
            load = read(flows, parts + LOAD, at)
        injected = usable
        if with_load is not None:
            used = min(usable, load)
            injected = usable - used
        lost, deficit = none, load - used
        if with_limits is not None:
            lost = (made - usable) + max(injected - most_injected, 0)
            injected, deficit = min(injected, most_injected), min(deficit, inverter - usable)
        if with_others is not None and kept != NONE:
            write(flows, kept + DELIVERED_IDLE, at, used + injected)
        if with_battery is not None:
            wanted = lost + injected - deficit
            if with_parts is not None:  # One inverter may clip while the load is still unmet.
                wanted = where_less(0, lost + injected, lost + injected, 0 - deficit)
            if with_others is not None and serves_all:
                unmet = read(flows, UNMET, at)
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
        if with_tariff is not None:
            used_billed, sold_billed = used_billed + used * buy, sold_billed + injected * sell
        if with_others is not None and kept != NONE:
            write(flows, kept + PRICE, at, price)
            # Sharing divides by these, so rounding must not take them below zero.
            write(flows, kept + INJECTED, at, max(injected, 0))
            write(flows, kept + BOUGHT, at, max(load - used, 0))
    write(charges, number, 0, stored)
    totals = all_used, used_worth, sold, sold_worth, discharged, used_billed, sold_billed
    for total, lanes in enumerate(totals):
        add_to(sums, meter["sums"] + total, 0, lanes)


@kernel
def _add_band(
    band: Record, by_year: Floats, first: int, hours: int, flows: Floats, sums: Floats
) -> None:
    floor, cap = read(by_year, band["floor"], first), read(by_year, band["cap"], first)
    flow, prices, lowest = band["flow"], band["price"], band["lowest_counted"]
    energy = paid = every(0)
    for at in range(0, hours * WIDTH, WIDTH):
        price = read(flows, prices, at)
        kwh = where_less(price, lowest, 0, read(flows, flow, at))
        energy, paid = energy + kwh, paid + kwh * min(max(price, floor), cap)
    add_to(sums, band["sums"], 0, energy)
    add_to(sums, band["sums"] + 1, 0, paid)


@kernel
def _raise_peaks(steps: Array, months: Ints, hours: Array, flows: Floats, peaks: Floats) -> None:
    for number, step in enumerate(steps):
        taken, given, excess = step.taken, step.given, step.excess
        for i, hour in enumerate(hours):
            at, month = i * WIDTH, months[hour] * WIDTH
            kw = read(flows, taken, at) + read(flows, excess, at)
            if given != NONE:
                kw -= read(flows, given, at)
            write(peaks, number, month, max(read(peaks, number, month), kw))
