"""Sales contracts, each as what it pays on top of selling at the market price."""

from math import inf
from typing import Literal, Self

from pydantic import Field, model_validator

from dsim.common.arrays import Floats
from dsim.common.settings import EurPerMwh, Rate, Settings, Share, Size, YearlyRate
from dsim.settlement.sums import Band, Flow, Sums


class Contract(Settings):
    """A contract on the energy that a site sends to the grid. The rest is sold at the market
    price."""

    kind: Literal["pay-as-produced", "baseload", "collar", "contract-for-difference"]
    """`pay-as-produced` and `contract-for-difference` fix the price of whatever is delivered.
    `baseload` fixes it for a constant flow, and the plant buys what it lacks. A `collar` holds the
    market price between a floor and a cap."""
    price_eur_mwh: Rate | None = None
    """The agreed price, or strike [EUR/MWh]. Required for every kind but a `collar`."""
    floor_eur_mwh: EurPerMwh | None = None
    """For a `collar`: the lowest price that the plant gets [EUR/MWh]. Give a floor, a cap or
    both."""
    cap_eur_mwh: Rate | None = None
    """For a `collar`: the highest price that the plant gets [EUR/MWh]."""
    share: Share = 1.0
    """The part of the energy sent to the grid, or of `baseload_kw`, that is under contract
    [fraction]."""
    baseload_kw: Size | None = None
    """For `baseload`: the constant flow that is sold [kW]. By default, the plant's mean output."""
    suspended_at_negative_prices: bool = False
    """`true` leaves the plant with the market price in hours when that is negative."""
    years: int | None = Field(default=None, ge=1)
    """How long the contract runs [years]. By default, for the plant's life."""
    indexation: YearlyRate = 0.0
    """The rise of the agreed prices [fraction a year]. `finance.inflation` works against it."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        floor, cap, is_collar = self.floor_eur_mwh, self.cap_eur_mwh, self.kind == "collar"
        strays = {
            "price_eur_mwh": is_collar and self.price_eur_mwh is not None,
            "floor_eur_mwh": not is_collar and floor is not None,
            "cap_eur_mwh": not is_collar and cap is not None,
            "baseload_kw": self.kind != "baseload" and self.baseload_kw is not None,
        }
        needed = "floor_eur_mwh, cap_eur_mwh or both" if is_collar else "price_eur_mwh"
        for key in (key for key, is_stray in strays.items() if is_stray):
            raise ValueError(f"{key} is no part of a {self.kind}, which takes {needed}")
        if (self.price_eur_mwh, floor, cap) == (None, None, None):
            raise ValueError(f"a {self.kind} needs {needed}. Add it")
        if floor is not None and cap is not None and floor > cap:
            raise ValueError(f"the floor ({floor:g}) is above the cap ({cap:g}). Swap them")
        return self

    @property
    def strike_eur_mwh(self) -> float | None:
        """The price that is bargained over: for a collar, its floor."""
        return self.floor_eur_mwh if self.kind == "collar" else self.price_eur_mwh

    def with_strike(self, eur_mwh: float) -> Self:
        key = "floor_eur_mwh" if self.kind == "collar" else "price_eur_mwh"
        return self.model_copy(update={key: eur_mwh})

    @property
    def needs_hourly_prices(self) -> bool:
        return self.kind != "pay-as-produced" or self.suspended_at_negative_prices

    @property
    def covers_all(self) -> bool:
        """Whether every injected kWh gets the fixed price for life, so that no other matters."""
        return not self.needs_hourly_prices and self.share == 1 and self.years is None

    def payments(self, sums: Sums) -> Floats:
        """What the contracted energy gets on top of the market price [EUR]."""
        floor, cap = self.floor_eur_mwh, self.cap_eur_mwh
        if self.kind != "collar":
            floor = cap = self.price_eur_mwh
        market = Band(from_zero=self.suspended_at_negative_prices)
        agreed = Band(
            -inf if floor is None else floor, inf if cap is None else cap, market.from_zero
        )
        flow: Flow = "constant" if self.kind == "baseload" else "injected"
        volume = self.share * (1 if self.baseload_kw is None else self.baseload_kw)
        return volume * (sums.worth(flow, agreed) - sums.worth(flow, market))
