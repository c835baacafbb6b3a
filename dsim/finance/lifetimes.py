"""NPV, IRR and payback over lifetimes made of drawn years (Villalonga 2024, eq. 6–7)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
import pandas as pd

from dsim.arrays import Floats, Ints, kernel
from dsim.finance.settings import Finance
from dsim.streams import stream

LASTING_NPV = "lasting_npv_eur"

# In larger ensembles, cash is interpolated between years whose outputs differ by this much.
_EXACT_UP_TO_SCENARIOS = 30
_OUTPUT_STEP = 0.03

# Where to look for an IRR, as 1 / (1 + rate): from an infinite rate down to −99%.
_DISCOUNT_FACTORS = np.r_[np.linspace(0, 1.5, 76), np.geomspace(1.55, 100, 24)]


@dataclass(frozen=True)
class Cash:
    """A year's earnings before costs [EUR], each (multiple, scenario), at first-year prices."""

    indexed: Floats
    """The part that grows with prices."""
    fixed: Floats | None = None
    """The part that does not, and that ends after the plant's `fixed_years`."""


@dataclass(frozen=True)
class Investment:
    """An investment to appraise: one plant size under one way of earning."""

    method: str
    kwp: float
    scenarios: int
    cash_at: Callable[[Floats], Cash]
    """Earnings at given multiples of the new plant's generation."""
    fixed_years: int = 0
    grant_share: float = 0.0


@dataclass(frozen=True)
class Appraisal:
    """A site's finance tables, and their assumptions in plain sentences."""

    finance: pd.DataFrame
    sweep: pd.DataFrame
    notes: list[str]

    @property
    def npv_eur(self) -> dict[str, float]:
        """The mean NPV of each method."""
        rows = self.finance[self.finance["quantity"] == "npv_eur"]
        return dict(zip(rows["method"], rows["mean"], strict=True))


def appraise(
    plants: Iterable[Investment], kwp: float, finance: Finance, seed: int, notes: Iterable[str] = ()
) -> Appraisal:
    """Tabulate all three measures for the plants of size `kwp`, and the NPV of every plant.

    All plants and growths live through the same drawn years, so that luck cancels between them.
    """
    measures, sweep, scenarios = [], [], 0
    for plant in plants:
        cash, scenarios = _cash_by_age(plant, finance), plant.scenarios
        drawn = _drawn_years(seed, finance.lifetimes, finance.lifetime_years, scenarios)
        for growth in sorted({finance.price_growth, *finance.sweep.price_growth}):
            flows = _lifetimes(plant, cash, growth, finance, drawn)
            npv = npv_eur(flows, finance.discount_rate)
            loss = {"chance_of_loss": float(np.mean(npv < 0))}
            case = {"method": plant.method, "kwp": plant.kwp, "price_growth": growth}
            sweep.append(case | _distribution(npv) | loss)
            if plant.kwp == kwp and growth == finance.price_growth:
                measures += _measures(plant.method, flows, npv, loss)
        if plant.kwp == kwp and scenarios > 1:
            measures.append(_lasting_npv(plant, cash, finance))
    table = pd.DataFrame(measures)
    said = [*_assumptions(finance, scenarios), *notes, *_undefined(measures)]
    return Appraisal(table, pd.DataFrame(sweep), said)


def sizes_kwp(kwp: float, finance: Finance) -> list[float]:
    """The site's own size and those of the sweep."""
    return sorted({kwp, *finance.sweep.kwp})


def npv_eur(flows: Floats, rate: float) -> Floats:
    """Eq. 6, for cash flows (lifetime, year) whose year 0 is the investment."""
    return cast(Floats, flows @ (1.0 + rate) ** -np.arange(flows.shape[1]))


def irr(flows: Floats) -> Floats:
    """The highest rate at which the NPV is zero; −inf where no rate above −99% makes it so.

    Flows that turn negative late in life have a second, lower root, which means nothing.
    """
    gains = flows @ np.vander(_DISCOUNT_FACTORS, flows.shape[1], increasing=True).T >= 0
    first = gains.argmax(axis=1)
    low, high = _DISCOUNT_FACTORS[first - 1], _DISCOUNT_FACTORS[first]
    factor = _bisect(np.ascontiguousarray(flows.T, np.float64), low, high)
    return np.where(gains.any(axis=1), 1 / factor - 1, -np.inf)


def payback_years(flows: Floats) -> Floats:
    """When undiscounted cash has repaid the investment for good; inf where it never does."""
    balance = flows.cumsum(axis=1)
    repaid = balance[:, -1] >= 0
    last_in_debt = flows.shape[1] - 1 - (balance[repaid, ::-1] < 0).argmax(axis=1)
    years = np.full(len(flows), np.inf)
    years[repaid] = last_in_debt - balance[repaid, last_in_debt] / flows[repaid, last_in_debt + 1]
    return years


@kernel
def _bisect(flows: Floats, low: Floats, high: Floats) -> Floats:
    """The discount factor between `low` and `high` that zeroes flows (year, lifetime)."""
    for _ in range(40):
        middle = (low + high) / 2
        value = np.zeros_like(middle)
        for year in range(len(flows) - 1, -1, -1):
            for life in range(len(middle)):
                value[life] = value[life] * middle[life] + flows[year, life]
        low, high = np.where(value < 0, middle, low), np.where(value < 0, high, middle)
    return (low + high) / 2


def _cash_by_age(plant: Investment, finance: Finance) -> Cash:
    """Earnings (year, scenario) as output degrades, which it does from the second year on."""
    ages = np.arange(finance.lifetime_years)
    output = (1.0 - finance.degradation) ** ages
    if finance.degradation == 0:
        settled = ages[:1]
    elif plant.scenarios <= _EXACT_UP_TO_SCENARIOS:
        settled = ages
    else:
        settled = np.union1d(ages[:: max(1, int(_OUTPUT_STEP / finance.degradation))], ages[-1])
    cash = plant.cash_at(output[settled])
    weights = np.column_stack(
        [np.interp(-output, -output[settled], unit) for unit in np.eye(len(settled))]
    )
    return Cash(weights @ cash.indexed, None if cash.fixed is None else weights @ cash.fixed)


def _lifetimes(
    plant: Investment, cash: Cash, growth: float, finance: Finance, drawn: Ints
) -> Floats:
    """Cash flows (lifetime, year) by eq. 7 in the `drawn` scenarios, after the investment."""
    ages = np.arange(finance.lifetime_years)
    yearly = cash.indexed * (1.0 + growth) ** ages[:, None] - finance.opex_eur_kwp_year * plant.kwp
    if cash.fixed is not None:
        yearly[: plant.fixed_years] += cash.fixed[: plant.fixed_years]
    investment = finance.capex_eur_kwp * plant.kwp * (1 - plant.grant_share)
    return np.column_stack([np.full(len(drawn), -investment), yearly[ages, drawn]])


def _lasting_npv(plant: Investment, cash: Cash, finance: Finance) -> dict[str, object]:
    """The NPV if each scenario came back every year, so that nothing cancels."""
    flows = _lifetimes(plant, cash, finance.price_growth, finance, np.c_[: plant.scenarios])
    npv = npv_eur(flows, finance.discount_rate)
    shares = {"chance_of_loss": float(np.mean(npv < 0)), "share_undefined": 0.0}
    return {"method": plant.method, "quantity": LASTING_NPV, **_distribution(npv), **shares}


@lru_cache(maxsize=4)
def _drawn_years(seed: int, lifetimes: int, years: int, scenarios: int) -> Ints:
    """Scenario numbers (lifetime, year).

    Each year is dealt from whole shuffled packs of scenarios. The years of a lifetime stay
    independent, and the mean over lifetimes has next to no sampling error.
    """
    cards = -(-lifetimes // scenarios) * scenarios
    deals = [stream(seed, "lifetimes", year).permutation(cards) for year in range(years)]
    return cast(Ints, np.column_stack(deals)[:lifetimes] % scenarios)


def _measures(
    method: str, flows: Floats, npv: Floats, loss: dict[str, float]
) -> list[dict[str, object]]:
    quantities = {"npv_eur": npv, "irr": irr(flows), "payback_years": payback_years(flows)}
    return [
        {
            "method": method,
            "quantity": name,
            **_distribution(values, less_is_better=name == "payback_years"),
            **loss,
            "share_undefined": float(np.isinf(values).mean()),
        }
        for name, values in quantities.items()
    ]


def _distribution(values: Floats, less_is_better: bool = False) -> dict[str, float]:
    """P90 is the figure that 90% of lifetimes match or better.

    Infinite values keep their rank in the quantiles, and leave no mean or spread to give.
    """
    levels = {"q05": 0.05, "q50": 0.5, "q95": 0.95, "p90": 0.9 if less_is_better else 0.1}
    quantiles = np.quantile(values, list(levels.values()), method="inverted_cdf")
    mean, sd = np.nan, np.nan
    if np.isfinite(values).all():
        mean, sd = float(values.mean()), float((values - values[0]).std())
    return {"mean": mean, "sd": sd, **dict(zip(levels, quantiles.tolist(), strict=True))}


def _assumptions(finance: Finance, scenarios: int) -> list[str]:
    terms = (
        f"A plant costs {finance.capex_eur_kwp:g} EUR/kWp, then {finance.opex_eur_kwp_year:g} "
        f"EUR/kWp in each of {finance.lifetime_years} years. From the second year, output falls by "
        f"{finance.degradation:.2%} and prices change by {finance.price_growth:+.2%} a year. Cash "
        f"is discounted at {finance.discount_rate:.2%} from each year's end; payback is not."
    )
    if scenarios == 1:
        return [terms, "Every year of the lifetime repeats one scenario, so no risk is shown."]
    risk = (
        "The years of a lifetime are drawn independently, so good and bad ones largely cancel. "
        "The spread of NPV and the chance of a loss leave out what lasts: a shift in prices "
        f"or an error in the long-term mean of production. In {LASTING_NPV}, one drawn year "
        "repeats for life instead."
    )
    return [terms, risk]


def _undefined(measures: list[dict[str, object]]) -> list[str]:
    fates = {
        "irr": "have no IRR and rank as -inf",
        "payback_years": "never pay back and rank as inf",
    }
    return [
        f"Under {row['method']}, {row['share_undefined']:.2%} of lifetimes "
        f"{fates[str(row['quantity'])]}, so no mean is given."
        for row in measures
        if row["share_undefined"]
    ]
