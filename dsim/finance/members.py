"""What a plant is worth to the members of a community, before any income tax."""

from collections.abc import Iterator, Mapping

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.accounts import OTHERS
from dsim.finance.cash_flows import CashFlows, after_outlays
from dsim.finance.measures import Row, discount_factors, distribution, npv_columns, npv_eur
from dsim.finance.payers import traded_eur
from dsim.finance.settings import Finance
from dsim.settlement.terms import MeterGroup


def plant_owners(
    group: MeterGroup,
    lives: Floats,
    flows: list[CashFlows],
    shares: Mapping[str, Floats | float],
    finance: Finance,
) -> Iterator[Row]:
    """An owner pays for their plant, and has its sales and own use and a share of the incentive.

    `shares` are the members' mean fractions of each year's incentive.
    """
    factors, traded = discount_factors(finance), traded_eur(group, [*lives], shares)
    for member in group.members:
        if (place := member.meter) is not None and place in traded:
            npv = _before_tax(flows[place], finance) + traded[place] @ factors
            yield from _rows(member.name, npv, flows[place].investment)


def co_owners(
    accounts: Floats, flows: CashFlows, parts: Mapping[str, Floats | float], finance: Finance
) -> Iterator[Row]:
    """Each has the fall in their own bills, and pays their part of the plant and of its costs."""
    factors = discount_factors(finance)
    savings = accounts[OTHERS : OTHERS + len(parts)] @ factors
    common = _before_tax(flows, finance) - savings.sum(axis=0)
    for (name, part), saved in zip(parts.items(), savings, strict=True):
        yield from _rows(name, saved + part * common, float(part * flows.investment))


def _before_tax(flows: CashFlows, finance: Finance) -> Floats:
    return npv_eur(after_outlays(flows.outlays, flows.before_tax, finance), finance)


def _rows(member: str, npv: Floats, investment: float) -> Iterator[Row]:
    yield {"member": member, "quantity": "npv_eur", **npv_columns(npv), "unit": "EUR"}
    paid = distribution(np.array([investment]))
    yield {"member": member, "quantity": "investment_eur", **paid, "unit": "EUR"}
