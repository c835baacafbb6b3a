"""What members pay and are owed under given coefficients (Villalonga 2024, eq. 4–5)."""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np

from dsim.common.arrays import Floats, Ints, kernel
from dsim.common.timebase import StudyYear
from dsim.settlement.years.lanes import WIDTH, every, next_lanes, read, write

_BILLS_AT_A_TIME = 100_000


@dataclass(frozen=True)
class Coefficients:
    """The paper's x, which shares out generation, and y, which shares out pooled surplus."""

    generation: Floats
    """(member,) if fixed, else (member, hour)."""
    surplus: Floats | None = None
    """(member,), or None where each member keeps their own surplus."""


@dataclass(frozen=True)
class Charges:
    """The terms of a bill that depend on energy [EUR], each (member, scenario, month)."""

    tolls: Floats
    energy: Floats
    surplus: Floats
    """What the surplus is worth before the monthly cap."""

    def pooled_by(self, shares: Floats | None) -> Self:
        if shares is None:
            return self
        return replace(self, surplus=shares[:, None, None] * self.surplus.sum(axis=0))

    def times(self, multiple: Floats) -> Self:
        return type(self)(*(own * multiple for own in (self.tolls, self.energy, self.surplus)))

    @property
    def credit(self) -> Floats:
        return cast(Floats, np.minimum(self.surplus, self.energy))

    @property
    def net(self) -> Floats:
        return self.tolls + self.energy - self.credit


@dataclass(frozen=True)
class Margins:
    """Charges at fixed coefficients, and how each member's change with their own coefficient."""

    charges: Charges
    slopes: Charges
    convex: Floats
    """(member,) in EUR a year: savings less this term are concave, whatever the prices."""
    convex_slope: Floats


@dataclass(frozen=True)
class Ledger:
    """A community's year, cut down to the hours in which some scenario generates."""

    sunlit: Ints
    month_edges: Ints
    generation: Floats
    """(scenario, hour) in kWh."""
    loads: Floats
    """(member, hour) in kWh."""
    rates: Floats
    """(3, hour) in EUR/kWh: the toll, the energy price and the surplus price."""
    without_plant: Charges
    """For the whole year, in a single scenario."""

    @classmethod
    def of(cls, generation: Floats, loads: Floats, rates: Floats, year: StudyYear) -> Self:
        sunlit = np.flatnonzero(generation.any(axis=0))
        tolls, energy = (year.monthly(loads * rate)[:, None] for rate in rates[:2])
        return cls(
            sunlit,
            np.searchsorted(sunlit, year.month_edges),
            generation.take(sunlit, axis=1).astype(np.float32, copy=False),
            loads.take(sunlit, axis=1),
            rates.take(sunlit, axis=1),
            Charges(tolls, energy, np.zeros_like(energy)),
        )

    def first(self, scenarios: int) -> Self:
        return replace(self, generation=self.generation[:scenarios])

    def as_one_consumer(self) -> Self:
        before = self.without_plant
        terms = (term.sum(axis=0)[None] for term in (before.tolls, before.energy, before.surplus))
        return replace(self, loads=self.loads.sum(axis=0)[None], without_plant=Charges(*terms))

    def resized(self, multiple: float) -> Self:
        return replace(self, generation=self.generation * np.float32(multiple))

    @property
    def export_premium(self) -> Floats:
        """By how much a kWh earns more sold than used [EUR/kWh]; 0 in all ordinary hours."""
        toll, energy, surplus = self.rates
        return cast(Floats, np.maximum(surplus - energy - toll, 0))

    def charges(self, coefficients: Coefficients, multiple: float = 1.0) -> Charges:
        """The charges when the plant generates `multiple` times as much."""
        shares = multiple * self._hourly(coefficients)
        sums = _settle(self.generation, self.loads, self.rates, self.month_edges, shares)
        return self._after(sums).pooled_by(coefficients.surplus)

    def savings_by_year(
        self, coefficients: Coefficients, scenario: Ints, multiple: Floats, load_shares: Floats
    ) -> Floats:
        """(member, year), for years that come in the order of their scenarios.

        They generate a `multiple` (year,) of it, and `load_shares` (member, year) multiply the
        loads. A member's charges are that multiple of what they would be with less generation.
        """
        hourly = self.loads, self.rates, self._hourly(coefficients)
        loads, rates, shares = (each.astype(np.float32) for each in hourly)
        step, found = max(_BILLS_AT_A_TIME // (12 * len(loads)), 8 * WIDTH), []
        for first in range(0, len(scenario), step):
            rows = scenario[first : first + step].astype(int)
            used = load_shares[:, first : first + step]
            times = np.pad(multiple[first : first + step] / used, ((0, 0), (0, WIDTH)))
            sums = _settle_years(
                self.generation,
                loads,
                rates,
                self.month_edges,
                shares,
                rows,
                times.astype(np.float32),
            )
            by_month = sums[:, : len(rows)].reshape(3, len(loads), 12, -1).swapaxes(2, 3)
            own = replace(self, without_plant=self.without_plant.times(used[..., None]))
            after = own._after(by_month * used[..., None])
            found.append(own.savings(after.pooled_by(coefficients.surplus)))
        return np.hstack(found)

    def _hourly(self, coefficients: Coefficients) -> Floats:
        given, shares = coefficients.generation, np.empty_like(self.loads)
        shares[:] = given[:, None] if given.ndim == 1 else given[:, self.sunlit]
        return shares

    def monthly_savings(self, charges: Charges) -> Floats:
        """The fall in bills before tax [EUR], (member, scenario, month)."""
        return self.without_plant.tolls + self.without_plant.energy - charges.net

    def savings(self, charges: Charges) -> Floats:
        """The same by year, (member, scenario)."""
        return cast(Floats, self.monthly_savings(charges).sum(axis=-1))

    def total_savings(self, coefficients: Coefficients, multiple: float = 1.0) -> Floats:
        """The whole community's savings before tax [EUR], (scenario,)."""
        return cast(Floats, self.savings(self.charges(coefficients, multiple)).sum(axis=0))

    def self_consumed_kwh(self, coefficients: Coefficients) -> float:
        """What all members use of their shares in the mean year: the tolls avoided at 1 EUR/kWh."""
        tolls = replace(self, rates=np.ones_like(self.rates)).charges(coefficients).tolls
        return float(yearly_mean(self.without_plant.tolls - tolls).sum())

    def margins(self, shares: Floats) -> Margins:
        """`shares` is (member,) and need not sum to 1."""
        sums = _settle_with_slopes(
            self.generation, self.loads, self.rates, self.export_premium, self.month_edges, shares
        )
        convex, convex_slope = yearly_mean(sums[6:])
        return Margins(self._after(sums), Charges(*sums[3:6]), convex, convex_slope)

    def _after(self, sums: Floats) -> Charges:
        before = self.without_plant
        return Charges(before.tolls - sums[0], before.energy - sums[1], sums[2])


def yearly_mean(monthly: Floats) -> Floats:
    """Sum (..., scenario, month) over months and average it over scenarios."""
    return cast(Floats, monthly.sum(axis=(-2, -1)) / monthly.shape[-2])


@kernel
def _settle_years(
    generation: Floats,
    loads: Floats,
    rates: Floats,
    edges: Ints,
    shares: Floats,
    scenario: Ints,
    multiples: Floats,
) -> Floats:
    """The sums of `_settle`, as (sum × member × month, year), with spare years at the end."""
    rows, first = 12 * len(loads), 0
    sums = np.empty((3 * rows, multiples.shape[1]), np.float32)
    while first < len(scenario):
        for row in range(rows):
            member, hours = row // 12, slice(edges[row % 12], edges[row % 12 + 1])
            toll, buy, sell = rates[0, hours], rates[1, hours], rates[2, hours]
            load, share = loads[member, hours], shares[member, hours]
            sun = generation[scenario[first], hours]
            multiple = read(multiples, member, first)
            tolls = energy = surplus = every(0)
            for h in range(len(sun)):
                allotted = multiple * (share[h] * sun[h])
                used = min(allotted, load[h])
                tolls, energy = tolls + used * toll[h], energy + used * buy[h]
                surplus += (allotted - used) * sell[h]
            for i, lanes in enumerate((tolls, energy, surplus)):
                write(sums, i * rows + row, first, lanes)
        first = next_lanes(scenario, first)
    return sums


# The other kernels take a month of one member at a time, which stays in the processor's first cache
# while the scenarios stream past. They sum in float64, since the upper bound rests on them.


@kernel
def _settle(
    generation: Floats, loads: Floats, rates: Floats, edges: Ints, shares: Floats
) -> Floats:
    """Tolls avoided, energy cost avoided and the surplus's worth: (3, member, scenario, month)."""
    sums = np.empty((3, len(loads), len(generation), 12))
    for month in range(12):
        hours = slice(edges[month], edges[month + 1])
        toll, buy, sell = rates[0, hours], rates[1, hours], rates[2, hours]
        for member in range(len(loads)):
            load, share = loads[member, hours], shares[member, hours]
            for scenario in range(len(generation)):
                sun = generation[scenario, hours]
                tolls = energy = surplus = 0.0
                for h in range(len(sun)):
                    allotted = share[h] * sun[h]
                    used = min(allotted, load[h])
                    tolls += toll[h] * used
                    energy += buy[h] * used
                    surplus += sell[h] * (allotted - used)
                sums[:, member, scenario, month] = tolls, energy, surplus
    return sums


@kernel
def _settle_with_slopes(
    generation: Floats, loads: Floats, rates: Floats, premium: Floats, edges: Ints, shares: Floats
) -> Floats:
    """The sums of `_settle`, the slopes of the three charges, the convex term and its slope."""
    sums = np.empty((8, len(loads), len(generation), 12))
    for month in range(12):
        span = slice(edges[month], edges[month + 1])
        toll, buy, sell, extra = rates[0, span], rates[1, span], rates[2, span], premium[span]
        for member, share in enumerate(shares):
            load = loads[member, span]
            for scenario in range(len(generation)):
                sun = generation[scenario, span]
                tolls = energy = surplus = convex = 0.0
                d_tolls = d_energy = d_surplus = d_convex = 0.0
                for h in range(len(sun)):
                    whole = np.float64(sun[h])
                    used = min(share * whole, load[h])
                    d_used = whole if share * whole < load[h] else 0.0
                    spare, d_spare = share * whole - used, whole - d_used
                    tolls, d_tolls = tolls + toll[h] * used, d_tolls - toll[h] * d_used
                    energy, d_energy = energy + buy[h] * used, d_energy - buy[h] * d_used
                    surplus, d_surplus = surplus + sell[h] * spare, d_surplus + sell[h] * d_spare
                    convex, d_convex = convex + extra[h] * spare, d_convex + extra[h] * d_spare
                out = sums[:, member, scenario, month]
                out[0], out[1], out[2], out[6] = tolls, energy, surplus, convex
                out[3], out[4], out[5], out[7] = d_tolls, d_energy, d_surplus, d_convex
    return sums
