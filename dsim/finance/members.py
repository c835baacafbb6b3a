"""What a plant is worth to the members of a community, before any income tax."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dsim.arrays import Floats
from dsim.finance.cash_flows import CashFlows
from dsim.finance.lifetimes import Lifetimes
from dsim.finance.measures import distribution, present_value
from dsim.finance.tables import Row, npv_columns
from dsim.settlement.line import Line
from dsim.settlement.lines import MEMBER_SAVINGS


def plant_owners(lifetimes: Lifetimes, shares: Mapping[str, float]) -> Iterator[Row]:
    """An owner pays for their plant, and has its sales and own use and a share of the incentive.

    `shares` are the members' mean fractions of the first year's incentive, which they keep for
    life.
    """
    group, finance = lifetimes.books.group, lifetimes.finance
    pooled: Floats = np.zeros(1)
    own: list[tuple[Floats, float]] = []
    for place, plant in enumerate(group.plants):
        accounts = lifetimes.as_studied(place)
        private = [(line, values) for line, values in accounts if not _is_incentive(line)]
        flows = CashFlows.of(plant, private, lifetimes.wear[place], finance)
        npv = present_value(flows.before_tax, finance.discount_rate) - flows.investment
        own.append((npv, flows.investment))
        for line, values in accounts:
            if _is_incentive(line):
                pooled = pooled + present_value(values, finance.discount_rate)
    for member in group.members:
        if member.plant is not None and member.name in shares:
            npv, investment = own[member.plant]
            yield from _rows(member.name, npv + shares[member.name] * pooled, investment)


def spanish_members(lifetimes: Lifetimes, parts: Sequence[tuple[str, float]]) -> Iterator[Row]:
    """Each has the fall in their own bills, and pays their part of the plant and of its costs."""
    (plant,), finance = lifetimes.books.group.plants, lifetimes.finance
    accounts = lifetimes.as_studied(0)
    others = [(line, values) for line, values in accounts if line.name != MEMBER_SAVINGS]
    flows = CashFlows.of(plant, others, lifetimes.wear[0], finance)
    shared = present_value(flows.before_tax, finance.discount_rate) - flows.investment
    savings = (values for line, values in accounts if line.name == MEMBER_SAVINGS)
    for (name, part), saved in zip(parts, savings, strict=True):
        npv = present_value(saved, finance.discount_rate) + part * shared
        yield from _rows(name, npv, part * flows.investment)


def _is_incentive(line: Line) -> bool:
    return "incentive" in line.part_of


def _rows(member: str, npv: Floats, investment: float) -> Iterator[Row]:
    yield {"member": member, "quantity": "npv_eur", **npv_columns(npv), "unit": "EUR"}
    paid = distribution(np.array([investment]))
    yield {"member": member, "quantity": "investment_eur", **paid, "unit": "EUR"}
