"""Plants that inject all that they make, at the same prices: most of a country's.

Each year's prices are made once for them all, and their sales are one product of matrices.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dsim.common.arrays import CF_STEP, Floats
from dsim.settlement.sums import MARKET, NotCoveredError, Sum
from dsim.settlement.terms import Meter
from dsim.settlement.years.years import Years

FEWEST = 4
"""For fewer, the kernel is quicker."""
_YEARS_AT_A_TIME = 320


def is_merchant(meter: Meter) -> bool:
    has_terms = (
        meter.offers or meter.rules or meter.tariff or meter.contracts or meter.may_lose_energy
    )
    return (
        meter.sells and meter.scales_as_one and not (meter.loads or has_terms or meter.is_addition)
    )


def merchant_sums(meters: tuple[Meter, ...], years: Years) -> list[Callable[[Sum], Floats]]:
    prices = years.meters[0].prices
    if not prices or any(own.prices is not prices for own in years.meters):
        raise NotCoveredError
    made, worth = np.empty((2, len(years), len(meters)))
    rows, firsts, counts = np.unique(years.scenario, return_index=True, return_counts=True)
    for row, first, last in zip(rows, firsts, firsts + counts, strict=True):
        power = np.array([own.series[0][row] for own in years.hours.meters])
        sunlit, shape = np.flatnonzero(power.any(axis=0)), prices.shapes[prices.scenario[first]]
        steps = power.take(sunlit, axis=1).astype(np.float32)
        by_day = replace(prices, shapes=shape[None, sunlit], sun=prices.sun[sunlit])
        made[first:last] = power.sum(axis=1, dtype=np.uint32)
        for start in range(first, last, _YEARS_AT_A_TIME):
            some = by_day.take(part := slice(start, min(start + _YEARS_AT_A_TIME, last)))
            worth[part] = replace(some, scenario=0 * some.scenario).hours() @ steps.T

    kwp = [years.kwp(place, meter.plants) for place, meter in enumerate(meters)]

    def find(place: int, wanted: Sum) -> Floats:
        if wanted.flow in ("self_consumed", "grid_charged"):
            return np.zeros((1, 1))
        if wanted not in (Sum("injected"), Sum("injected", MARKET)):
            raise NotCoveredError
        kwh_per_step = kwp[place] * CF_STEP
        return np.asarray((worth if wanted.band else made)[:, place] * kwh_per_step)[:, None]

    return [partial(find, place) for place in range(len(meters))]
