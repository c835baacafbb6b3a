"""Lifetimes, reduced to the rows of the finance tables."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.finance.cash_flows import CashFlows, after_outlays
from dsim.finance.debt import Debt
from dsim.finance.measures import (
    distribution,
    irr,
    npv_eur,
    payback_years,
    quantiles,
)
from dsim.finance.settings import Finance, Risk
from dsim.settlement.terms import Meter

Row = dict[str, Any]
LASTING_NPV = "lasting_npv_eur"
_LESS_IS_BETTER = ("payback_years", "levelised_cost_eur_mwh")
_FAN = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95, "p90": 0.1}


@dataclass(frozen=True)
class SiteOutcome:
    """The lifetimes of a site, or of several added up lifetime by lifetime."""

    flows: CashFlows
    lasting_npv: Floats | None
    """(scenario,) if each scenario's year came back for life."""
    npv_by_risk: dict[Risk, Floats]
    """(lifetime,) what each risk adds."""

    def arrays(self) -> dict[str, Floats]:
        lasting = {} if self.lasting_npv is None else {LASTING_NPV: self.lasting_npv}
        flows = {own.name: np.asarray(getattr(self.flows, own.name)) for own in fields(CashFlows)}
        return flows | lasting | {str(risk): npv for risk, npv in self.npv_by_risk.items()}

    @classmethod
    def of_arrays(cls, arrays: dict[Any, Any]) -> "SiteOutcome":
        flows = CashFlows(*(arrays.pop(own.name)[()] for own in fields(CashFlows)))
        return cls(flows, arrays.pop(LASTING_NPV, None), arrays)

    def __add__(self, other: "SiteOutcome") -> "SiteOutcome":
        mine, theirs = self.lasting_npv, other.lasting_npv
        risks = self.npv_by_risk, other.npv_by_risk
        return SiteOutcome(
            self.flows + other.flows,
            None if mine is None or theirs is None else mine + theirs,
            risks[0] | {risk: npv + risks[0].get(risk, 0) for risk, npv in risks[1].items()},
        )


def npv_columns(npv: Floats) -> Row:
    return distribution(npv) | {"chance_of_loss": float(np.mean(npv < 0))}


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


def judged(sweep: pd.DataFrame) -> pd.DataFrame:
    """The mean and P90 by which choices are ranked.

    In a community they are those of all its plants, since one can gain at its neighbours' cost.
    """
    whole = sweep.reindex(columns=["community_mean", "community_p90"])
    return whole.set_axis(["mean", "p90"], axis=1).fillna(sweep[["mean", "p90"]])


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
    debt = Debt.of(outcome.flows, finance, finance.loan) if finance.loan else None
    rows = {
        "finance": [*_measures(outcome, finance, debt)],
        "cashflows": [*_by_year(outcome.flows, debt, finance)],
        "npv_risks": [*_risks(outcome)],
    }
    return rows | ({"debt": [_debt(debt, outcome.flows, finance)]} if debt else {})


def of_portfolio(outcome: SiteOutcome, finance: Finance) -> dict[str, list[Row]]:
    """Each site has a loan of its own, so the portfolio is shown without."""
    return {
        "portfolio": [*_measures(outcome, finance, None)],
        "cashflows": [*_by_year(outcome.flows, None, finance)],
        "npv_risks": [*_risks(outcome)],
    }


def _measures(outcome: SiteOutcome, finance: Finance, debt: Debt | None) -> Iterator[Row]:
    flows, inflation = outcome.flows, finance.inflation
    net = flows.net(finance)
    npv, first = npv_eur(net, finance), flows.first_age
    # What was paid for existing plants is not known, so neither is what it returns.
    is_investment = flows.investment > 0 and not flows.existing_kwp
    # Each quantity, with the NPV whose chance of a loss goes beside it.
    quantities = {"npv_eur": (npv, npv)}
    if is_investment:
        quantities["irr"] = irr(_from_year(net, first, finance), inflation), npv
        quantities["payback_years"] = payback_years(_from_year(net, first, finance)), npv
    if outcome.lasting_npv is not None:
        quantities[LASTING_NPV] = outcome.lasting_npv, outcome.lasting_npv
    if is_investment:
        spent = after_outlays(flows.outlays, -flows.costs - flows.replacements, finance)
        energy_mwh = np.maximum(flows.discounted_kwh / 1000, 1e-12)
        quantities["levelised_cost_eur_mwh"] = -npv_eur(spent, finance) / energy_mwh, npv
    if debt:
        equity_npv = npv_eur(debt.equity, finance)
        quantities["equity_npv_eur"] = equity_npv, equity_npv
        if is_investment:
            returned = irr(_from_year(debt.equity, first, finance), inflation)
            quantities["equity_irr"] = returned, equity_npv
        quantities["lowest_cover"] = debt.lowest_cover, equity_npv
    for name, (values, judged_by) in quantities.items():
        yield {
            "quantity": name,
            **distribution(values, less_is_better=name in _LESS_IS_BETTER),
            "chance_of_loss": float(np.mean(judged_by < 0)),
            "share_undefined": float(np.isinf(values).mean()),
        }


def _from_year(net: Floats, age: int, finance: Finance) -> Floats:
    """As if the study began with the year of the first investment."""
    return (
        np.column_stack([net[:, age] / (1 + finance.inflation), net[:, age + 1 :]]) if age else net
    )


def _by_year(flows: CashFlows, debt: Debt | None, finance: Finance) -> Iterator[Row]:
    """Year 0 is the start, and year 1 the study's."""
    parts = {"revenue": flows.revenue, "costs": flows.costs}
    parts |= {name: getattr(flows, name) for name in ("replacements", "tax")}
    parts |= {"debt_service": debt.service} if debt else {}
    quantities = {name: np.pad(own, ((0, 0), (1, 0))) for name, own in parts.items() if own.any()}
    if flows.outlays[1:].any():
        quantities["investment"] = -after_outlays(
            flows.outlays, np.zeros((1, finance.horizon)), finance
        )
    net = flows.net(finance)
    quantities |= {"cash_flow": net, "cumulative_cash_flow": net.cumsum(axis=1)}
    quantities |= {"equity_cash_flow": debt.equity} if debt else {}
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
    assert finance.loan
    row = {
        "debt_eur": debt.amount_eur,
        "debt_share": debt.amount_eur / (flows.investment or np.nan),
    }
    for sizing in debt.sizings:
        row[f"cover_{sizing.case}"] = sizing.cover
        row[f"allowed_{sizing.case}_eur"] = sizing.debt_eur
    # A loan sculpted to a cover of exactly the covenant must not breach it by rounding.
    breaches = debt.lowest_cover < finance.loan.covenant - 1e-9
    row |= {"covenant": finance.loan.covenant, "chance_of_breach": float(breaches.mean())}
    return row | {"years": debt.years}
