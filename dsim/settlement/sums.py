"""Hours summed over periods, in float64 whatever they are held in."""

import numpy as np

from dsim.arrays import Array, Floats, Ints, kernel


@kernel
def period_sums(hours: Array, starts: Ints, stops: Ints) -> Floats:
    """(row, period), from (row, hour)."""
    sums = np.empty((len(hours), len(starts)))
    for row in range(len(hours)):
        for period in range(len(starts)):
            values, total = hours[row, starts[period] : stops[period]], 0.0
            for hour in range(len(values)):
                total += float(np.float32(values[hour]))
            sums[row, period] = total
    return sums


@kernel
def period_worth(energy: Floats, rate: Floats, edges: Ints) -> Floats:
    """Σ energy × rate between the edges. Either may have one row that serves all."""
    sums = np.empty((max(len(energy), len(rate)), len(edges) - 1))
    for row in range(len(sums)):
        for period in range(len(edges) - 1):
            hours = slice(edges[period], edges[period + 1])
            amounts, rates = energy[row % len(energy), hours], rate[row % len(rate), hours]
            total = 0.0
            for hour in range(len(amounts)):
                total += np.float64(amounts[hour]) * rates[hour]
            sums[row, period] = total
    return sums
