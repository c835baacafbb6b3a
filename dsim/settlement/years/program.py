"""What the kernel must work out for some variants of a group, and where it will put each sum.

Variants share every meter that they do not change, so a sweep meters only the plant that it sweeps,
and shares among that plant and a few pools of the others.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf
from typing import Any, NamedTuple

import numpy as np

from dsim.common.arrays import CF_STEP, Array, Floats
from dsim.settlement.meter import serving_order
from dsim.settlement.sums import MARKET, Band, Flow, NotCoveredError, Sum
from dsim.settlement.terms import Limits, Meter
from dsim.settlement.years import kernel
from dsim.settlement.years.kernel import NONE
from dsim.settlement.years.lanes import WIDTH
from dsim.settlement.years.pools import pools_by_turn
from dsim.settlement.years.years import Variant, Years

_METER_SUMS = {
    Sum("self_consumed"): kernel.USED,
    Sum("self_consumed", MARKET): kernel.USED_WORTH,
    Sum("injected"): kernel.SOLD,
    Sum("injected", MARKET): kernel.SOLD_WORTH,
    Sum("discharged"): kernel.DISCHARGED,
}
_ZERO = 0
"""The row of the sums that nothing is added to."""


class _Place(NamedTuple):
    """A plant of one variant."""

    record: dict[str, Any]
    shared: dict[Flow, int]
    """Rows of the flows."""
    none: tuple[Flow, ...]
    """Those that it does not have, unless they are listed there."""


@dataclass
class Program:
    years: Years
    _by_year: dict[Hashable, tuple[int, Floats]] = field(default_factory=dict)
    _records: dict[Hashable, dict[str, Any]] = field(default_factory=dict)
    _bands: dict[Hashable, dict[str, Any]] = field(default_factory=dict)
    _communities: list[dict[str, Any]] = field(default_factory=list)
    _offers: list[dict[str, Any]] = field(default_factory=list)
    _additions: dict[tuple[int, int], int] = field(default_factory=dict)
    _rivals: list[int] = field(default_factory=list)
    _flow_rows: int = kernel.COMMON_FLOWS
    _sum_rows: int = _ZERO + 1

    def add(self, variant: Variant) -> list[Callable[[Sum], int]]:
        """For each plant, a function that asks for a sum, and gives the row that it will have."""
        meters, held = variant.group.meters, variant.battery_shares
        serving = serving_order(meters)
        idle = [replace(p, battery=None) if i in serving else p for i, p in enumerate(meters)]
        records = [self._meter(i, meter, held[i], ()) for i, meter in enumerate(idle)]
        for i in serving:
            records[i] = self._meter(i, meters[i], held[i], tuple(map(self._flows, records)))
        none: tuple[Flow, ...] = ("shared", "exempt") if variant.group.is_community else ()
        places = [_Place(record, {}, none) for record in records]
        if variant.group.is_community:
            self._share(variant, places)
        return [partial(self._row, place) for place in places]

    def run(self) -> Floats:
        """(row, year)."""
        years, hours = self.years, self.years.hours
        none = np.zeros((1, hours.year.hours), np.float32)
        zones = [*{id(own.prices): own.prices for own in years.meters if own.prices}.values()]
        by_year = [np.pad(rows, ((0, 0), (0, WIDTH))) for _, rows in self._by_year.values()]
        given = kernel.Inputs(
            _stacked([own.capacity_factor for own in hours.meters]),
            _stacked([own.load for own in hours.meters if own.load is not None] or [none]),
            _stacked([own.shapes for own in zones] or [none]),
            np.array([own.sun for own in zones] or none, np.float32),
            _stacked([hours.withdrawal, hours.exempt_withdrawal]),
            years.scenario.astype(np.int64),
            np.concatenate(by_year, dtype=np.float32),
        )
        records, bands = [*self._records.values()], [*self._bands.values()]
        steps = kernel.Steps(
            _table(records, kernel.METER),
            np.array(self._rivals, np.int64),
            np.array([(*pair, row) for pair, row in self._additions.items()], int).reshape(-1, 3),
            _table(self._communities, kernel.COMMUNITY),
            _table(self._offers, kernel.OFFER),
            _table(bands, kernel.BAND),
            self._flow_rows,
            self._sum_rows,
            needs_nights=any(record["capacity"] != NONE for record in records)
            or any(band["flow"] == kernel.CONSTANT for band in bands),
        )
        return kernel.sums_by_year(given, steps)

    def _meter(
        self, place: int, meter: Meter, held: Floats, rivals: tuple[int, ...]
    ) -> dict[str, Any]:
        battery, limits, years = meter.battery, meter.limits, self.years
        if battery and battery.dispatch not in ("self-consumption", "community"):
            raise NotCoveredError
        key = place, meter.kwp, limits, battery, held.tobytes(), rivals
        if key in self._records:
            return self._records[key]
        own, loads = years.meters[place], [each.load is not None for each in years.hours.meters]
        zones = [*dict.fromkeys(id(each.prices) for each in years.meters)]
        terms = own.prices.terms if own.prices else np.zeros((kernel.PRICE_TERMS, len(years)))
        self._records[key] = record = {
            "place": place,
            "load": sum(loads[:place]) if loads[place] else NONE,
            "zone": zones.index(id(own.prices)),
            "output": self._yearly(("output", place), own.output_share),
            "capacity": self._yearly(key, battery.kwh * held[years.age]) if battery else NONE,
            "prices": self._yearly(id(own.prices), terms),
            "flows": NONE,
            "sums": self._new_sums(kernel.METER_SUMS),
            "first_rival": len(self._rivals),
            "last_rival": len(self._rivals) + len(rivals),
            "is_limited": limits != Limits(),
            "prices_own_use": False,
            "kwh_per_step": meter.kwp * CF_STEP,
            "inverter_kw": inf if limits.inverter_kw is None else limits.inverter_kw,
            "export_kw": inf if limits.export_kw is None else limits.export_kw,
            "below_eur_mwh": _rounded_up(limits.below_eur_mwh),
            "battery_kw": battery.power_kw if battery else 0,
            "one_way": battery.one_way if battery else 1,
        }
        self._rivals += rivals
        return record

    def _share(self, variant: Variant, places: list[_Place]) -> None:
        """A pool's shared energy is booked to its first plant."""
        meters, flows = variant.group.meters, [self._flows(own.record) for own in places]
        order = sorted(range(len(meters)), key=lambda place: meters[place].turn)
        rank = {place: i for i, place in enumerate(order)}
        offers, spared, buyers = [], [], defaultdict(list)
        for turn, pools in enumerate(pools_by_turn(meters, variant.apart)):
            for pool in pools:
                shared, tariff = places[pool[0]].shared, meters[pool[0]].tariff
                injected = self._total([(rank[i], flows[i] + kernel.INJECTED) for i in pool])
                shared["shared"] = self._new_flows(1)
                offers.append({"turn": turn, "flow": injected, "taken": shared["shared"]})
                if tariff and tariff.grant_cut:
                    shared["exempt"] = self._new_flows(1)
                    spared.append(
                        {"turn": turn, "flow": shared["shared"], "taken": shared["exempt"]}
                    )
        for place in (place for place in order if meters[place].load is not None):
            buyers[meters[place].exempt_share].append((rank[place], flows[place] + kernel.BOUGHT))
        bought = [
            {"flow": self._total(own), "exempt_share": share} for share, own in buyers.items()
        ]
        edges = np.cumsum([len(self._offers), len(offers), len(spared), len(bought)])
        self._offers += [*offers, *spared, *bought]
        self._communities.append(dict(zip(kernel.COMMUNITY.names or (), edges, strict=True)))

    def _total(self, flows: list[tuple[int, int]]) -> int:
        """The row of the sum of some (rank, row), which come by rank.

        They are halved at the same ranks in every variant, so variants share most partial sums.
        """
        if len(flows) == 1:
            return flows[0][1]
        bit = (flows[0][0] ^ flows[-1][0]).bit_length() - 1
        half = bisect_left(flows, (flows[-1][0] >> bit << bit, 0))
        pair = self._total(flows[:half]), self._total(flows[half:])
        if pair not in self._additions:
            self._additions[pair] = self._new_flows(1)
        return self._additions[pair]

    def _row(self, place: _Place, wanted: Sum) -> int:
        record, (flow, band, drift) = place.record, wanted
        record["prices_own_use"] |= wanted == Sum("self_consumed", MARKET)
        if wanted in _METER_SUMS:
            return int(record["sums"] + _METER_SUMS[wanted])
        if flow == "grid_charged" or (flow in place.none and flow not in place.shared):
            return _ZERO
        flows = self._flows(record)
        rows = {"injected": flows + kernel.INJECTED, "constant": kernel.CONSTANT, **place.shared}
        if flow not in rows:
            raise NotCoveredError
        key: Hashable = rows[flow], flows, band, drift
        if band is None:  # Any band that counts every hour gives the energy as well.
            key = next((k for k, b in self._bands.items() if _counts_all(b, rows[flow])), key)
        if key not in self._bands:
            self._bands[key] = (band or Band())._asdict() | {
                "flow": rows[flow],
                "price": flows + kernel.PRICE,
                "worth": self._yearly(("drift", drift), drift**self.years.age),
                "sums": self._new_sums(2),
            }
        return int(self._bands[key]["sums"] + (band is not None))

    def _flows(self, record: dict[str, Any]) -> int:
        """The first row of a meter's hourly flows, which are kept from now on."""
        if record["flows"] == NONE:
            record["flows"] = self._new_flows(kernel.METER_FLOWS)
        return int(record["flows"])

    def _yearly(self, key: Hashable, values: Floats) -> int:
        first = sum(len(rows) for _, rows in self._by_year.values())
        return self._by_year.setdefault(key, (first, np.atleast_2d(values)))[0]

    def _new_flows(self, count: int) -> int:
        self._flow_rows += count
        return self._flow_rows - count

    def _new_sums(self, count: int) -> int:
        self._sum_rows += count
        return self._sum_rows - count


def _rounded_up(limit: float | None) -> float:
    """To float32, so that the same prices lie below it. Many are exactly zero."""
    if limit is None:
        return -inf
    nearest = np.float32(limit)
    return float(np.nextafter(nearest, np.float32(inf)) if float(nearest) < limit else nearest)


def _counts_all(band: dict[str, Any], flow: int) -> bool:
    return bool(band["flow"] == flow and not band["from_zero"])


def _stacked(series: Sequence[Array]) -> Array:
    """Read-only and contiguous, since a kernel is compiled anew for each kind of array."""
    whole = series[0][None] if len(series) == 1 else np.stack(np.broadcast_arrays(*series))
    view = np.ascontiguousarray(whole).view()
    view.flags.writeable = False
    return view


def _table(rows: list[dict[str, Any]], record: np.dtype[np.void]) -> Array:
    return np.array(
        [tuple(row.get(name, 0) for name in record.names or ()) for row in rows], record
    )
