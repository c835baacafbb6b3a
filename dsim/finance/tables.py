"""Lifetimes, reduced to the rows of the finance tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.finance.cash_flows import CashFlows, after_outlays
from dsim.finance.debt import Debt, allowed_eur, covers_asked, lowest_cover
from dsim.finance.measures import (
    Row,
    discount_factors,
    distribution,
    irr,
    npv_columns,
    npv_eur,
    payback_years,
    quantiles,
)
from dsim.finance.settings import Finance, Loan, Risk
from dsim.finance.summed import Summed
from dsim.finance.tax import real_value
from dsim.settlement.terms import Meter

LASTING_NPV = "lasting_npv_eur"
_CENT = 0.01
_LESS_IS_BETTER = ("payback_years", "payers_payback_years", "levelised_cost_eur_mwh")
_FAN = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95, "p90": 0.1}


@dataclass(frozen=True)
class SiteOutcome(Summed):
    """The lifetimes of a site, or of several added up lifetime by lifetime."""

    flows: CashFlows
    lasting_npv: Floats | None
    """(scenario,) if each scenario's year came back for life."""
    npv_by_risk: dict[Risk, Floats]
    """(lifetime,) what each risk adds."""
    own_debt: Debt | None = None
    """If each site borrows for itself. Under one loan, that is only for comparison."""
    passed_on: Floats | None = None
    """(lifetime, year) of its cash, what a community's split gives to others than the owners."""

    def debt(self, finance: Finance, is_portfolio: bool) -> Debt | None:
        """What it really owes."""
        if not finance.has_one_loan:
            return self.own_debt
        return Debt.of(self.flows, finance) if is_portfolio else None


def sweep(meter: Meter, growth: float, npvs: list[Floats], place: int) -> Row:
    """`npvs` are those of the group's meters, among which this one has `place`."""
    plants = meter.new_plants or meter.plants
    choice: Row = {
        "kwp": sum(plant.kwp for plant in plants),
        "battery_kwh": meter.battery.kwh if meter.battery else 0.0,
        "contract_share": meter.contracts[0].share if meter.contracts else 0.0,
        "price_growth": growth,
    }
    if len(plants) > 1:
        choice["plants"] = " + ".join(f"{plant.name} {plant.kwp:.4g}" for plant in plants)
    row = choice | npv_columns(npvs[place])
    if len(npvs) == 1 or not meter.offers:
        return row
    together = distribution(np.sum(np.broadcast_arrays(*npvs), axis=0))
    return row | {"community_mean": together["mean"], "community_p90": together["p90"]}


def payers_columns(npvs: list[Floats], passed_on: list[Floats], finance: Finance) -> Row:
    """For a community's rows of sweep.csv, from what each of its meters is worth and passes on."""
    if not passed_on or finance.sweep.rank_by != "payers":
        return {}
    kept = distribution(np.asarray(sum(npvs) - sum(passed_on) @ discount_factors(finance)))
    return {"payers_mean": kept["mean"], "payers_p90": kept["p90"]}


def judged(sweep: pd.DataFrame) -> pd.DataFrame:
    """The mean and P90 by which choices are ranked.

    In a community they are those of all its plants, since one can gain at its neighbours' cost,
    or else what their owners keep of that, if the study asks for it.
    """
    found = sweep[["mean", "p90"]]
    for whose in ("community", "payers"):
        own = sweep.reindex(columns=[f"{whose}_mean", f"{whose}_p90"])
        found = own.set_axis(["mean", "p90"], axis=1).fillna(found)
    return found


def ranked(sweep: pd.DataFrame) -> pd.DataFrame:
    """In order, and with `unbeaten` where no other choice is better in both mean and P90."""
    rivals = ["location", "method", "price_growth"]
    first_seen = sweep.groupby(rivals[:2], sort=False).ngroup()
    choice = ["kwp", "battery_kwh", "contract_share", "price_growth"]
    sweep = sweep.assign(order=first_seen, unbeaten=True).sort_values(["order", *choice])
    for _, rows in sweep[sweep.duplicated(rivals, keep=False)].groupby(rivals):
        own = judged(rows).to_numpy()[:, None]
        others = own.transpose(1, 0, 2)
        beaten = ((others >= own).all(axis=2) & (others > own).any(axis=2)).any(axis=1)
        sweep.loc[rows.index, "unbeaten"] = ~beaten
    return sweep.drop(columns="order")


def of_site(outcome: SiteOutcome, finance: Finance) -> dict[str, list[Row]]:
    debt = outcome.debt(finance, is_portfolio=False)
    rows = {
        "finance": [*measures(outcome, finance, debt)],
        "cashflows": [*_by_year(outcome.flows, debt, finance)],
        "npv_risks": [*_risks(outcome)],
    }
    return rows | ({"debt": [_debt(debt, outcome.flows, finance)]} if debt else {})


def of_portfolio(outcome: SiteOutcome, debt: Debt | None, finance: Finance) -> dict[str, list[Row]]:
    """Separate loans have no cover in common, and their rows in debt.csv are the sites'."""
    rows = {
        "portfolio": [*measures(outcome, finance, debt, has_cover=finance.has_one_loan)],
        "cashflows": [*_by_year(outcome.flows, debt, finance)],
        "npv_risks": [*_risks(outcome)],
    }
    if debt and outcome.own_debt and finance.has_one_loan:
        gains = _gains(debt, outcome.own_debt, outcome.flows, finance)
        rows["debt"] = [{"method": np.nan} | _debt(debt, outcome.flows, finance) | gains]
    return rows


def measures(
    outcome: SiteOutcome, finance: Finance, debt: Debt | None, has_cover: bool = True
) -> Iterator[Row]:
    flows = outcome.flows
    net = flows.net(finance)
    npv, first = npv_eur(net, finance), flows.first_age
    # What was paid for existing plants is not known, so neither is what it returns.
    is_investment = flows.investment > 0 and not flows.existing_kwp
    # Each quantity, with the NPV whose chance of a loss goes beside it.
    quantities = {"npv_eur": (npv, npv)}

    def add_returns(whose: str, cash: Floats, judged_by: Floats) -> None:
        real = irr(_from_year(cash, first, finance), finance.inflation)
        quantities[f"{whose}irr"] = real, judged_by
        quantities[f"{whose}nominal_irr"] = (1 + real) * (1 + finance.inflation) - 1, judged_by

    if is_investment:
        add_returns("", net, npv)
        quantities["payback_years"] = payback_years(_from_year(net, first, finance)), npv
    if outcome.passed_on is not None and np.abs(outcome.passed_on).max() >= _CENT:
        kept = after_outlays(flows.outlays, flows.operating - outcome.passed_on, finance)
        quantities["payers_npv_eur"] = (kept_npv := npv_eur(kept, finance)), kept_npv
        if is_investment:
            years = payback_years(_from_year(kept, first, finance))
            quantities["payers_payback_years"] = years, kept_npv
    if outcome.lasting_npv is not None:
        quantities[LASTING_NPV] = outcome.lasting_npv, outcome.lasting_npv
    if is_investment:
        quantities["levelised_cost_eur_mwh"] = _levelised_cost(flows, finance), npv
    if finance.buyer_return is not None:  # What is built in the study's year comes paid for.
        price = npv_eur(net, finance, finance.buyer_return) + flows.outlays[0]
        quantities["buyer_price_eur"] = price, npv
    if debt:
        equity = debt.equity(flows, finance)
        equity_npv = npv_eur(equity, finance, finance.equity_discount_rate)
        quantities["equity_npv_eur"] = equity_npv, equity_npv
        if is_investment:
            add_returns("equity_", equity, equity_npv)
        if has_cover:
            quantities["lowest_cover"] = lowest_cover(flows, debt.payments, finance), equity_npv
    for name, (values, judged_by) in quantities.items():
        yield {
            "quantity": name,
            **distribution(values, less_is_better=name in _LESS_IS_BETTER),
            "chance_of_loss": float(np.mean(judged_by < 0)),
            "share_undefined": float(np.isinf(values).mean()),
        }


def _levelised_cost(flows: CashFlows, finance: Finance) -> Floats:
    """Of the user's own lines, it counts the costs."""
    own = (np.minimum(amounts, 0) for amounts in flows.own_lines.values())
    spent = after_outlays(flows.outlays, sum(own, -flows.costs - flows.replacements), finance)
    energy_mwh = np.maximum(flows.delivered_kwh @ discount_factors(finance) / 1000, 1e-12)
    return np.asarray(-npv_eur(spent, finance) / energy_mwh)


def _from_year(net: Floats, age: int, finance: Finance) -> Floats:
    """As if the study began with the year of the first investment."""
    return (
        np.column_stack([net[:, age] / (1 + finance.inflation), net[:, age + 1 :]]) if age else net
    )


def _by_year(flows: CashFlows, debt: Debt | None, finance: Finance) -> Iterator[Row]:
    """Year 0 is the start, and year 1 the study's."""
    parts = {"revenue": flows.revenue, "costs": flows.costs} | flows.cash
    parts |= {name: getattr(flows, name) for name in ("replacements", "tax")}
    parts |= {"debt_service": debt.payments.service[None] * real_value(finance)} if debt else {}
    quantities = {name: np.pad(own, ((0, 0), (1, 0))) for name, own in parts.items() if own.any()}
    if flows.outlays[1:].any():
        quantities["investment"] = -after_outlays(
            flows.outlays, np.zeros((1, finance.horizon)), finance
        )
    net = flows.net(finance)
    quantities |= {"cash_flow": net, "cumulative_cash_flow": net.cumsum(axis=1)}
    quantities |= {"equity_cash_flow": debt.equity(flows, finance)} if debt else {}
    for name, values in quantities.items():
        columns = np.vstack([values.mean(axis=0), quantiles(values, [*_FAN.values()])])
        for year, figures in enumerate((columns.T + 0.0).tolist()):
            yield {
                "quantity": name,
                "year": year,
                **dict(zip(["mean", *_FAN], figures, strict=True)),
            }


def _risks(outcome: SiteOutcome) -> Iterator[Row]:
    spreads = {risk: round(float(npv.std()), 2) for risk, npv in outcome.npv_by_risk.items()}
    total = sum(sd**2 for sd in spreads.values())
    for risk, sd in spreads.items() if total else ():
        yield {"risk": risk, "npv_sd_eur": sd, "variance_share": sd**2 / total}


def _debt(debt: Debt, flows: CashFlows, finance: Finance) -> Row:
    own, loan = debt.payments, finance.loan or Loan()
    row = {
        "debt_eur": own.amount_eur,
        "debt_share": own.amount_eur / (sum(flows.security.values()) or np.nan),
    }
    for case, eur in allowed_eur(flows, finance, loan).items() if finance.loan else ():
        row |= {f"cover_{case}": covers_asked(loan)[case], f"allowed_{case}_eur": eur}
    row |= {"covenant": loan.covenant, "chance_of_breach": float(np.mean(debt.breaches > 0))}
    row["years"] = len(np.trim_zeros(own.service))
    further = {
        "running_eur": own.brought_forward.sum(),
        "fee_eur": own.fee.sum(),
        "reserve_eur": own.reserve.max(),
    }
    return row | {name: eur or np.nan for name, eur in further.items()}


def _gains(one: Debt, separate: Debt, flows: CashFlows, finance: Finance) -> Row:
    gained = one.equity(flows, finance) - separate.equity(flows, finance)
    return {
        "separate_debt_eur": separate.payments.amount_eur,
        "separate_chance_of_breach": float(np.mean(separate.breaches > 0)),
        "equity_npv_gain_eur": npv_eur(gained, finance, finance.equity_discount_rate).mean(),
    }
