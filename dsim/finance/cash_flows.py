"""From a site's accounts to what its owner pays and receives (Villalonga 2024, eq. 7)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.paths import along
from dsim.finance.accounts import COSTS, DELIVERED_KWH, REVENUE, revenue_by_line
from dsim.finance.ageing import BatteryWear
from dsim.finance.borrowing import Borrowing
from dsim.finance.cash_lines import cash_lines
from dsim.finance.measures import npv_eur
from dsim.finance.settings import Finance
from dsim.finance.summed import Summed
from dsim.finance.tax import Asset, depreciation_eur, income_tax_eur, real_value
from dsim.settlement.terms import Meter

Span = tuple[int, int, int]
"""The ages at which something is paid for, at which its first whole year begins, and at which its
site's last whole year has ended."""


@dataclass(frozen=True)
class CashFlows(Summed):
    """In euros of the study's year. Each is (lifetime, year), with one row if all are alike."""

    outlays: Floats
    """(year,) investments, each paid at the start of its year."""
    depreciation: Floats
    """(year,) in each year's own euros."""
    revenue: Floats
    costs: Floats
    replacements: Floats
    tax: Floats
    """As if there were no loan."""
    delivered_kwh: Floats
    security: dict[Span, float]
    """What a new loan is a share of, in each year's own euros."""
    own_lines: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """The user's own cash lines, by name and basis. A cost is negative."""
    revenue_lines: dict[str, Floats] = field(default_factory=dict)
    existing_kwp: float = 0.0
    """Of plants whose cash is counted although they were paid for earlier."""
    running_loans: Borrowing | None = None

    @classmethod
    def of(
        cls,
        meter: Meter,
        accounts: Floats,
        wear: BatteryWear,
        finance: Finance,
        lines: Sequence[str] = (),
    ) -> Self:
        """`accounts` are (account, lifetime, year), and end with those of the revenue's `lines`."""
        ages, plants = np.arange(finance.horizon), meter.appraised_plants
        costs = accounts[COSTS]
        costs = costs[:1] if (costs == costs[0]).all() else costs
        assets, replacements = [], np.zeros((1, finance.horizon))
        for plant in plants:
            life, opex = plant.life, along(plant.costs.opex_eur_kwp_year, finance.calendar_years)
            assets.append(Asset(plant.costs.investment_eur, max(life.first_age, 0), life.years))
            costs = costs + opex * plant.kwp * life.running(ages)
            for part in (part for part in finance.replacements if part.year <= life.years):
                replacements += (
                    part.cost_eur_kwp * plant.kwp * (ages == life.first_age + part.year - 1)
                )
        if (battery := meter.battery) and not (battery.existing and meter.is_addition):
            served = meter.battery_ages
            price = battery.cost_eur(finance.calendar_years[served.start])
            paid = 0 if battery.existing else price * (1 - meter.battery_grant_share)
            assets.append(Asset(paid, served.start, len(served)))
            costs = costs + battery.opex_share_year * price * np.isin(ages, served)
            replacements += wear.replacements_eur
        outlays = sum((own.cost_eur * (ages == own.age) for own in assets), np.zeros(len(ages)))
        untaxed = cls(
            outlays,
            depreciation_eur(assets, finance),
            accounts[REVENUE].copy(),
            costs,
            replacements,
            np.zeros((1, finance.horizon)),
            accounts[DELIVERED_KWH].copy(),
            _security(meter, assets, finance),
            cash_lines(meter, accounts, outlays, finance),
            {name: own.copy() for name, own in revenue_by_line(accounts, lines).items()},
            sum(plant.kwp for plant in plants if plant.is_existing),
            Borrowing.running(meter.running_loan, finance) if meter.running_loan else None,
        )
        flows = replace(
            untaxed, tax=income_tax_eur(untaxed.before_tax, untaxed.depreciation, finance)
        )
        if not flows.existing_kwp or meter.running_loan:
            return flows
        # Existing plants that owe nothing can be borrowed on, as if bought at their worth.
        worth = max(float(flows.npv_eur(finance).mean()), 0)
        return replace(flows, security=dict.fromkeys(flows.security, worth))

    @property
    def investment(self) -> float:
        return float(self.outlays.sum())

    @property
    def first_age(self) -> int:
        """The year of the first investment."""
        return int((self.outlays > 0).argmax())

    @property
    def cash(self) -> dict[str, Floats]:
        """Those lines by name alone."""
        found: dict[str, Floats] = {}
        for (name, _), amounts in self.own_lines.items():
            found[name] = found.get(name, 0) + amounts
        return found

    @property
    def earnings(self) -> Floats:
        """Before replacements and tax."""
        return sum(self.own_lines.values(), self.revenue - self.costs)

    @property
    def before_tax(self) -> Floats:
        return self.earnings - self.replacements

    @cached_property
    def operating(self) -> Floats:
        return self.before_tax - self.tax

    def net(self, finance: Finance) -> Floats:
        return after_outlays(self.outlays, self.operating, finance)

    def npv_eur(self, finance: Finance) -> Floats:
        return npv_eur(self.net(finance), finance)


def _security(meter: Meter, assets: list[Asset], finance: Finance) -> dict[Span, float]:
    """The assets are the plants, and then any battery, which comes with the first of them."""
    lives = [plant.life for plant in meter.appraised_plants or meter.plants]
    firsts = [plant.life.first_whole_age for plant in meter.appraised_plants]
    firsts.append(min(life.first_whole_age for life in lives))
    end, found = max(life.first_age + life.years for life in lives), dict[Span, float]()
    for (cost, age, _), first in zip(assets, firsts, strict=False):
        span = age, first, end
        found[span] = found.get(span, 0) + cost / real_value(finance)[age]
    return found


def after_outlays(outlays: Floats, yearly: Floats, finance: Finance) -> Floats:
    """(lifetime, 1 + years): the start, and then each year's end.

    A later outlay falls at the end of the year before, and is in the next year's euros.
    """
    flows = np.column_stack([np.zeros(len(yearly)), yearly])
    flows[:, :-1] -= outlays * np.where(np.arange(len(outlays)), 1 + finance.inflation, 1)
    return flows
