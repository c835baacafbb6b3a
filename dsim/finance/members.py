"""What a plant is worth to the members of a community, before any income tax."""

from collections.abc import Iterator, Mapping

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.accounts import INCENTIVE, OTHERS
from dsim.finance.cash_flows import CashFlows
from dsim.finance.measures import discount_factors, distribution
from dsim.finance.settings import Finance
from dsim.finance.tables import Row, npv_columns
from dsim.settlement.terms import MeterGroup


def plant_owners(
    group: MeterGroup,
    lives: Floats,
    flows: list[CashFlows],
    shares: Mapping[str, float],
    finance: Finance,
) -> Iterator[Row]:
    """An owner pays for their plant, and has its sales and own use and a share of the incentive.

    `shares` are the members' mean fractions of the first year's incentive, which they keep for
    life.
    """
    factors = discount_factors(finance)
    incentives = lives[:, INCENTIVE] @ factors
    for member in group.members:
        if (place := member.meter) is not None and member.name in shares:
            private = (
                flows[place].before_tax @ factors - flows[place].investment - incentives[place]
            )
            npv = private + shares[member.name] * incentives.sum(axis=0)
            yield from _rows(member.name, npv, flows[place].investment)


def spanish_members(
    accounts: Floats, flows: CashFlows, parts: Mapping[str, float], finance: Finance
) -> Iterator[Row]:
    """Each has the fall in their own bills, and pays their part of the plant and of its costs."""
    factors = discount_factors(finance)
    savings = accounts[OTHERS:] @ factors
    common = flows.before_tax @ factors - flows.investment - savings.sum(axis=0)
    for (name, part), saved in zip(parts.items(), savings, strict=True):
        yield from _rows(name, saved + part * common, part * flows.investment)


def _rows(member: str, npv: Floats, investment: float) -> Iterator[Row]:
    yield {"member": member, "quantity": "npv_eur", **npv_columns(npv), "unit": "EUR"}
    paid = distribution(np.array([investment]))
    yield {"member": member, "quantity": "investment_eur", **paid, "unit": "EUR"}
