"""Where a plant's energy goes in each hour."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear
from dsim.settlement.sums import Calendar, Sum, period_sums, period_worth
from dsim.settlement.tariff import monthly_peaks_kw

_EVERYTHING = ("production", "injected", "delivered_idle")
_NOTHING = (
    *("self_consumed", "bought", "curtailed", "clipped"),
    *("charged", "grid_charged", "discharged", "shared", "exempt"),
)


class OfferFlows(NamedTuple):
    """One offer's part of a meter's flows of these names."""

    injected: Floats
    shared: Floats
    exempt: Floats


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
    delivered_idle: Floats
    """Own use and injection as they would be with no battery."""
    shared: Floats
    """Its part of a community's shared energy, or else what meets the load within the hour."""
    exempt: Floats
    """The part of `shared` that a community's exempt members take."""
    offers: tuple[OfferFlows, ...] = ()
    buy_price: Floats | None = None
    sell_price: Floats | None = None
    """EUR/MWh, where the meter's tariff has them."""
    excess_kw: Floats | None = None
    """By how much the load's highest quarter-hour is above the hour's mean."""

    @classmethod
    def all_injected(cls, year: StudyYear, production: Floats, price: Floats | None) -> Self:
        none = np.zeros((1, year.hours), np.float32)
        kwh = dict.fromkeys(_NOTHING, none) | dict.fromkeys(_EVERYTHING, production)
        return cls(year, price, **dict[str, Any](kwh))

    @property
    def constant(self) -> Floats:
        return np.ones((1, self.year.hours), np.float32)

    @property
    def load(self) -> Floats:
        return self.self_consumed + self.bought - self.grid_charged

    def monthly(self, wanted: Sum, calendar: Calendar) -> Floats:
        """(row, month)."""
        holder = self if wanted.offer is None else self.offers[wanted.offer]
        energy, edges = getattr(holder, wanted.flow), self.year.month_edges
        if wanted.at == "peak":
            surplus = self.injected if wanted.flow == "bought" else None
            return monthly_peaks_kw(energy, self.year, self.excess_kw, surplus)
        if wanted.at:
            return period_worth(energy, getattr(self, f"{wanted.at}_price"), edges)
        if wanted.band is None:
            return period_sums(energy, edges[:-1], edges[1:])
        assert self.price is not None  # A line applies only where its price is known.
        return period_worth(energy, wanted.band.of(self.price, calendar), edges)
