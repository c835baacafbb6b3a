"""NPV, IRR and payback (Villalonga 2024, eq. 6), and their spread over lifetimes."""

from typing import Any, cast

import numpy as np

from dsim.common.arrays import Floats, kernel
from dsim.finance.settings import Finance

Row = dict[str, Any]

# Where to look for an IRR, as 1 / (1 + rate): from an infinite rate down to −99%.
_DISCOUNT_FACTORS = np.r_[np.linspace(0, 1.5, 76), np.geomspace(1.55, 100, 24)]


def discount_factors(finance: Finance, rate: float | None = None) -> Floats:
    """(year,) what a euro of the study's year is worth at the start, if it arrives at a year's end.

    As in SAM, the first year's amounts are as given, so inflation has had a year to wear them down.
    The real `rate` is by default the study's.
    """
    years = np.arange(1, finance.horizon + 1)
    rate = finance.discount_rate if rate is None else rate
    return (1.0 + rate) ** -years / (1 + finance.inflation)


def npv_eur(flows: Floats, finance: Finance, rate: float | None = None) -> Floats:
    """Eq. 6, for cash flows (lifetime, year) whose year 0 is the investment."""
    return cast(Floats, flows @ np.r_[1, discount_factors(finance, rate)])


def present_value(yearly: Floats, rate: float) -> Floats:
    """Of amounts (..., year) that each arrive at their year's end."""
    return cast(Floats, yearly @ (1.0 + rate) ** -np.arange(1, yearly.shape[-1] + 1))


def irr(flows: Floats, inflation: float = 0.0) -> Floats:
    """The highest real rate at which the NPV is zero; −inf where no rate above −99% makes it so.

    Flows that turn negative late in life have a second, lower root, which means nothing.
    """
    flows = np.column_stack([flows[:, 0] * (1 + inflation), flows[:, 1:]])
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
    middle, reach = (low + high) / 2, (high - low) / 4
    for _ in range(40):
        value = np.zeros(len(middle))
        for year in range(len(flows) - 1, -1, -1):
            for life in range(len(middle)):
                value[life] = value[life] * middle[life] + flows[year, life]
        for life in range(len(middle)):
            middle[life] += reach[life] if value[life] < 0 else -reach[life]
            reach[life] /= 2
    return middle


def quantiles(yearly: Floats, levels: list[float]) -> Floats:
    """(level, year) from (lifetime, year), as NumPy gives them, but three times as fast."""
    ordered = np.sort(np.ascontiguousarray(yearly.T))
    low, part = np.divmod((len(yearly) - 1) * np.array(levels), 1)
    below, above = (ordered[:, np.minimum(low.astype(int) + n, len(yearly) - 1)] for n in (0, 1))
    return cast(Floats, (below + (above - below) * part).T)


def npv_columns(npv: Floats) -> Row:
    return distribution(npv) | {"chance_of_loss": float(np.mean(npv < 0))}


def distribution(values: Floats, less_is_better: bool = False) -> dict[str, float]:
    """P90 is the figure that 90% of lifetimes match or better.

    Infinite values keep their rank in the quantiles, and leave no mean or spread to give.
    """
    levels = {"q05": 0.05, "q50": 0.5, "q95": 0.95, "p90": 0.9 if less_is_better else 0.1}
    ranks = np.ceil(np.round(len(values) * np.array([*levels.values()]), 6)).astype(int) - 1
    mean, sd = np.nan, np.nan
    if np.isfinite(values).all():
        mean, sd = float(values.mean()), float((values - values[0]).std())
    return {
        "mean": mean,
        "sd": sd,
        **dict(zip(levels, np.sort(values)[ranks].tolist(), strict=True)),
    }
