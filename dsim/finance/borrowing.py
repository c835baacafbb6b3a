"""The payments of loans, which are the same in every lifetime."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.measures import present_value
from dsim.finance.settings import Finance
from dsim.finance.summed import Summed
from dsim.settlement.owner import RunningLoan


@dataclass(frozen=True)
class Borrowing(Summed):
    """Each is (year,), in each year's own euros."""

    brought_forward: Floats
    """What is owed from before the study. It stands in the first year."""
    drawn: Floats
    """At the year's start."""
    fee: Floats
    """At the year's start."""
    interest: Floats
    service: Floats
    """Interest and repayment, at the year's end. Unpaid interest adds to the debt."""
    reserve: Floats
    """What the reserve account holds through the year."""

    @classmethod
    def none(cls, finance: Finance) -> Self:
        return cls(*np.zeros((6, finance.horizon)))

    @classmethod
    def repaid_by(cls, service: Floats, age: int, rate: float) -> Self:
        """The loan that is drawn at that age, and that these payments just repay."""
        ages, nothing = np.arange(len(service)), np.zeros(len(service))
        factors = (1.0 + rate) ** -ages
        owed = np.cumsum((service * factors)[::-1])[::-1] / factors / (1 + rate) * (ages >= age)
        return cls(nothing, owed * (ages == age), nothing, owed * rate, service, nothing)

    @classmethod
    def running(cls, loan: RunningLoan, finance: Finance) -> Self:
        due = 1.0 * (np.arange(finance.horizon) < loan.years)
        own = cls.repaid_by(due * loan.balance_eur / present_value(due, loan.rate), 0, loan.rate)
        return replace(own, brought_forward=own.drawn, drawn=0 * own.drawn)

    @property
    def amount_eur(self) -> float:
        return float(self.drawn.sum())
