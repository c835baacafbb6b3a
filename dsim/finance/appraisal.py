"""One way of building and running a group of plants, appraised over drawn lifetimes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from dsim.arrays import Floats
from dsim.finance import contracts, members, tables
from dsim.finance.books import Books
from dsim.finance.cash_flows import CashFlows
from dsim.finance.first_year import FirstYear
from dsim.finance.futures import Future
from dsim.finance.lifetimes import Lifetimes
from dsim.finance.measures import npv_eur
from dsim.finance.tables import PlantOutcome, Row


@dataclass(frozen=True)
class Choice:
    """A group as the study has it, or with one plant changed as a sweep asks."""

    books: Books
    method: str
    swept: int | None = None
    """The place of the plant that is changed."""
    is_standing: bool = True
    """False for a Spanish community's other coefficients, which stay out of the portfolio."""
    member_shares: Mapping[str, float] = field(default_factory=dict)
    """By name: an Italian member's fraction of the incentive, or a Spanish one's of the plant."""


@dataclass
class Appraisal:
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    """By the name of their table."""
    standing: dict[int, PlantOutcome] = field(default_factory=dict)
    """By site: the plants as the study has them, which add up to the portfolio."""

    def add(self, rows: Mapping[str, Iterable[Row]], **keys: object) -> None:
        for table, own in rows.items():
            self.rows[table] += [keys | row for row in own]


def appraise(choice: Choice, first: FirstYear, lifetimes: Lifetimes | None) -> Appraisal:
    """All choices and growths live through the same drawn years, so luck cancels between them.

    A study without finance has no lifetimes, and only its contracts are judged, on its own year.
    """
    appraisal, plants = Appraisal(), choice.books.group.plants
    if choice.swept is None:
        appraisal.add({"contracts": contracts.compared(choice.books, first, lifetimes)})
    if lifetimes is None:
        return appraisal
    finance = lifetimes.finance
    for growth in sorted({finance.price_growth, *finance.sweep.price_growth}):
        futures = (chances.future(finance.risks) for chances in lifetimes.chances)
        flows = [cash_flows(lifetimes, i, future, growth) for i, future in enumerate(futures)]
        for place in range(len(plants)) if choice.swept is None else [choice.swept]:
            keys = {"location": plants[place].name, "method": choice.method}
            appraisal.add(
                {"sweep": [tables.sweep(plants[place], growth, flows, place, finance)]}, **keys
            )
            if choice.swept is None and growth == finance.price_growth:
                outcome = _outcome(lifetimes, place, flows[place], with_risks=choice.is_standing)
                appraisal.add(tables.of_plant(outcome, finance), **keys)
                if choice.is_standing:
                    appraisal.standing[plants[place].site] = outcome
    if choice.member_shares:
        _add_members(appraisal, choice, lifetimes)
    return appraisal


def cash_flows(lifetimes: Lifetimes, place: int, future: Future, growth: float) -> CashFlows:
    plant, accounts = lifetimes.books.group.plants[place], lifetimes.accounts(place, future, growth)
    return CashFlows.of(plant, accounts, lifetimes.wear[place], lifetimes.finance)


def _outcome(lifetimes: Lifetimes, place: int, flows: CashFlows, with_risks: bool) -> PlantOutcome:
    finance, chances = lifetimes.finance, lifetimes.chances[place]

    def npv(future: Future) -> Floats:
        own = cash_flows(lifetimes, place, future, finance.price_growth)
        return npv_eur(own.net, finance.discount_rate)

    alone = {risk: npv(chances.future([risk])) for risk in finance.risks if with_risks}
    return PlantOutcome(
        flows, npv(chances.lasting()) if lifetimes.first.scenarios > 1 else None, alone
    )


def _add_members(appraisal: Appraisal, choice: Choice, lifetimes: Lifetimes) -> None:
    group = choice.books.group
    if group.is_community:
        rows = [*members.plant_owners(lifetimes, choice.member_shares)]
    else:
        rows = [*members.spanish_members(lifetimes, [*choice.member_shares.items()])]
        appraisal.add({"member_npv": rows}, location=group.name, method=choice.method)
    if choice.is_standing:
        appraisal.add({"members": rows}, community=group.name)
