"""What those who pay for a community's plants keep, once its incentive is split."""

from collections.abc import Mapping, Sequence

from dsim.common.arrays import Floats
from dsim.finance.accounts import INCENTIVE
from dsim.finance.cash_flows import CashFlows
from dsim.finance.settings import Finance
from dsim.finance.tax import income_tax_eur
from dsim.settlement.terms import MeterGroup


def traded_eur(
    group: MeterGroup, lives: Sequence[Floats], shares: Mapping[str, Floats | float]
) -> dict[int, Floats]:
    """By the place of each owner's meter, (lifetime, year): their share of the whole incentive,
    less the part of it that their own plant earns."""
    whole = sum(own[INCENTIVE] for own in lives)
    return {
        member.meter: shares[member.name] * whole - lives[member.meter][INCENTIVE]
        for member in group.members
        if member.meter is not None and member.name in shares
    }


def passed_on_eur(flows: CashFlows, traded: Floats, finance: Finance) -> Floats:
    """(lifetime, year): by how much an owner's cash after tax falls short of their plant's."""
    tax = income_tax_eur(flows.before_tax + traded, flows.depreciation, finance)
    return tax - flows.tax - traded
