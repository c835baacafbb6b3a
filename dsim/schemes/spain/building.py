"""A Spanish community under one set of coefficients, as the settlement step needs it."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dsim.common.arrays import Floats, unpack
from dsim.schemes.spain.ledger import Coefficients, Ledger
from dsim.schemes.spain.settings import Tolls
from dsim.schemes.spain.tariff import tolls_by_hour
from dsim.settlement.flows import Flows
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.lines import BY_MEMBER, DELIVERED
from dsim.settlement.sums import Sums
from dsim.settlement.terms import Meter, MeterRules
from dsim.settlement.years.years import Years

MEMBER_SAVINGS = "member_savings"
_MEMBER_SECONDS, _YEARS_AT_A_TIME = 0.8e-6, 500


@dataclass(frozen=True)
class Building(MeterRules):
    replaces_sales: ClassVar[bool] = True
    changes_flows: ClassVar[bool] = True

    loads: slice
    """The members' rows in the table of profiles."""
    prices: slice
    """Those of the energy's price and the surplus's."""
    tolls: Tolls
    ceuta_melilla: bool
    coefficients: Coefficients
    tax_factor: float
    """What a euro saved before tax takes off a bill."""
    as_one_consumer: bool = False

    def flows(self, idle: Flows, hours: GroupHours) -> Flows:
        """Own use is what all members use of their shares."""
        loads, made = hours.profiles[self.loads], idle.production
        loads = loads.sum(axis=0, keepdims=True) if self.as_one_consumer else loads
        used = np.zeros_like(made)
        for share, load in zip(self.coefficients.generation, loads, strict=True):
            used += np.minimum(made * share.astype(np.float32), load)
        used, whole = np.minimum(used, made), idle.self_consumed + idle.bought
        return replace(idle, self_consumed=used, injected=made - used, bought=whole - used)

    def savings(self, generation: Floats, hours: GroupHours) -> Floats:
        """The fall in each member's whole bills [EUR], (member, row, month)."""
        ledger = self._ledger(generation, hours)
        return ledger.monthly_savings(ledger.charges(self.coefficients)) * self.tax_factor

    def later_years(self, meter: Meter, years: Years) -> dict[str, Floats]:
        """It earns what its members save, and delivers all that it makes."""
        used = np.array(
            [years.meters[0].load_share] if self.as_one_consumer else years.withdrawal_shares
        )
        if meter.scales_as_one:
            power, kwp = unpack(years.hours.meters[0].series[0]), years.kwp(0, meter.plants)
            ledger = self._ledger(power, years.hours)
            saved = ledger.savings_by_year(self.coefficients, years.scenario, kwp, used)
            made = power.sum(axis=1, dtype=float)[years.scenario] * kwp
        else:
            firsts = range(0, len(years), _YEARS_AT_A_TIME)
            parts = [self._each_year(meter, years, used, first) for first in firsts]
            saved, made = (np.hstack(own) for own in zip(*parts, strict=True))
        saved = saved * self.tax_factor
        return {BY_MEMBER: saved, MEMBER_SAVINGS: saved.sum(axis=0), DELIVERED.name: made}

    def year_seconds(self) -> float:
        return _MEMBER_SECONDS * (1 if self.as_one_consumer else len(self.coefficients.generation))

    def _each_year(
        self, meter: Meter, years: Years, used: Floats, first: int
    ) -> tuple[Floats, Floats]:
        """Savings and production, in years that are no multiples of a scenario."""
        some = slice(first, first + _YEARS_AT_A_TIME)
        made = years.on_hours(some).production(0, meter)
        rows, ledger = np.arange(len(made)), self._ledger(made, years.hours)
        saved = ledger.savings_by_year(self.coefficients, rows, np.ones(len(made)), used[:, some])
        return saved, made.sum(axis=1, dtype=float)

    def _ledger(self, generation: Floats, hours: GroupHours) -> Ledger:
        loads, prices = (hours.profiles[rows].astype(float) for rows in (self.loads, self.prices))
        rates = np.vstack(
            [tolls_by_hour(self.tolls, self.ceuta_melilla, hours.year), prices / 1000]
        )
        ledger = Ledger.of(generation, loads, rates, hours.year)
        return ledger.as_one_consumer() if self.as_one_consumer else ledger


def _is_spanish(meter: Meter) -> bool:
    return isinstance(meter.rules, Building)


def _member_savings(meter: Meter, sums: Sums) -> Floats:
    assert isinstance(meter.rules, Building)
    flows, hours = sums.hourly()
    return np.asarray(meter.rules.savings(flows.production, hours).sum(axis=0))


_SAVED = "the fall in the members' bills, with taxes"
LINES = (Line(MEMBER_SAVINGS, "EUR", _SAVED, _is_spanish, _member_savings, ("revenue",), "retail"),)
