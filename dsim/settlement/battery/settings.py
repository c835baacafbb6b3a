"""A site's `battery` section of a study."""

import math
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from dsim.common.settings import NonNegative, Positive, Settings, Share, SizeOrZero

# PyPSA's technology-data for 2025: the prices of a home battery, and of a utility's.
_EUR_KWH = (354, 250)
_EUR_KW = (406, 287)

# How much of any battery is priced as a home's, so that its cost has no step in size.
_HOME_KWH = 30
_HOME_KW = 15


class Battery(Settings):
    """A battery behind a site's meter: its size, the rule that runs it, and what it costs."""

    kwh: SizeOrZero
    """The energy that it holds when new, between empty and full [kWh]. It starts each year
    empty."""
    kw: SizeOrZero | None = None
    """The largest flow in or out, measured on the meter's side [kW]. By default, half of `kwh`."""
    round_trip: Positive = 0.9
    """The part of the energy put in that comes back out, so at most 1 [fraction]."""
    dispatch: Literal["self-consumption", "community", "prices"] = "self-consumption"
    """The rule that runs it. It stores what the site cannot use (`self-consumption`), what an
    Italian `community` cannot use, or energy that is cheap now and dear later (`prices`)."""
    from_grid: bool = False
    """For `dispatch: prices`: whether it may also charge from the grid, at the market price."""
    cycle_cost_eur_kwh: NonNegative = 0
    """For `dispatch: prices`: the margin that discharged energy must earn to be worth the wear
    [EUR/kWh]. It steers the battery, and is not counted as a cost."""

    capex_eur_kwh: NonNegative | None = None
    """The price of its cells [EUR/kWh]. By default 354 for the first 30 kWh and 250 for the rest.
    For an all-in price, also write `capex_eur_kw: 0`."""
    capex_eur_kw: NonNegative | None = None
    """The price of its inverter [EUR/kW]. By default 406 for the first 15 kW and 287 for the
    rest."""
    opex_share_year: Share = 0
    """The cost of running it, as a part of its price [fraction a year]."""
    cycle_life: Positive = 3500
    """The use after which it has faded to `end_of_life_capacity` [full cycles]."""
    end_of_life_capacity: float = Field(default=0.8, gt=0, le=1)
    """The part of `kwh` that is left when it is replaced [fraction]."""
    life_years: int = Field(default=15, ge=1)
    """The age at which it has faded to `end_of_life_capacity`, unless `cycle_life` comes first
    [years]."""

    @field_validator("round_trip")
    @classmethod
    def _a_fraction(cls, share: float) -> float:
        if share > 1:
            cure = f"{share / 100:g} for {share:g}%" if 10 <= share <= 100 else "0.9 for 90%"
            raise ValueError(
                f"a battery cannot give back more than it takes. This is a fraction: write {cure}"
            )
        return share

    @field_validator("cycle_cost_eur_kwh")
    @classmethod
    def _per_kwh(cls, cost: float) -> float:
        if cost >= 2:
            raise ValueError(
                f"this is in EUR/kWh, and {cost:g} looks like EUR/MWh: write {cost / 1000:g}"
            )
        return cost

    @model_validator(mode="after")
    def _only_prices_trades(self) -> Self:
        for key in ("from_grid", "cycle_cost_eur_kwh"):
            if getattr(self, key) and self.dispatch != "prices":
                raise ValueError(
                    f'{key} has no effect on a battery whose dispatch is "{self.dispatch}". '
                    "Remove it, or write dispatch: prices"
                )
        return self

    @property
    def power_kw(self) -> float:
        """The largest flow at the meter's side: `kw`, or else half of `kwh`."""
        return self.kwh / 2 if self.kw is None else self.kw

    @property
    def one_way(self) -> float:
        """The share of energy that is left after charging, and again after discharging."""
        return math.sqrt(self.round_trip)

    @property
    def investment_eur(self) -> float:
        """The cost of the cells and of their inverter. A battery that holds nothing is free."""
        if self.kwh == 0:
            return 0.0
        cells = _cost(self.kwh, self.capex_eur_kwh, _HOME_KWH, _EUR_KWH)
        return cells + _cost(self.power_kw, self.capex_eur_kw, _HOME_KW, _EUR_KW)


def _cost(size: float, given: float | None, home_size: float, rates: tuple[float, float]) -> float:
    """At the given rate, or else at a home's up to `home_size` and a utility's for the rest."""
    home, utility = rates if given is None else (given, given)
    return home * min(size, home_size) + utility * max(size - home_size, 0)
