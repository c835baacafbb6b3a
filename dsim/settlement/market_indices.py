"""What a plant's whole production would fetch on the market, whatever becomes of it.

These are the yardsticks of Casula 2020: income (eq. 2), and the indices of quanto options.
"""

import numpy as np

from dsim.common.arrays import CF_STEP, Array, Floats, Ints, Packed, kernel
from dsim.settlement.sums import period_sums

HOURS_PER_YEAR = 8760


def discount_factors(hours: int, yearly_rate: float) -> Floats:
    """(1 + r)^−t at the end of each hour, with t in years since the year's start (eq. 2)."""
    return (1 + yearly_rate) ** (-np.arange(1, hours + 1) / HOURS_PER_YEAR)


def price_indices(price: Floats, windows: list[slice]) -> dict[str, Floats]:
    """The results that all sites of a zone have in common."""
    means = _window_means(price, [slice(0, price.shape[1]), *windows])
    return {"baseload_price": means[0]} | ({"quanto_price_index": means[1:]} if windows else {})


def plant_indices(
    packed: Packed, kwp: float, price: Floats, discount: Floats, edges: Ints, windows: list[slice]
) -> dict[str, Floats]:
    income, sales = _monthly_sales(packed, price, discount, edges)
    found = {"income": income * (kwp * CF_STEP) / 1000, "sales": sales * (kwp * CF_STEP) / 1000}
    return found | ({"quanto_energy": _window_means(packed, windows) * CF_STEP} if windows else {})


def _window_means(hours: Array, windows: list[slice]) -> Floats:
    """(window, scenario)."""
    starts, stops = np.array([[w.start for w in windows], [w.stop for w in windows]])
    means: Floats = (period_sums(hours, starts, stops) / (stops - starts)).T
    return means


@kernel
def _monthly_sales(
    energy: Array, prices: Floats, discount: Floats, month_edges: Ints
) -> tuple[Floats, Floats]:
    """Σ energy × price, discounted (scenario, month) and not (scenario,)."""
    discounted, plain = np.zeros((len(energy), 12)), np.zeros(len(energy))
    for scenario in range(len(energy)):
        for month in range(12):
            hours = slice(month_edges[month], month_edges[month + 1])
            sold, price, factor = energy[scenario, hours], prices[scenario, hours], discount[hours]
            present, total = 0.0, 0.0
            for hour in range(len(sold)):
                worth = np.float64(np.int32(sold[hour])) * price[hour]
                present += worth * factor[hour]
                total += worth
            discounted[scenario, month] = present
            plain[scenario] += total
    return discounted, plain
