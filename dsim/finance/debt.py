"""A loan: how much the cash flows can carry, how safely, and what is left for the owner."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.borrowing import Borrowing
from dsim.finance.cash_flows import CashFlows, Span, after_outlays
from dsim.finance.measures import present_value, quantiles
from dsim.finance.settings import Case, Finance, Loan
from dsim.finance.summed import Summed
from dsim.finance.tax import Asset, depreciation_eur, income_tax_eur, real_value

_QUANTILES: dict[Case, float] = {"p50": 0.5, "p90": 0.1, "p99": 0.01}
_USUAL_COVERS: dict[Case, float] = {"p50": 1.3, "p90": 1.2, "p99": 1.0}
"""For the cases on which a study does not size its loan."""
TOKEN_SHARE = 0.2
"""A sculpted payment below this share of the largest is a token, which no lender would count on."""


class Tranche(NamedTuple):
    """The part of a loan that is drawn for what is built at one time. These are ages."""

    drawn: int
    first: int
    """Of its payments. A part year before it pays nothing."""
    end: int
    security_eur: float

    @property
    def term(self) -> slice:
        return slice(self.first, self.end)


@dataclass(frozen=True)
class Debt(Summed):
    """The loans of a site or of the portfolio, or the sum of several sites' own."""

    payments: Borrowing
    tax_saved: Floats
    """(lifetime, year) by interest and fees, in euros of the study's year."""
    breaches: Floats
    """(lifetime,) how many of the borrowers break the covenant in some year."""

    @classmethod
    def of(cls, flows: CashFlows, finance: Finance) -> Self:
        """With `finance.loan`, if there is one, on top of those that are running."""
        payments, fees = flows.running_loans or Borrowing.none(finance), []
        worth, loan = real_value(finance), finance.loan or Loan()
        for tranche, own in _new_loan(flows, finance, loan) if finance.loan else ():
            reserve = own.service * loan.reserve_months / 12
            payments += replace(own, fee=own.drawn * loan.fee_share, reserve=reserve)
            fee = own.amount_eur * loan.fee_share * worth[tranche.drawn]
            fees.append(Asset(fee, tranche.drawn, tranche.end - tranche.drawn))
        # One borrower sets the interest against the profit of all its sites together.
        profit, written_off = flows.before_tax, flows.depreciation
        deducted = written_off + payments.interest + depreciation_eur(fees, finance)
        saved = income_tax_eur(profit, written_off, finance)
        saved = saved - income_tax_eur(profit, deducted, finance)
        # A loan sculpted to a cover of exactly the covenant must not breach it by rounding.
        breaches = lowest_cover(flows, payments, finance) < loan.covenant - 1e-9
        return cls(payments, saved, 1.0 * breaches)

    def equity(self, flows: CashFlows, finance: Finance) -> Floats:
        """(lifetime, 1 + years): the owner's cash, after the loan and the tax that it saves."""
        own, worth = self.payments, real_value(finance)
        lent = own.drawn - own.fee - np.diff(own.reserve, prepend=0)
        yearly = flows.operating + self.tax_saved - own.service * worth
        yearly[:, -1] += own.reserve[-1] * worth[-1]
        return after_outlays(flows.outlays - lent * worth, yearly, finance)


def lowest_cover(flows: CashFlows, payments: Borrowing, finance: Finance) -> Floats:
    """(lifetime,)."""
    is_due = payments.service > 0
    covers = _available(flows, finance)[:, is_due] / payments.service[is_due]
    return np.asarray(covers.min(axis=1, initial=np.inf))


def covers_asked(loan: Loan) -> dict[Case, float]:
    return _USUAL_COVERS | loan.cover


def allowed_eur(flows: CashFlows, finance: Finance, loan: Loan) -> dict[Case, float]:
    """The new debt that each cover allows, if every year brings only its P50, P90 or P99."""
    tranches = _tranches(flows.security, loan)
    return {
        case: sum((own.amount_eur for _, own in _filled(room[None], tranches, loan, np.inf)), 0.0)
        for case, room in _room(flows, finance, loan).items()
    }


def _available(flows: CashFlows, finance: Finance) -> Floats:
    """Lenders have replacements paid from a reserve, so those do not count against a cover."""
    return (flows.earnings - flows.tax) / real_value(finance)


def _room(flows: CashFlows, finance: Finance, loan: Loan) -> dict[Case, Floats]:
    """(year,) the payments that each cover allows, beside those of running loans."""
    cases = quantiles(_available(flows, finance), [*_QUANTILES.values()])
    taken, covers = flows.running_loans.service if flows.running_loans else 0, covers_asked(loan)
    pairs = zip(_QUANTILES, cases, strict=True)
    return {case: np.maximum(cash / covers[case] - taken, 0) for case, cash in pairs}


def _tranches(security: dict[Span, float], loan: Loan) -> list[Tranche]:
    merged: dict[Span, float] = {}
    for (drawn, first, end), eur in security.items():
        if eur > 0 and end > first:
            span = drawn, first, min(end, first + loan.years)
            merged[span] = merged.get(span, 0) + eur
    return sorted(Tranche(*span, eur) for span, eur in merged.items())


def _new_loan(flows: CashFlows, finance: Finance, loan: Loan) -> list[tuple[Tranche, Borrowing]]:
    room, tranches = _room(flows, finance, loan), _tranches(flows.security, loan)
    if loan.share is not None:  # No cover sizes it, so it follows the middling year.
        return [(own, _agreed(room["p50"], own, loan, loan.share)) for own in tranches]
    required = np.array([room[case] for case in loan.cover])
    return _filled(required, tranches, loan, loan.largest_share)


def _agreed(room: Floats, tranche: Tranche, loan: Loan, share: float) -> Borrowing:
    profile = _sculpted_within(room[None], tranche)
    if loan.repayment == "annuity" or not profile.any():
        profile[tranche.term] = 1
    service = profile * share * tranche.security_eur / _lent(profile, tranche, loan)
    return Borrowing.repaid_by(service, tranche.drawn, loan.rate)


def _filled(
    room: Floats, tranches: Sequence[Tranche], loan: Loan, largest_share: float
) -> list[tuple[Tranche, Borrowing]]:
    """With the largest payments within every case's `room`, which is (case, year)."""
    running = np.zeros((len(tranches), room.shape[1]))
    for is_due, tranche in zip(running, tranches, strict=True):
        is_due[tranche.term] = 1
    fill = _annuities if loan.repayment == "annuity" else _sculpted
    services = fill(room, tranches, running, loan, largest_share) if tranches else ()
    pairs = zip(tranches, services, strict=True)
    return [(own, Borrowing.repaid_by(service, own.drawn, loan.rate)) for own, service in pairs]


def _annuities(
    room: Floats, tranches: Sequence[Tranche], running: Floats, loan: Loan, largest_share: float
) -> Floats:
    """All rise to the same share of what they pay for. When a year is full, those that fall due in
    it stop, and the others go on."""
    pairs = zip(tranches, running, strict=True)
    if_all_lent = np.array([due * own.security_eur / _lent(due, own, loan) for own, due in pairs])
    shares, rising = np.zeros(len(tranches)), np.ones(len(tranches), bool)
    while rising.any():
        left, asked = room.min(axis=0) - shares @ if_all_lent, if_all_lent[rising].sum(axis=0)
        steps = np.divide(left, asked, out=np.full(len(left), np.inf), where=asked > 0).clip(0)
        shares[rising] = np.minimum(shares[rising] + steps.min(), largest_share)
        rising &= running[:, steps.argmin()] == 0
    return np.asarray(shares[:, None] * if_all_lent)


def _sculpted(
    room: Floats, tranches: Sequence[Tranche], running: Floats, loan: Loan, largest_share: float
) -> Floats:
    """They divide each year by what they pay for, and pass on what they cannot use."""
    security = np.array([own.security_eur for own in tranches])
    services, shares = np.zeros_like(running), np.zeros(len(tranches))
    # The second time, those that reach the largest share go first.
    for _ in range(min(len(tranches), 2)):
        left, order = room, np.argsort(-shares, kind="stable")
        for turn, i in enumerate(order):
            waiting = security[order[turn:]] @ running[order[turn:]]
            own = _sculpted_within(left * security[i] / waiting.clip(security[i]), tranches[i])
            share = _lent(own, tranches[i], loan) / security[i]
            shares[i] = min(share, largest_share)
            services[i] = own * shares[i] / (share or 1)
            left = np.maximum(left - services[i], 0)
    return services


def _sculpted_within(room: Floats, tranche: Tranche) -> Floats:
    service, by_case = np.zeros(room.shape[1]), map(_without_tokens, room[:, tranche.term])
    service[tranche.term] = _without_tokens(np.min([*by_case], axis=0))
    return service


def _lent(service: Floats, tranche: Tranche, loan: Loan) -> float:
    return float(present_value(service[tranche.drawn :], loan.rate))


def _without_tokens(service: Floats) -> Floats:
    """Once the cash has fallen to tokens, the loan ends, unless half of it comes back later."""
    is_token = service < TOKEN_SHARE * service.max()
    is_past_the_good_years = np.maximum.accumulate(service[::-1])[::-1] < service.max() / 2
    has_ended = np.logical_or.accumulate(is_token & is_past_the_good_years)
    return np.where(is_token | has_ended, 0, service)
