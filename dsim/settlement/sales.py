"""Market sales (Casula 2020, eq. 2)."""

import numpy as np

from dsim.arrays import Array, Floats, Ints, kernel

HOURS_PER_YEAR = 8760


def discount_factors(hours: int, yearly_rate: float) -> Floats:
    """(1 + r)^−t at the end of each hour, with t in years since the year's start (eq. 2)."""
    return (1 + yearly_rate) ** (-np.arange(1, hours + 1) / HOURS_PER_YEAR)


@kernel
def monthly_sales(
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
