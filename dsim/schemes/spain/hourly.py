"""Coefficients that differ by hour (Orden TED/1247/2021).

In proportion to the hour's loads, members run out of load together. The community then uses as
much of its generation as a single consumer would, whatever the weather, so nothing is fitted to
any scenario. What must be known in advance is the loads.
"""

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.schemes.spain.ledger import Coefficients, Ledger
from dsim.schemes.spain.problem import Problem, proportions

NEARBY_WEEKS = 4


def hourly(problem: Problem, from_nearby_weeks: bool) -> Coefficients:
    """In proportion to the loads of each hour, or to a forecast that has not seen its week."""
    loads = _forecast(problem.loads, problem.year.local) if from_nearby_weeks else problem.loads
    weights = np.where(loads.any(axis=0), loads, problem.default.generation[:, None])
    surplus = proportions(loads.sum(axis=1)) if problem.pooled else None
    return Coefficients(weights / weights.sum(axis=0), surplus)


def hourly_bound_eur(ledger: Ledger) -> float:
    """Mean savings that no coefficients can pass: those of one consumer, plus what selling
    instead of using could earn in hours whose surplus price is above the purchase price.
    """
    merged = ledger.as_one_consumer()
    used_kwh = np.minimum(merged.generation, merged.loads).mean(axis=0)
    ideal = merged.total_savings(Coefficients(np.ones(1))).mean()
    return float(ideal + used_kwh @ merged.export_premium)


def _forecast(loads: Floats, local: pd.DatetimeIndex) -> Floats:
    """The summed loads of like hours: the same time of day, on working days or at weekends as
    the case may be, in the weeks before and after.
    """
    day = local.day_of_year.to_numpy() - 1
    by_day = np.zeros((day.max() + 1, 24, len(loads)))
    by_day[day, local.hour] = loads.T
    days = np.arange(len(by_day))
    week, weekday = np.divmod(days + local[0].day_of_week, 7)
    weeks_apart, weekend = np.abs(week[:, None] - week), weekday >= 5
    alike = (weeks_apart > 0) & (weeks_apart <= NEARBY_WEEKS) & (weekend[:, None] == weekend)
    return np.ascontiguousarray(np.tensordot(alike, by_day, 1)[day, local.hour].T)
