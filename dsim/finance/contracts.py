"""What a sales contract does for a plant, and the strike at which it would be fair.

A contract changes no flow of energy. So the plant without it, and the contract at other strikes,
are only further accounts of the same years.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from dsim.common.arrays import Floats
from dsim.common.paths import values_of
from dsim.finance.accounts import CONTRACT, OTHERS, REVENUE, Choice
from dsim.finance.ageing import BatteryWear
from dsim.finance.cash_flows import CashFlows
from dsim.finance.debt import Debt
from dsim.finance.measures import discount_factors
from dsim.finance.settings import Finance, Loan
from dsim.finance.tables import Row, npv_columns
from dsim.settlement.contracts import Contract
from dsim.settlement.lines import CONTRACT_PAYMENTS, contract_payments
from dsim.settlement.sums import Sums
from dsim.settlement.terms import Meter

_COLLAR_FLOORS = 9


class Life(NamedTuple):
    accounts: Floats
    """(account, lifetime, year)."""
    wear: BatteryWear
    finance: Finance


def with_trial_strikes(choice: Choice) -> Choice:
    """With each contract's payments at other strikes, as lines that count for nothing."""
    most = max(len(_trials(meter)) for meter in choice.group.meters)
    trials = [
        replace(
            line,
            name=f"trial strike {trial}",
            applies=partial(_has_trial, trial),
            rule=partial(_at_trial_strike, trial),
            part_of=(),
        )
        for line in choice.lines
        if line.name == CONTRACT_PAYMENTS
        for trial in range(most)
    ]
    return replace(choice, lines=(*trials, *choice.lines))


def compared(meter: Meter, year: Floats, life: Life | None) -> Iterator[Row]:
    """A row without the site's contracts, and then one for each, with the figures of all of them
    together. `year` is (account, scenario)."""
    if not meter.contracts:
        return
    worth = None if life is None else life.accounts @ discount_factors(life.finance)
    # A site that has no price but the contracts' has nothing to be compared with.
    has_market = meter.zone is not None or bool(meter.export_price_eur_mwh)
    for is_signed in (False, True) if has_market else (True,):
        revenue = year[REVENUE] - year[CONTRACT] * (not is_signed)
        figures = {"revenue_eur": np.mean(revenue), "revenue_p90_eur": np.quantile(revenue, 0.1)}
        figures |= _over_life(meter, life, is_signed) if life else {}
        for i, contract in enumerate(meter.contracts if is_signed else meter.contracts[:1]):
            fair = {"fair_strike_year_eur_mwh": _fair_strike(meter, i, year)}
            if worth is not None:
                fair["fair_strike_term_eur_mwh"] = _fair_strike(meter, i, worth)
            row: Row = {"location": meter.name, "contract": contract.kind if is_signed else "none"}
            strikes = {"strike_eur_mwh": contract.strike_eur_mwh, **fair}
            row |= strikes if is_signed else dict.fromkeys(strikes, np.nan)
            yield row | ({} if has_market else dict.fromkeys(fair, np.nan)) | figures


def _over_life(meter: Meter, life: Life, is_signed: bool) -> Row:
    accounts, finance = life.accounts[:OTHERS].copy(), life.finance
    accounts[REVENUE] -= accounts[CONTRACT] * (not is_signed)
    flows = CashFlows.of(meter, accounts, life.wear, finance)
    sizings = Debt.of(flows, finance, finance.loan or Loan()).sizings
    npv = npv_columns(flows.npv_eur(finance))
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
    cap = min(values_of(contract.cap_eur_mwh or 0))
    return np.linspace(0, cap, _COLLAR_FLOORS if cap else 0)


def _trials(meter: Meter) -> list[tuple[int, float]]:
    """Each as a contract's place among the meter's, and a strike."""
    return [(i, float(strike)) for i, own in enumerate(meter.contracts) for strike in _strikes(own)]


def _has_trial(trial: int, meter: Meter) -> bool:
    return trial < len(_trials(meter))


def _at_trial_strike(trial: int, meter: Meter, sums: Sums) -> Floats:
    i, strike = _trials(meter)[trial]
    return contract_payments(meter, meter.contracts[i].with_strike(strike), sums)


def _fair_strike(meter: Meter, i: int, accounts: Floats) -> float:
    """Where a contract's mean payment is zero; NaN if no strike makes it so."""
    contract = meter.contracts[i]
    payments = accounts[[OTHERS + n for n, own in enumerate(_trials(meter)) if own[0] == i]]
    if not len(payments) or not np.ptp(mean := payments.mean(axis=1)):
        return np.nan
    roots = CubicSpline(_strikes(contract), mean).roots(extrapolate=contract.kind != "collar")
    return float(roots[-1]) if len(roots) else np.nan
