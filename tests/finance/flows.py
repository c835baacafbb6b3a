"""Cash flows that are given outright, with no settlement behind them."""

import numpy as np

from dsim.finance.accounts import INJECTED_KWH, OTHERS, REVENUE
from dsim.finance.ageing import BatteryWear
from dsim.finance.cash_flows import CashFlows
from dsim.finance.debt import Debt
from dsim.finance.settings import Finance
from dsim.finance.tables import SiteOutcome
from dsim.settlement.owner import CashLine
from dsim.settlement.plants import Costs, Life, Plant
from dsim.settlement.terms import Meter


def over(years, **settings):
    return Finance(lifetime_years=years, **settings).over(range(2025, 2025 + years))


def flows(revenue, finance, costs=0.0, investment=1000.0, life=None, cash=(), **keys):
    """Of a plant that injects 1 MWh for each 50 EUR. With no investment, it exists already."""
    revenue = np.atleast_2d(revenue)
    accounts = np.zeros((OTHERS, *revenue.shape))
    accounts[REVENUE], accounts[INJECTED_KWH] = revenue, 20 * revenue
    life = life or Life(finance.horizon)
    plant = Plant("a", 1, life=life, costs=Costs(investment, costs), is_existing=not investment)
    meter = Meter(0, "a", (plant,), cash=tuple(CashLine(**line) for line in cash), **keys)
    return CashFlows.of(meter, accounts, BatteryWear.of(meter, 0, finance), finance)


def outcome(own, finance):
    return SiteOutcome(own, None, {}, Debt.of(own, finance))
