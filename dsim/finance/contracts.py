"""What a sales contract does for a plant, and the strike at which it would be fair.

A contract changes no flow of energy. So the plant without it, and the contract at other strikes,
are only further accounts in the same books.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

from dsim.arrays import Floats
from dsim.finance.books import Books
from dsim.finance.cash_flows import CashFlows
from dsim.finance.debt import Debt
from dsim.finance.first_year import FirstYear
from dsim.finance.lifetimes import Lifetimes
from dsim.finance.measures import npv_eur, present_value
from dsim.finance.settings import Loan
from dsim.finance.tables import Row, npv_columns
from dsim.settlement.contracts import Contract
from dsim.settlement.flows import Flows
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.lines import CONTRACT_PAYMENTS
from dsim.settlement.terms import Plant

_TRIAL = "trial strike"
_COLLAR_FLOORS = 9


def with_trial_strikes(books: Books) -> Books:
    """The books, with each contract's payments at other strikes as lines that count for nothing."""
    contracts = [plant.contract for plant in books.group.plants if plant.contract]
    trials = [
        replace(
            line,
            name=f"{_TRIAL} {trial}",
            applies=partial(_has_trial, trial),
            monthly=partial(_at_trial_strike, line, trial),
            part_of=(),
        )
        for line in books.lines
        if line.name == CONTRACT_PAYMENTS
        for trial in range(max((len(_strikes(contract)) for contract in contracts), default=0))
    ]
    return replace(books, lines=(*books.lines, *trials))


def compared(books: Books, first: FirstYear, lifetimes: Lifetimes | None) -> Iterator[Row]:
    """For each plant with a contract, a row without it and a row with it."""
    for place, plant in enumerate(books.group.plants):
        if (contract := plant.contract) is None:
            continue
        rows = books.rows_of(place)
        year = [(books.accounts[row].line, first.accounts[row]) for row in rows]
        life = lifetimes.as_studied(place) if lifetimes else []
        fair = {"fair_strike_year_eur_mwh": _fair_strike(contract, year)}
        if lifetimes:
            rate = lifetimes.finance.discount_rate
            worth = [(line, present_value(values, rate)) for line, values in life]
            fair["fair_strike_term_eur_mwh"] = _fair_strike(contract, worth)

        # A plant that has no price but the contract's has nothing to be compared with.
        has_market = plant.zone is not None or bool(plant.export_price_eur_mwh)
        for is_signed in (False, True) if has_market else (True,):
            left_out = None if is_signed else CONTRACT_PAYMENTS
            revenue = sum(v for line, v in year if line.sign > 0 and line.name != left_out)
            row: Row = {"location": plant.name, "contract": contract.kind if is_signed else "none"}
            strikes = {"strike_eur_mwh": contract.strike_eur_mwh, **fair}
            row |= strikes if is_signed else dict.fromkeys(strikes, np.nan)
            row |= {} if has_market else dict.fromkeys(fair, np.nan)
            row |= {"revenue_eur": np.mean(revenue), "revenue_p90_eur": np.quantile(revenue, 0.1)}
            if lifetimes:
                kept = [(line, values) for line, values in life if line.name != left_out]
                row |= _over_life(lifetimes, place, kept)
            yield row


def _over_life(lifetimes: Lifetimes, place: int, accounts: list[tuple[Line, Floats]]) -> Row:
    finance, plant = lifetimes.finance, lifetimes.books.group.plants[place]
    flows = CashFlows.of(plant, accounts, lifetimes.wear[place], finance)
    sizings = Debt.of(flows, finance, finance.loan or Loan()).sizings
    npv = npv_columns(npv_eur(flows.net, finance.discount_rate))
    return {
        "npv_eur": npv["mean"],
        "npv_p90_eur": npv["p90"],
        "chance_of_loss": npv["chance_of_loss"],
        **{f"debt_{sizing.case}_eur": sizing.debt_eur for sizing in sizings},
    }


def _strikes(contract: Contract) -> Floats:
    """Payments are linear in a fixed price. A floor is worth something whatever it is, so only a
    cap can make it fair.
    """
    if contract.kind != "collar":
        return np.array([0.0, 100.0])
    return np.linspace(0, contract.cap_eur_mwh or 0, _COLLAR_FLOORS if contract.cap_eur_mwh else 0)


def _has_trial(trial: int, plant: Plant) -> bool:
    return plant.contract is not None and trial < len(_strikes(plant.contract))


def _at_trial_strike(
    line: Line, trial: int, plant: Plant, flows: Flows, hours: GroupHours
) -> Floats:
    assert plant.contract
    contract = plant.contract.with_strike(float(_strikes(plant.contract)[trial]))
    return line.monthly(replace(plant, contract=contract), flows, hours)


def _fair_strike(contract: Contract, accounts: list[tuple[Line, Floats]]) -> float:
    """Where the mean payment is zero; NaN if no strike makes it so."""
    payments = [values.mean() for line, values in accounts if line.name.startswith(_TRIAL)]
    if not payments or not np.ptp(payments):
        return np.nan
    roots = CubicSpline(_strikes(contract), payments).roots(extrapolate=contract.kind != "collar")
    return float(roots[-1]) if len(roots) else np.nan
