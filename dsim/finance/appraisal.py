"""From a group's settled lifetimes to the rows of the finance tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance import contracts, members, tables
from dsim.finance.accounts import REVENUE, Choice
from dsim.finance.cash_flows import CashFlows
from dsim.finance.lifetimes import Lifetimes, Settled
from dsim.finance.measures import discount_factors
from dsim.finance.risks import npv_by_risk
from dsim.finance.settings import Risk
from dsim.finance.tables import Row, SiteOutcome

_MOST_LOADS = 8
"""Of more, only their mean is tried as a cause of the NPV's spread."""


@dataclass
class Appraisal:
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    """By the name of their table."""
    standing: dict[int, SiteOutcome] = field(default_factory=dict)
    """By site: the sites as the study has them, which add up to the portfolio."""

    def add(self, rows: Mapping[str, Iterable[Row]], **keys: object) -> None:
        for table, own in rows.items():
            self.rows[table] += [keys | row for row in own]


def appraise(lifetimes: Lifetimes) -> Appraisal:
    appraisal, finance = Appraisal(), lifetimes.finance
    for index, settled in enumerate(lifetimes.settled()):
        choice, wear = lifetimes.choices[index], lifetimes.wear[index]
        meters = choice.group.meters
        lives = [*settled.lives]
        if (apart := choice.apart(finance)) is not None:  # One of the others has all their cash.
            lives = [lives[1], *[np.zeros_like(lives[1][:, :1])] * (len(meters) - 2)]
            lives.insert(apart, settled.lives[0])
        flows = [*map(CashFlows.of, meters, lives, wear, [finance] * len(meters))]
        npvs = [own.npv_eur(finance) for own in flows]
        for place in choice.swept or range(len(meters)):
            keys = {"location": meters[place].name, "method": choice.method}
            row = tables.sweep(meters[place], choice.growth, npvs, place)
            appraisal.add({"sweep": [row]}, **keys)
            if choice.swept:
                continue
            outcome = _outcome(lifetimes, index, place, settled, flows[place])
            appraisal.add(tables.of_site(outcome, finance), **keys)
            life = contracts.Life(settled.lives[place], wear[place], finance)
            first = lifetimes.first_years[index][place, :, 0]
            appraisal.add({"contracts": contracts.compared(meters[place], first, life)})
            if choice.is_standing:
                appraisal.standing[meters[place].site] = outcome
        if choice.member_shares:
            _add_members(appraisal, choice, settled.lives, flows, lifetimes)
    return appraisal


def _outcome(
    lifetimes: Lifetimes, index: int, place: int, settled: Settled, flows: CashFlows
) -> SiteOutcome:
    choice, finance, lasting = lifetimes.choices[index], lifetimes.finance, None
    if settled.lasting.size:
        meter, wear = choice.group.meters[place], lifetimes.wear[index][place]
        lasting = CashFlows.of(meter, settled.lasting[place], wear, finance).npv_eur(finance)
    if not choice.is_standing:
        return SiteOutcome(flows, lasting, {})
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
    return SiteOutcome(flows, lasting, npv_by_risk(worth, causes))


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
