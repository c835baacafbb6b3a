"""Quanto options (Casula 2020, section 4.3)."""

from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from dsim.analysis.distributions import RISK_LEVEL, expected_shortfall
from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear
from dsim.errors import InputError, suggestion
from dsim.finance.settings import QuantoGrid
from dsim.settlement.market_indices import HOURS_PER_YEAR

_SIDES = {"put-put": (-1, -1), "put-call": (-1, 1), "call-put": (1, -1), "call-call": (1, 1)}


class Quote(NamedTuple):
    price: float
    standard_error: float


def quanto_payoff(
    energy: Floats, price: Floats, energy_strike: float, price_strike: float, kind: str = "put-put"
) -> Floats:
    """The product of an option on the energy index and one on the price index."""
    if (sides := _SIDES.get(kind)) is None:
        raise InputError(f'There is no kind "{kind}". {suggestion(kind, _SIDES)}')
    energy_leg = np.maximum(sides[0] * (np.asarray(energy) - energy_strike), 0)
    return cast(Floats, energy_leg * np.maximum(sides[1] * (np.asarray(price) - price_strike), 0))


def quanto_price(
    energy: Floats,
    price: Floats,
    energy_strike: float,
    price_strike: float,
    *,
    kind: str = "put-put",
    rate: float = 0.0,
    years: float = 0.0,
) -> Quote:
    """What a quanto option is worth: its mean payoff over the scenarios, discounted.

    The payoff is the product of two legs, one on energy and one on price. A put leg is how far
    the outcome falls below its strike, and a call leg how far it rises above. A seller would ask
    more than this mean, for taking the risk.

    Parameters
    ----------
    energy : (scenario,) array of mean output over the days covered [kW/kWp], such as
        `quanto_energy` in a run's results. The scenarios are equally likely.
    price : (scenario,) array of mean prices over those days [EUR/MWh], such as
        `quanto_price_index`.
    energy_strike : the threshold of the energy leg [kW/kWp].
    price_strike : the threshold of the price leg [EUR/MWh].
    kind : the energy leg and then the price leg: "put-put", "put-call", "call-put" or "call-call".
    rate : the discount rate, compounded continuously [fraction a year].
    years : the time until the option pays [years].

    Returns
    -------
    The `price` and its `standard_error` [EUR], for a notional of 1. To hedge a plant, multiply by
    its kWp and the hours covered, and divide by 1,000.

    Examples
    --------
    Only the first of these two scenarios pays, and it pays 0.02 × 10.

    >>> import dsim, numpy as np
    >>> quote = dsim.quanto_price(np.array([0.18, 0.22]), np.array([90.0, 80.0]), 0.20, 100)
    >>> round(quote.price, 6)
    0.1

    References
    ----------
    Casula et al., "Performance estimation of photovoltaic energy production" (2020), section 4.3.
    """
    value = np.exp(-rate * years) * quanto_payoff(energy, price, energy_strike, price_strike, kind)
    error = value.std(ddof=1) / np.sqrt(len(value)) if len(value) > 1 else np.nan
    return Quote(float(value.mean()), float(error))


def quanto_table(
    contract: QuantoGrid,
    energy: Floats,
    price: Floats,
    income: Floats,
    revenue: Floats,
    rate: float,
    year: StudyYear,
) -> pd.DataFrame:
    """Each pair of strikes: its price, and the year's income with it, net of the premium.

    `best_notional` is the one that leaves that income the least variance. The columns that
    start with `revenue` say the same of the revenue, which is not discounted.
    """
    window = year.window(contract.start, contract.end)
    years = (window.stop - window.start) / HOURS_PER_YEAR
    to_year_start = np.exp(-rate * window.stop / HOURS_PER_YEAR)
    rows = []
    for k1 in contract.energy_strikes or np.quantile(energy, contract.energy_quantiles):
        for k2 in contract.price_strikes or np.quantile(price, contract.price_quantiles):
            quote = quanto_price(energy, price, k1, k2, kind=contract.kind, rate=rate, years=years)
            payoff = quanto_payoff(energy, price, k1, k2, contract.kind)
            net = to_year_start * (payoff - payoff.mean())
            best = _best_notional(net, income)
            row = {
                "contract": contract.name,
                "energy_strike": k1,
                "price_strike": k2,
                "price": contract.notional * quote.price,
                "standard_error": contract.notional * quote.standard_error,
                "kind": contract.kind,
                "notional": contract.notional,
                "paying_scenarios": np.count_nonzero(payoff),
                "best_notional": best,
            }
            hedged = income + np.outer([0, contract.notional, best], net)
            q05s = np.quantile(hedged, RISK_LEVEL, axis=1)
            for case, cash, q05 in zip(("income", "hedged", "best"), hedged, q05s, strict=True):
                row |= {f"{case}_q05": q05, f"{case}_expected_shortfall": expected_shortfall(cash)}
            rows.append(row | _on_revenue(payoff - payoff.mean(), revenue, contract.notional))
    return pd.DataFrame(rows)


def _best_notional(net_payoff: Floats, cash: Floats) -> float:
    return (
        max(float(-(net_payoff @ cash) / (net_payoff @ net_payoff)), 0) if net_payoff.any() else 0.0
    )


def _on_revenue(net_payoff: Floats, revenue: Floats, notional: float) -> dict[str, float]:
    best = _best_notional(net_payoff, revenue)
    p90s = np.quantile(revenue + np.outer([0, notional, best], net_payoff), 0.1, axis=1)
    names = "revenue_p90", "revenue_hedged_p90", "revenue_best_p90"
    return {"revenue_best_notional": best, **dict(zip(names, p90s.tolist(), strict=True))}
