"""Sales contracts, each as what it pays on top of selling at the market price."""

from math import inf
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from dsim.common.arrays import Floats
from dsim.common.paths import ByYear, Term, along, path_of
from dsim.common.settings import EurPerMwh, Rate, Share, Size, YearlyRate
from dsim.settlement.sums import Band, Calendar, Fixed, Flow, Sums

_ABOVE_ZERO_EUR_MWH = 1e-6


class Contract(Term):
    """A contract on the energy that a site sends to the grid. The rest is sold at the market
    price."""

    kind: Literal["pay-as-produced", "baseload", "collar", "contract-for-difference"]
    """`pay-as-produced` and `contract-for-difference` fix the price of whatever is delivered.
    `baseload` fixes it for a constant flow, and the plant buys what it lacks. A `collar` holds the
    market price between a floor and a cap."""
    price_eur_mwh: Annotated[ByYear, path_of(Rate)] | None = None
    """The agreed price, or strike [EUR/MWh]. Required for every kind but a `collar`."""
    floor_eur_mwh: Annotated[ByYear, path_of(EurPerMwh)] | None = None
    """For a `collar`: the lowest price that the plant gets [EUR/MWh]. Give a floor, a cap or
    both."""
    cap_eur_mwh: Annotated[ByYear, path_of(Rate)] | None = None
    """For a `collar`: the highest price that the plant gets [EUR/MWh]."""
    share: Share = 1.0
    """The part of the energy sent to the grid, or of `baseload_kw`, that is under contract
    [fraction]."""
    baseload_kw: Size | None = None
    """For `baseload`: the constant flow that is sold [kW]. By default, the plant's mean output."""
    suspended_at_negative_prices: bool = False
    """`true` leaves the plant with the market price in hours when that is negative."""
    suspended_at_zero: bool = False
    """`true` does the same in hours when the price is zero or negative."""
    reference_floor_eur_mwh: EurPerMwh | None = None
    """The contract pays the strike less the market price, and a market price below this counts as
    this [EUR/MWh]. With 0, the plant itself bears negative prices."""
    covers: Literal["injection", "production"] = "injection"
    """The energy that it is paid on: what goes into the grid (`injection`), or all that the plants
    would deliver with no battery, own use included (`production`). The battery then trades for
    itself."""
    indexation: YearlyRate = 0.0
    """The rise of the agreed prices, from the contract's first year on [fraction a year].
    `finance.inflation` works against it."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        floor, cap, is_collar = self.floor_eur_mwh, self.cap_eur_mwh, self.kind == "collar"
        strays = {
            "price_eur_mwh": is_collar and self.price_eur_mwh is not None,
            "floor_eur_mwh": not is_collar and floor is not None,
            "cap_eur_mwh": not is_collar and cap is not None,
            "baseload_kw": self.kind != "baseload" and self.baseload_kw is not None,
            "reference_floor_eur_mwh": is_collar and self.reference_floor_eur_mwh is not None,
            "covers": self.kind == "baseload" and self.covers != "injection",
        }
        needed = "floor_eur_mwh, cap_eur_mwh or both" if is_collar else "price_eur_mwh"
        for key in (key for key, is_stray in strays.items() if is_stray):
            raise ValueError(f"{key} is no part of a {self.kind}, which takes {needed}")
        if (self.price_eur_mwh, floor, cap) == (None, None, None):
            raise ValueError(f"a {self.kind} needs {needed}. Add it")
        if floor is not None and cap is not None:
            named = (year for own in (floor, cap) if isinstance(own, dict) for year in own)
            for year in (0, *named):
                if (low := along(floor, year)) > (high := along(cap, year)):
                    raise ValueError(f"the floor ({low:g}) is above the cap ({high:g}). Swap them")
        return self

    @property
    def strike_eur_mwh(self) -> float | None:
        """The price that is bargained over, in its first year: for a collar, its floor."""
        strike = self.floor_eur_mwh if self.kind == "collar" else self.price_eur_mwh
        return None if strike is None else float(along(strike, self.from_year or 0))

    def with_strike(self, eur_mwh: float) -> Self:
        key = "floor_eur_mwh" if self.kind == "collar" else "price_eur_mwh"
        return self.model_copy(update={key: eur_mwh})

    @property
    def needs_hourly_prices(self) -> bool:
        return self.kind != "pay-as-produced" or self._bands[1] != Band()

    @property
    def flow(self) -> Flow:
        if self.kind == "baseload":
            return "constant"
        return "injected" if self.covers == "injection" else "delivered_idle"

    def shares(self, calendar: Calendar) -> Floats:
        """Its `share` in the years of its term, and else 0."""
        return self.share * calendar.by_year(lambda years: self.running(years, calendar.study_year))

    def payments(self, sums: Sums) -> Floats:
        """What the contracted energy gets on top of the market price [EUR]."""
        agreed, market = self._bands
        volume = self.shares(sums.calendar) * (self.baseload_kw or 1)
        return volume * (sums.worth(self.flow, agreed) - sums.worth(self.flow, market))

    def top_up_eur_mwh(self, price: Floats, calendar: Calendar) -> Floats:
        """(row, hour): what it adds to the price of one more injected MWh."""
        agreed, market = (band.of(price, calendar) for band in self._bands)
        return (agreed - market) * self.shares(calendar).astype(np.float32)

    @property
    def _bands(self) -> tuple[Band, Band]:
        """The agreed price, and the market's as the contract counts it."""

        def fixed(amount: ByYear | None, otherwise: float) -> Fixed | float:
            return otherwise if amount is None else Fixed(amount, self.indexation, self.from_year)

        floor, cap = self.floor_eur_mwh, self.cap_eur_mwh
        if self.kind != "collar":
            floor = cap = self.price_eur_mwh
        counted = 0.0 if self.suspended_at_negative_prices else -inf
        counted = _ABOVE_ZERO_EUR_MWH if self.suspended_at_zero else counted
        reference = -inf if self.reference_floor_eur_mwh is None else self.reference_floor_eur_mwh
        return Band(fixed(floor, -inf), fixed(cap, inf), counted), Band(reference, inf, counted)
