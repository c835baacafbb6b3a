"""Where a plant's energy goes in each hour."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.common.timebase import StudyYear
from dsim.settlement.sums import MARKET, Sum, period_sums, period_worth


@dataclass(frozen=True)
class Flows:
    """kWh at one meter, each (row, hour) or a single row for all. In every hour

    production + discharged + grid_charged = self_consumed + injected + curtailed + charged
    load = self_consumed + bought − grid_charged
    """

    year: StudyYear
    price: Floats | None
    """EUR/MWh."""
    production: Floats
    self_consumed: Floats
    injected: Floats
    bought: Floats
    curtailed: Floats
    clipped: Floats
    """Production above the inverter's limit, whether or not a battery saves it."""
    charged: Floats
    grid_charged: Floats
    """The part of `charged` that is bought."""
    discharged: Floats
    shared: Floats
    """Its part of a community's shared energy, or else what meets the load within the hour."""
    exempt: Floats
    """The part of `shared` on which its grant does not cut the premium."""

    @classmethod
    def all_injected(cls, year: StudyYear, production: Floats, price: Floats | None) -> Self:
        none = np.zeros((1, year.hours), np.float32)
        return cls(year, price, production, none, production, *[none] * 8)

    @property
    def constant(self) -> Floats:
        return np.ones((1, self.year.hours), np.float32)

    def monthly(self, wanted: Sum, age: Ints) -> Floats:
        """(row, month), for rows of these ages."""
        energy, band, edges = getattr(self, wanted.flow), wanted.band, self.year.month_edges
        if band is None:
            return period_sums(energy, edges[:-1], edges[1:])
        price = self.price
        assert price is not None  # A line applies only where its price is known.
        if band.from_zero:
            energy = energy * (price >= 0)
        if band[:2] != MARKET[:2]:
            floor, cap = (np.float32(limit * wanted.drift**age) for limit in band[:2])
            price = np.clip(price, floor, cap)
        return period_worth(energy, price, edges)
