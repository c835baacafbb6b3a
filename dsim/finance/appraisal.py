"""From a group's settled lifetimes to the rows of the finance tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance import contracts, members, payers, tables
from dsim.finance.accounts import REVENUE, Choice
from dsim.finance.cash_flows import CashFlows
from dsim.finance.contracts import Sales, less_payments
from dsim.finance.debt import Debt
from dsim.finance.lifetimes import Lifetimes, Settled
from dsim.finance.measures import Row, discount_factors
from dsim.finance.risks import npv_by_risk
from dsim.finance.settings import Risk
from dsim.finance.tables import SiteOutcome

_MOST_LOADS = 8
"""Of more, only their mean is tried as a cause of the NPV's spread."""


@dataclass
class Appraisal:
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    """By the name of their table."""
    standing: dict[int, SiteOutcome] = field(default_factory=dict)
    """By site: the sites as the study has them, which add up to the portfolio."""
    sales: dict[str, Sales] = field(default_factory=dict)
    """Of those sites together, with `all` their contracts and with `none`."""

    def add_sales(self, sales: Mapping[str, Sales]) -> None:
        for name, own in sales.items():
            self.sales[name] = self.sales[name] + own if name in self.sales else own

    def add(self, rows: Mapping[str, Iterable[Row]], **keys: object) -> None:
        for table, own in rows.items():
            self.rows[table] += [keys | row for row in own]


def appraise(lifetimes: Lifetimes, adds_sales: bool = False) -> Appraisal:
    """`adds_sales` asks for the sums that the portfolio's rows of contracts.csv need."""
    appraisal, finance = Appraisal(), lifetimes.finance
    for index, settled in enumerate(lifetimes.settled()):
        choice, wear = lifetimes.choices[index], lifetimes.wear[index]
        meters = choice.group.meters
        lives = [*settled.lives]
        if (apart := choice.apart(finance)) is not None:  # One of the others has all their cash.
            lives = [lives[1], *[np.zeros_like(lives[1][:, :1])] * (len(meters) - 2)]
            lives.insert(apart, settled.lives[0])
        flows = [
            CashFlows.of(*own, finance, choice.revenue_lines)
            for own in zip(meters, lives, wear, strict=True)
        ]
        npvs = [own.npv_eur(finance) for own in flows]
        shares = choice.member_shares if choice.group.is_community else {}
        traded = payers.traded_eur(choice.group, lives, shares) if shares else {}
        passed_on = {i: payers.passed_on_eur(flows[i], own, finance) for i, own in traded.items()}
        kept = tables.payers_columns(npvs, [*passed_on.values()], finance)
        for place in choice.swept or range(len(meters)):
            keys = {"location": meters[place].name, "method": choice.method}
            row = tables.sweep(meters[place], choice.growth, npvs, place) | kept
            appraisal.add({"sweep": [row]}, **keys)
            if choice.swept:
                continue
            outcome = _outcome(lifetimes, index, place, settled, flows[place])
            outcome = replace(outcome, passed_on=passed_on.get(place))
            appraisal.add(tables.of_site(outcome, finance), **keys)
            if choice.is_standing:
                appraisal.standing[meters[place].site] = outcome
        if choice.is_standing and not choice.swept:
            add_contracts(appraisal, lifetimes, index, adds_sales, settled.lives, flows)
        if choice.member_shares and not choice.swept:
            _add_members(appraisal, choice, settled.lives, flows, lifetimes)
    return appraisal


def add_contracts(
    appraisal: Appraisal,
    lifetimes: Lifetimes,
    index: int,
    adds_sales: bool,
    lives: Floats | None = None,
    flows: Sequence[CashFlows] = (),
) -> None:
    """Of the standing choice, which has that `index`. With no `lives`, for the study's year."""
    choice, finance, again = lifetimes.choices[index], lifetimes.finance, lifetimes.unsigned
    settled_again = again.settled() if again and lives is not None else []

    def without(place: int, lives: Floats) -> CashFlows:
        meter = choice.group.meters[place]
        if again:
            return CashFlows.of(meter, settled_again[0].lives[place], again.wear[0][place], finance)
        wear = lifetimes.wear[index][place]
        return CashFlows.of(meter, less_payments(lives[place], choice), wear, finance)

    for place, meter in enumerate(choice.group.meters):
        year = lifetimes.first_years[index][place, :, 0]
        signed = unsigned = Sales(year[REVENUE], flows[place] if flows else None)
        if again or meter.contracts:
            bare = again.first_years[0][place, :, 0] if again else less_payments(year, choice)
            unsigned = Sales(bare[REVENUE], None if lives is None else without(place, lives))
        if meter.contracts:
            worth = None if lives is None else lives[place] @ discount_factors(finance)
            whole = contracts.with_and_without(signed, unsigned, finance)
            rows = contracts.of_site(meter, whole, year, worth)
            appraisal.add({"contracts": rows}, location=meter.name)
        if adds_sales:
            appraisal.add_sales({contracts.ALL: signed, contracts.NONE: unsigned})


def _outcome(
    lifetimes: Lifetimes, index: int, place: int, settled: Settled, flows: CashFlows
) -> SiteOutcome:
    choice, finance, lasting = lifetimes.choices[index], lifetimes.finance, None
    if settled.lasting.size:
        meter, wear = choice.group.meters[place], lifetimes.wear[index][place]
        lasting = CashFlows.of(meter, settled.lasting[place], wear, finance).npv_eur(finance)
    debt = Debt.of(flows, finance) if finance.loan or flows.running_loans else None
    if not choice.is_standing:
        return SiteOutcome(flows, lasting, {}, debt)
    conditions = lifetimes.conditions
    level, shift = conditions.prices[place]
    yearly = lifetimes.output[place], lifetimes.first_years[index][place, REVENUE, 1]
    errors = [own for (_, at, _), own in lifetimes.errors.items() if at == place]
    loads = [own for (kind, at, _), own in lifetimes.loads.items() if kind != "load" or at == place]
    loads = loads if len(loads) <= _MOST_LOADS else [np.asarray(np.mean(loads, axis=0))]
    causes: dict[Risk, list[Floats]] = {
        "weather": [each[conditions.scenario] for each in yearly],
        "yield": [own**power for own in errors for power in (1, 2)],
        "price": [level, np.sqrt(level), np.log(level)],  # A floor or a premium bends it.
        "capture": [shift],
        "load": [np.log(own) ** power for own in loads for power in (1, 2)],
    }
    worth = flows.operating * discount_factors(finance)
    return SiteOutcome(flows, lasting, npv_by_risk(worth, causes), debt)


def _add_members(
    appraisal: Appraisal,
    choice: Choice,
    lives: Floats,
    flows: list[CashFlows],
    lifetimes: Lifetimes,
) -> None:
    group, shares, finance = choice.group, choice.member_shares, lifetimes.finance
    if group.is_community:
        rows = [*members.plant_owners(group, lives, flows, shares, finance)]
    else:
        rows = [*members.co_owners(lives[0], flows[0], shares, finance)]
        appraisal.add({"member_npv": rows}, location=group.name, method=choice.method)
    if choice.is_standing:
        appraisal.add({"members": rows}, community=group.name)
