"""Small Spanish communities, and the law read literally to check them against."""

from dataclasses import dataclass

import numpy as np

from dsim.common.timebase import StudyYear
from dsim.schemes.spain import Problem
from dsim.schemes.spain.settings import SpainRules, SpanishMember
from dsim.schemes.spain.tariff import hourly_tolls_eur_kwh

YEAR = StudyYear(2023, "Europe/Madrid")
CAU = "ES0000000000000000TT0FA000"
CUPS = ["ES0000000000000003TA0F", "ES0000000000000001TR0F", "ES0000000000000002TW"]

# Hours of every tariff period in January and July. The last of each month is dark.
HOURS = np.array([31, 33, 35, 39, 46, 4398, 4400, 4403, 4407, 4414])

PRICE_RANGES = {  # of energy, then of surplus [EUR/MWh]
    "ordinary": ((100, 200), (20, 90)),
    "negative surplus": ((20, 200), (-80, 15)),
    "any": ((-100, 200), (-100, 250)),
}


@dataclass
class Case:
    generation: np.ndarray
    loads: np.ndarray
    energy_price: np.ndarray
    surplus_price: np.ndarray
    members: list

    def problem(self, **rules):
        return Problem.of(*vars(self).values(), SpainRules(scheme="spain", **rules), YEAR)

    @property
    def rates(self):
        tolls = hourly_tolls_eur_kwh(YEAR, SpainRules(scheme="spain"))
        return tolls, self.energy_price / 1000, self.surplus_price / 1000

    def literal_savings(self, x, y=None):
        """(member, scenario), hour by hour and month by month."""
        toll, buy, sell = self.rates
        x = np.broadcast_to(np.reshape(x, (len(x), -1)), self.loads.shape)
        savings = np.zeros((len(x), len(self.generation)))
        for s, sun in enumerate(self.generation.astype(float)):
            for hours in np.split(HOURS, 2):
                allotted, load = x[:, hours] * sun[hours], self.loads[:, hours]
                bought, surplus = np.maximum(load - allotted, 0), np.maximum(allotted - load, 0)
                if y is not None:
                    surplus = np.outer(y, surplus.sum(axis=0))
                credit = np.minimum(surplus @ sell[hours], bought @ buy[hours])
                savings[:, s] += (load - bought) @ (toll + buy)[hours] + credit
        return savings


def small_case(seed, prices="ordinary", size=1.0, members=3, scenarios=2):
    """A `size` of 3 or more makes the monthly cap bind."""
    rng = np.random.default_rng(seed)
    generation, loads = np.zeros((scenarios, YEAR.hours), "f4"), np.zeros((members, YEAR.hours))
    generation[:, HOURS] = rng.uniform(0, 100 * size * members, (scenarios, len(HOURS)))
    generation[:, HOURS[[4, 9]]] = 0
    loads[:, HOURS] = rng.uniform(0, 100, (members, len(HOURS))) * rng.uniform(0.2, 2, (members, 1))
    energy, surplus = (rng.uniform(*span, YEAR.hours) for span in PRICE_RANGES[prices])
    homes = [
        SpanishMember(
            name=f"home{i}", cups=CUPS[i] if i < 3 else None, contracted_kw=kw, rated_kw=9 - i
        )
        for i, kw in enumerate(rng.uniform(2, 8, members))
    ]
    return Case(generation, loads, energy, surplus, homes)
