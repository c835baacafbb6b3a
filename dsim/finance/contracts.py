"""What sales contracts do for a site and the portfolio, and the strikes that would be fair.

As a rule a contract changes no flow of energy. So the site without it, and the contract at other
strikes, are only further accounts of the same years. `Lifetimes.unsigned` has the exception.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

from dsim.common.arrays import Floats
from dsim.common.paths import values_of
from dsim.finance.accounts import OTHERS, REVENUE, Choice, revenue_by_line
from dsim.finance.cash_flows import CashFlows
from dsim.finance.debt import allowed_eur
from dsim.finance.measures import Row, npv_columns
from dsim.finance.settings import Finance, Loan
from dsim.finance.summed import Summed
from dsim.settlement.contracts import Contract
from dsim.settlement.lines import CONTRACT_PAYMENTS, contract_payments
from dsim.settlement.sums import Sums
from dsim.settlement.terms import Meter

_COLLAR_FLOORS = 9
NONE, ALL = "none", "all"
"""In place of a contract's kind, in the rows without any and with several."""
COLUMNS = (
    "location",
    "contract",
    "from_year",
    "share",
    "strike_eur_mwh",
    "fair_strike_year_eur_mwh",
    "fair_strike_term_eur_mwh",
    "payments_eur",
    "discounted_payments_eur",
)
"""Those that come first."""


@dataclass(frozen=True)
class Sales(Summed):
    """A site or several, with or without their contracts."""

    revenue: Floats
    """(scenario,) of the study's year."""
    flows: CashFlows | None = None

    def figures(self, finance: Finance) -> Row:
        row = {
            "revenue_eur": self.revenue.mean(),
            "revenue_p90_eur": np.quantile(self.revenue, 0.1),
        }
        if self.flows is None:
            return row
        npv = npv_columns(self.flows.npv_eur(finance))
        debts = allowed_eur(self.flows, finance, finance.loan or Loan())
        return row | {
            "npv_eur": npv["mean"],
            "npv_p90_eur": npv["p90"],
            "chance_of_loss": npv["chance_of_loss"],
            **{f"debt_{case}_eur": eur for case, eur in debts.items()},
        }


def with_trial_strikes(choice: Choice) -> Choice:
    """With each contract's own payments, and those at other strikes, as lines that count for
    nothing."""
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


def less_payments(accounts: Floats, choice: Choice) -> Floats:
    """A meter's accounts as they would be without its contracts, if its energy went as before."""
    without = accounts[:OTHERS].copy()
    without[REVENUE] -= revenue_by_line(accounts, choice.revenue_lines)[CONTRACT_PAYMENTS]
    return without


def has_other_price(meter: Meter) -> bool:
    """A site that has no price but its contracts' has nothing to be compared with."""
    is_priced = meter.zone is not None or bool(meter.export_price_eur_mwh)
    return is_priced or not meter.contracts


def with_and_without(signed: Sales, unsigned: Sales, finance: Finance) -> list[Row]:
    pairs = (NONE, unsigned), (ALL, signed)
    return [{"contract": name} | own.figures(finance) for name, own in pairs]


def of_site(meter: Meter, whole: list[Row], year: Floats, worth: Floats | None) -> Iterator[Row]:
    """The site's rows without its contracts and with them, and one for each if there are several.

    `year` is (account, scenario), and `worth` the discounted (account, lifetime).
    """
    each = [_of_contract(meter, i, year, worth) for i in range(len(meter.contracts))]
    without, signed = whole
    yield from [without] * has_other_price(meter)
    yield from [signed, *each] if len(each) > 1 else [signed | each[0]]


def _of_contract(meter: Meter, i: int, year: Floats, worth: Floats | None) -> Row:
    contract, places = (
        meter.contracts[i],
        [n for n, own in enumerate(_trials(meter)) if own[0] == i],
    )
    row = {"contract": contract.kind, "from_year": contract.from_year, "share": contract.share}
    row["strike_eur_mwh"] = np.nan if contract.strike_eur_mwh is None else contract.strike_eur_mwh
    for span, name, accounts in (("year", "", year), ("term", "discounted_", worth)):
        if accounts is not None:
            means = accounts[OTHERS + np.array(places)].mean(axis=1)
            means = means if has_other_price(meter) else means * np.nan
            row[f"fair_strike_{span}_eur_mwh"] = _fair_strike(contract, means[1:])
            row[f"{name}payments_eur"] = means[0]
    return row


def _strikes(contract: Contract) -> Floats:
    """Payments are linear in a fixed price. A floor is worth something whatever it is, so only a
    cap can make it fair.
    """
    if contract.kind != "collar":
        return np.array([0.0, 100.0])
    cap = min(values_of(contract.cap_eur_mwh or 0))
    return np.linspace(0, cap, _COLLAR_FLOORS if cap else 0)


def _trials(meter: Meter) -> list[tuple[int, float | None]]:
    """Each as a contract's place among the meter's, and a strike. None is its own."""
    contracts = enumerate(meter.contracts)
    return [(i, strike) for i, own in contracts for strike in (None, *_strikes(own).tolist())]


def _has_trial(trial: int, meter: Meter) -> bool:
    return trial < len(_trials(meter))


def _at_trial_strike(trial: int, meter: Meter, sums: Sums) -> Floats:
    i, strike = _trials(meter)[trial]
    own = meter.contracts[i]
    return contract_payments(meter, own if strike is None else own.with_strike(strike), sums)


def _fair_strike(contract: Contract, payments: Floats) -> float:
    """Where its mean payment is zero; NaN if no strike makes it so."""
    if not len(payments) or not np.ptp(payments) > 0:
        return np.nan
    roots = CubicSpline(_strikes(contract), payments).roots(extrapolate=contract.kind != "collar")
    return float(roots[-1]) if len(roots) else np.nan
