"""From a site's accounts to what its owner pays and receives (Villalonga 2024, eq. 7)."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.paths import along
from dsim.finance.accounts import COSTS, DELIVERED_KWH, REVENUE
from dsim.finance.ageing import BatteryWear
from dsim.finance.measures import discount_factors, npv_eur
from dsim.finance.settings import Finance
from dsim.finance.tax import Asset, depreciation_eur, income_tax_eur
from dsim.settlement.terms import Meter


@dataclass(frozen=True)
class CashFlows:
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
    discounted_kwh: Floats
    """(lifetime,) the energy that is delivered, discounted as cash is."""

    existing_kwp: float = 0.0
    """Of plants whose cash is counted although they were paid for earlier."""

    @classmethod
    def of(cls, meter: Meter, accounts: Floats, wear: BatteryWear, finance: Finance) -> Self:
        """`accounts` are (account, lifetime, year)."""
        ages, revenue = np.arange(finance.horizon), accounts[REVENUE]
        plants = meter.new_plants if meter.is_addition else meter.plants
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
        depreciation = depreciation_eur(assets, finance)
        tax = income_tax_eur(revenue - costs - replacements, depreciation, finance)
        energy = accounts[DELIVERED_KWH] @ discount_factors(finance)
        existing = sum(plant.kwp for plant in plants if plant.is_existing)
        return cls(
            outlays, depreciation, revenue.copy(), costs, replacements, tax, energy, existing
        )

    def __add__(self, other: "CashFlows") -> "CashFlows":
        names = (own.name for own in fields(self))
        return CashFlows(*(getattr(self, name) + getattr(other, name) for name in names))

    @property
    def investment(self) -> float:
        return float(self.outlays.sum())

    @property
    def first_age(self) -> int:
        """The year of the first investment."""
        return int((self.outlays > 0).argmax())

    @property
    def before_tax(self) -> Floats:
        return self.revenue - self.costs - self.replacements

    @cached_property
    def operating(self) -> Floats:
        return self.before_tax - self.tax

    def net(self, finance: Finance) -> Floats:
        return after_outlays(self.outlays, self.operating, finance)

    def npv_eur(self, finance: Finance) -> Floats:
        return npv_eur(self.net(finance), finance)


def after_outlays(outlays: Floats, yearly: Floats, finance: Finance) -> Floats:
    """(lifetime, 1 + years): the start, and then each year's end.

    A later outlay falls at the end of the year before, and is in the next year's euros.
    """
    flows = np.column_stack([np.zeros(len(yearly)), yearly])
    flows[:, :-1] -= outlays * np.where(np.arange(len(outlays)), 1 + finance.inflation, 1)
    return flows
