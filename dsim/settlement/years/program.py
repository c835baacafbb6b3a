"""What the kernel must work out for some variants of a group, and where it will put each sum.

Variants share every meter that they do not change, so a sweep meters only the site that it sweeps,
and shares among that site's offers and a few pools of the others.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.meter import serving_order
from dsim.settlement.sums import MARKET, Fixed, Flow, NotCoveredError, Sum
from dsim.settlement.terms import Meter
from dsim.settlement.years import kernel, records
from dsim.settlement.years.meter_steps import MeterSteps
from dsim.settlement.years.pools import pools_by_turn
from dsim.settlement.years.records import NONE
from dsim.settlement.years.tables import Counter, Row, YearlyRows, as_table
from dsim.settlement.years.years import Variant, Years

_METER_SUMS = {
    Sum("self_consumed"): records.USED,
    Sum("self_consumed", MARKET): records.USED_WORTH,
    Sum("injected"): records.SOLD,
    Sum("injected", MARKET): records.SOLD_WORTH,
    Sum("discharged"): records.DISCHARGED,
    Sum("self_consumed", at="buy"): records.USED_BILLED,
    Sum("injected", at="sell"): records.SOLD_BILLED,
}
_METER_FLOWS: dict[Flow, int] = {
    "injected": records.INJECTED,
    "delivered_idle": records.DELIVERED_IDLE,
}
_ZERO = 0
"""The row of the sums that nothing is added to."""


class _Place(NamedTuple):
    """A meter of one variant."""

    number: int
    meter: Meter
    row: Row
    offers: list[dict[Flow, int]]
    """Rows of the flows. An offer lacks those that are zero, or booked to another of its pool."""


class Program:
    def __init__(self, years: Years) -> None:
        self.years, self._yearly = years, YearlyRows(len(years))
        self._flow_rows, self._sum_rows = Counter(records.COMMON_FLOWS), Counter(_ZERO + 1)
        self._steps = MeterSteps(years, self._yearly, self._flow_rows, self._sum_rows)
        self._bands: dict[Hashable, Row] = {}
        self._portions: dict[Hashable, Row] = {}
        self._peaks: dict[Hashable, Row] = {}
        self._additions: dict[tuple[int, int], int] = {}
        self._communities: list[Row] = []
        self._offers: list[Row] = []

    def add(self, variant: Variant) -> list[Callable[[Sum], list[int]]]:
        """For each meter, a function that asks for a sum, and gives the rows that add up to it."""
        meters, held, steps = variant.group.meters, variant.battery_shares, self._steps
        serving = serving_order(meters)
        idle = [replace(own, battery=None) if i in serving else own for i, own in enumerate(meters)]
        rows = [steps.meter(i, meter, held[i], ()) for i, meter in enumerate(idle)]
        for i in serving:
            rows[i] = steps.meter(i, meters[i], held[i], tuple(map(steps.flows, rows)))
        places = [_Place(i, own, rows[i], [{} for _ in own.offers]) for i, own in enumerate(meters)]
        if variant.group.is_community:
            steps.withdraw(variant.group)
            self._share(variant, places)
        return [partial(self._rows, place) for place in places]

    def run(self) -> Floats:
        """(row, year)."""
        year, own = self.years.hours.year, self._steps
        none = np.zeros((1, year.hours), np.float32)
        given = records.Inputs(
            own.power.stacked(none.astype(np.uint16)),
            own.loads.stacked(none),
            own.shapes.stacked(none),
            own.suns.stacked(none[0]),
            own.tariffs.stacked(np.zeros((year.hours, 5), np.float32)),
            np.repeat(np.arange(12), np.diff(year.month_edges)),
            self.years.scenario.astype(np.int64),
            self._yearly.table(),
        )
        meters, bands = [*own.meters.values()], [*self._bands.values()]
        steps = records.Steps(
            as_table(own.sources, records.SOURCE),
            as_table(own.capped, records.CAPPED),
            as_table(meters, records.METER),
            np.array(own.rivals, np.int64),
            as_table([*self._portions.values()], records.PORTION),
            np.array([(*pair, row) for pair, row in self._additions.items()], int).reshape(-1, 3),
            as_table(self._communities, records.COMMUNITY),
            as_table(self._offers, records.OFFER),
            as_table(bands, records.BAND),
            as_table([*self._peaks.values()], records.PEAK),
            self._flow_rows.count,
            self._sum_rows.count,
            needs_nights=bool(self._peaks)
            or any(meter["capacity"] != NONE for meter in meters)
            or any(band["flow"] == records.CONSTANT for band in bands),
        )
        is_elaborate = any((meter["parts"], meter["tariff"]) != (NONE, NONE) for meter in meters)
        return kernel.sums_by_year(given, steps, is_elaborate or None)

    def _share(self, variant: Variant, places: list[_Place]) -> None:
        """A pool's shared energy is booked to its first offer."""
        meters = variant.group.meters
        order = sorted(
            (offer.turn, place, i)
            for place, meter in enumerate(meters)
            for i, offer in enumerate(meter.offers)
        )
        rank = {(place, i): number for number, (_, place, i) in enumerate(order)}
        offers, spared, buyers = [], [], defaultdict(list)
        for turn, pools in enumerate(pools_by_turn(meters, variant.apart)):
            for pool in pools:
                parts = [(rank[place, i], self._injected(places[place], i)) for place, i in pool]
                place, i = pool[0]
                own = places[place].offers[i]
                own["shared"] = self._flow_rows.take()
                offers.append({"turn": turn, "flow": self._total(parts), "taken": own["shared"]})
                if meters[place].offers[i].takes_exempt:
                    own["exempt"] = self._flow_rows.take()
                    spared.append({"turn": turn, "flow": own["shared"], "taken": own["exempt"]})
        for buyer in (own for own in places if own.meter.loads):
            bought = self._steps.flows(buyer.row) + records.BOUGHT
            buyers[buyer.meter.exempt_share].append((buyer.number, bought))
        bought_by = [{"flow": self._total(own), "exempt_share": x} for x, own in buyers.items()]
        edges = np.cumsum([len(self._offers), len(offers), len(spared), len(bought_by)])
        self._offers += [*offers, *spared, *bought_by]
        self._communities.append(dict(zip(records.COMMUNITY.names or (), edges, strict=True)))

    def _injected(self, place: _Place, offer: int) -> int:
        """The row of an offer's part of its meter's injection."""
        steps, plants, slots = self._steps, place.meter.plants, place.meter.offers[offer].slots
        row = steps.flows(place.row) + records.INJECTED
        if len(place.offers) > 1:
            own = steps.made(place.number, tuple(p for p in plants if p.slot in slots), True)
            step = {"flow": row, "own": own, "whole": steps.made(place.number, plants, True)}
            if (row, own) not in self._portions:
                self._portions[row, own] = step | {"target": self._flow_rows.take()}
            row = self._portions[row, own]["target"]
        place.offers[offer]["injected"] = row
        return row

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
            self._additions[pair] = self._flow_rows.take()
        return self._additions[pair]

    def _rows(self, place: _Place, wanted: Sum) -> list[int]:
        row, flow = place.row, wanted.flow
        row["prices_own_use"] |= wanted == Sum("self_consumed", MARKET)
        if wanted in _METER_SUMS:
            return [row["sums"] + _METER_SUMS[wanted]]
        if flow == "grid_charged":
            return [_ZERO]
        if wanted.at:
            return [self._peak(place, wanted)]
        if wanted.offer is not None or (flow in ("shared", "exempt") and place.offers):
            offers = place.offers if wanted.offer is None else [place.offers[wanted.offer]]
            return [self._banded(place, own[flow], wanted) for own in offers if flow in own] or [
                _ZERO
            ]
        if flow == "constant":
            return [self._banded(place, records.CONSTANT, wanted)]
        if flow not in _METER_FLOWS:
            raise NotCoveredError
        return [self._banded(place, self._steps.flows(row) + _METER_FLOWS[flow], wanted)]

    def _peak(self, place: _Place, wanted: Sum) -> int:
        if wanted.at != "peak":
            raise NotCoveredError
        steps, taken, given = self._steps, self._steps.parts(place.row) + records.LOAD, NONE
        if wanted.flow == "bought":
            taken, given = (
                steps.flows(place.row) + row for row in (records.BOUGHT, records.INJECTED)
            )
        if taken not in self._peaks:
            rows = {
                "taken": taken,
                "given": given,
                "excess": steps.excess(place.number, place.meter),
            }
            self._peaks[taken] = rows | {"sums": self._sum_rows.take()}
        return int(self._peaks[taken]["sums"])

    def _banded(self, place: _Place, flow: int, wanted: Sum) -> int:
        price, band = self._steps.flows(place.row) + records.PRICE, wanted.band
        key: Hashable = flow, price, band or MARKET
        if band is None:  # Any band that counts every hour gives the energy as well.
            key = next((k for k, own in self._bands.items() if _counts_all(own, flow)), key)
        if key not in self._bands:
            floor, cap, lowest_counted = band or MARKET
            self._bands[key] = {
                "flow": flow,
                "price": price,
                "floor": self._limit(floor),
                "cap": self._limit(cap),
                "lowest_counted": lowest_counted,
                "sums": self._sum_rows.take(2),
            }
        return int(self._bands[key]["sums"] + (band is not None))

    def _limit(self, amount: Fixed | float) -> int:
        return self._yearly.place(("limit", amount), lambda: self.years.calendar.real(amount))


def _counts_all(band: Row, flow: int) -> bool:
    return bool(band["flow"] == flow and band["lowest_counted"] == -inf)
