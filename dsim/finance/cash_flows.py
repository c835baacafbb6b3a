"""From a plant's accounts to what its owner pays and receives (Villalonga 2024, eq. 7)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dsim.arrays import Floats
from dsim.finance.ageing import BatteryWear
from dsim.finance.settings import Finance
from dsim.finance.tax import income_tax_eur
from dsim.settlement.line import Line
from dsim.settlement.terms import Plant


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
    energy_kwh: Floats
    """Production, less what is curtailed."""

    @classmethod
    def of(
        cls,
        plant: Plant,
        accounts: Iterable[tuple[Line, Floats]],
        wear: BatteryWear,
        finance: Finance,
    ) -> Self:
        revenue = energy = none = np.zeros((1, finance.lifetime_years))
        investment = finance.capex_eur_kwp * plant.kwp * (1 - plant.grant_share)
        costs = none + finance.opex_eur_kwp_year * plant.kwp
        if battery := plant.battery:
            investment += battery.investment_eur
            costs = costs + battery.opex_share_year * battery.investment_eur
        for line, values in accounts:
            if line.sign > 0:
                revenue = revenue + values
            elif line.sign < 0:
                costs = costs + values
            elif line.name in ("production", "curtailed"):
                energy = energy + (values if line.name == "production" else -values)
        replacements = none + wear.replacements_eur
        for part in finance.replacements:
            replacements[0, part.year - 1] += part.cost_eur_kwp * plant.kwp
        tax = income_tax_eur(revenue - costs - replacements, investment, finance)
        return cls(investment, revenue, costs, replacements, tax, energy)

    def __add__(self, other: "CashFlows") -> "CashFlows":
        return CashFlows(
            self.investment + other.investment,
            self.revenue + other.revenue,
            self.costs + other.costs,
            self.replacements + other.replacements,
            self.tax + other.tax,
            self.energy_kwh + other.energy_kwh,
        )

    @property
    def before_tax(self) -> Floats:
        return self.revenue - self.costs - self.replacements

    @cached_property
    def net(self) -> Floats:
        """(lifetime, 1 + years), after the investment in year 0."""
        return after_outlay(self.investment, self.before_tax - self.tax)


def after_outlay(outlay: float, yearly: Floats) -> Floats:
    """Yearly cash, with the outlay in front as year 0."""
    return np.column_stack([np.full(len(yearly), -outlay), yearly])
