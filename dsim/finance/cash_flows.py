"""From a plant's accounts to what its owner pays and receives (Villalonga 2024, eq. 7)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.accounts import COSTS, DELIVERED_KWH, REVENUE
from dsim.finance.ageing import BatteryWear
from dsim.finance.measures import discount_factors, npv_eur
from dsim.finance.settings import Finance
from dsim.finance.tax import income_tax_eur
from dsim.settlement.terms import Meter


@dataclass(frozen=True)
class CashFlows:
    """In euros of the study's year. Each is (lifetime, year), with one row if all are alike."""

    investment: float
    """Paid a year before the first year's cash arrives."""
    revenue: Floats
    costs: Floats
    replacements: Floats
    tax: Floats
    """As if there were no loan."""
    discounted_kwh: Floats
    """(lifetime,) the energy that is delivered, discounted as cash is."""

    @classmethod
    def of(cls, meter: Meter, accounts: Floats, wear: BatteryWear, finance: Finance) -> Self:
        """`accounts` are (account, lifetime, year)."""
        none, revenue = np.zeros((1, finance.lifetime_years)), accounts[REVENUE]
        investment = finance.capex_eur_kwp * meter.kwp * (1 - meter.grant_share)
        costs = (
            accounts[COSTS, :1]
            if (accounts[COSTS] == accounts[COSTS, 0]).all()
            else accounts[COSTS]
        )
        costs = costs + finance.opex_eur_kwp_year * meter.kwp
        if battery := meter.battery:
            investment += battery.investment_eur
            costs = costs + battery.opex_share_year * battery.investment_eur
        replacements = none + wear.replacements_eur
        for part in finance.replacements:
            replacements[0, part.year - 1] += part.cost_eur_kwp * meter.kwp
        tax = income_tax_eur(revenue - costs - replacements, investment, finance)
        energy = accounts[DELIVERED_KWH] @ discount_factors(finance)
        return cls(investment, revenue.copy(), costs, replacements, tax, energy)

    def __add__(self, other: "CashFlows") -> "CashFlows":
        return CashFlows(
            self.investment + other.investment,
            self.revenue + other.revenue,
            self.costs + other.costs,
            self.replacements + other.replacements,
            self.tax + other.tax,
            self.discounted_kwh + other.discounted_kwh,
        )

    @property
    def before_tax(self) -> Floats:
        return self.revenue - self.costs - self.replacements

    @cached_property
    def net(self) -> Floats:
        """(lifetime, 1 + years), after the investment in year 0."""
        return after_outlay(self.investment, self.before_tax - self.tax)

    def npv_eur(self, finance: Finance) -> Floats:
        return npv_eur(self.net, finance)


def after_outlay(outlay: float, yearly: Floats) -> Floats:
    """Yearly cash, with the outlay in front as year 0."""
    return np.column_stack([np.full(len(yearly), -outlay), yearly])
