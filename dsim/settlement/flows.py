"""Where a plant's energy goes in each hour."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsim.arrays import Floats
from dsim.settlement.sums import period_sums, period_worth
from dsim.timebase import StudyYear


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

    def monthly(self, energy: Floats) -> Floats:
        """(row, month) kWh."""
        edges = self.year.month_edges
        return period_sums(energy, edges[:-1], edges[1:])

    def worth(self, energy: Floats, eur_mwh: Floats | float | None) -> Floats:
        """(row, month) EUR, at an hourly rate or a flat one."""
        assert eur_mwh is not None  # A line applies only where its price is known.
        if isinstance(eur_mwh, np.ndarray):
            return period_worth(energy, eur_mwh, self.year.month_edges) / 1000
        return self.monthly(energy) * eur_mwh / 1000
