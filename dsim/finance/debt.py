"""A loan: how much the cash flows can carry, how safely, and what is left for the owner."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.cash_flows import CashFlows, after_outlays
from dsim.finance.measures import present_value, quantiles
from dsim.finance.settings import Case, Finance, Loan
from dsim.finance.tax import income_tax_eur, real_value

_QUANTILES: dict[Case, float] = {"p50": 0.5, "p90": 0.1, "p99": 0.01}
_USUAL_COVERS: dict[Case, float] = {"p50": 1.3, "p90": 1.2, "p99": 1.0}
"""For the cases on which a study does not size its loan."""
TOKEN_SHARE = 0.2
"""A sculpted payment below this share of the largest is a token, which no lender would count on."""


@dataclass(frozen=True)
class Sizing:
    """The debt that one cover allows, if every year brings only its P50, P90 or P99."""

    case: Case
    cover: float
    is_required: bool
    service: Floats
    """(year of the loan,) interest and repayment, in each year's own euros."""
    debt_eur: float


@dataclass(frozen=True)
class Debt:
    sizings: list[Sizing]
    amount_eur: float
    service: Floats
    """(1, year) in euros of the study's year."""
    lowest_cover: Floats
    """(lifetime,)."""
    equity: Floats
    """(lifetime, 1 + years): the owner's cash, after the loan and the tax that it saves."""

    @classmethod
    def of(cls, flows: CashFlows, finance: Finance, loan: Loan) -> Self:
        """It is drawn as the plants are built, and repaid from the first one's year on."""
        worth, first = real_value(finance), flows.first_age
        term = slice(first, first + (years := min(loan.years, finance.horizon - first)))
        outlays = flows.outlays / worth
        invested = float(present_value(outlays[first:], loan.rate)) * (1 + loan.rate)
        # Lenders have replacements paid from a reserve, so those do not count against a cover.
        available = ((flows.revenue - flows.costs - flows.tax) / worth)[:, term]
        sizings = [_sized(available, loan, case) for case in _QUANTILES]
        required = [sizing.service for sizing in sizings if sizing.is_required]
        profile = _without_tokens(np.min(required, axis=0))
        amount = min(float(present_value(profile, loan.rate)), loan.largest_share * invested)
        if loan.share is not None:  # No cover sizes it, so it follows the middling year.
            profile, amount = sizings[0].service, loan.share * invested

        profile = profile if profile.any() else np.ones(years)
        service = profile * amount / present_value(profile, loan.rate)
        owed = np.array([present_value(service[year:], loan.rate) for year in range(years)])
        paid, interest = np.zeros((2, 1, finance.horizon))
        paid[0, term], interest[0, term] = service, owed * loan.rate

        tax = income_tax_eur(flows.before_tax - interest * worth, flows.depreciation, finance)
        own_outlays = flows.outlays * (1 - amount / (invested or 1))
        equity = after_outlays(own_outlays, flows.before_tax - tax - paid * worth, finance)
        is_due = service > 0
        cover = (available[:, is_due] / service[is_due]).min(axis=1, initial=np.inf)
        return cls(sizings, amount, paid * worth, cover, equity)

    @property
    def years(self) -> int:
        """Until the last payment."""
        return len(np.trim_zeros(self.service[0]))


def _sized(available: Floats, loan: Loan, case: Case) -> Sizing:
    cover = loan.cover.get(case, _USUAL_COVERS[case])
    service = np.maximum(quantiles(available, [_QUANTILES[case]])[0], 0) / cover
    if loan.repayment == "annuity":
        service = np.full_like(service, service.min())
    service = _without_tokens(service)
    return Sizing(
        case, cover, case in loan.cover, service, float(present_value(service, loan.rate))
    )


def _without_tokens(service: Floats) -> Floats:
    """Once the cash has fallen to tokens, the loan ends, unless half of it comes back later."""
    is_token = service < TOKEN_SHARE * service.max()
    is_past_the_good_years = np.maximum.accumulate(service[::-1])[::-1] < service.max() / 2
    has_ended = np.logical_or.accumulate(is_token & is_past_the_good_years)
    return np.where(is_token | has_ended, 0, service)
