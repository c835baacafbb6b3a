"""A site's `battery` section of a study."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from dsim.common.paths import ByYear, along, path_of
from dsim.common.settings import NonNegative, Positive, Settings, Share, SizeOrZero

# PyPSA's technology-data for 2025: the prices of a home battery, and of a utility's.
_EUR_KWH = (354, 250)
_EUR_KW = (406, 287)

# How much of any battery is priced as a home's, so that its cost has no step in size.
_HOME_KWH = 30
_HOME_KW = 15

_Price = Annotated[ByYear, path_of(NonNegative)]


class Battery(Settings):
    """A battery behind a site's meter: its size, the rule that runs it, and what it costs."""

    kwh: SizeOrZero
    """The energy that it holds when new, between empty and full [kWh]. It starts each year
    empty."""
    kw: SizeOrZero | None = None
    """The largest flow in or out, measured on the meter's side [kW]. By default, half of `kwh`."""
    round_trip: Positive = 0.9
    """The part of the energy put in that comes back out, so at most 1 [fraction]."""
    dispatch: Literal["self-consumption", "community", "prices", "bill"] = "self-consumption"
    """The rule that runs it. It stores what the site cannot use (`self-consumption`), what a
    `community` cannot use, or energy that is cheap now and dear later. For that, `prices`
    and `bill` plan alike, on what the site really pays and is paid, with any charge on its peak."""
    from_grid: bool = False
    """For `prices` and `bill`: whether it may also charge from the grid, at the site's price."""
    cycle_cost_eur_kwh: NonNegative = 0
    """For `prices` and `bill`: the margin that discharged energy must earn to be worth the wear
    [EUR/kWh]. It steers the battery, and is not counted as a cost."""

    existing: bool = False
    """Whether it is there already: it needs no investment, and the NPV is not that of adding it."""
    capex_eur_kwh: _Price | None = None
    """The price of its cells, or a path of it by calendar year, so that a replacement can be
    cheaper [EUR/kWh]. By default 354 for the first 30 kWh and 250 for the rest. For an all-in
    price, also write `capex_eur_kw: 0`."""
    capex_eur_kw: _Price | None = None
    """The price of its inverter, or a path of it [EUR/kW]. By default 406 for the first 15 kW and
    287 for the rest."""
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
    def _only_a_planner_trades(self) -> Self:
        for key in ("from_grid", "cycle_cost_eur_kwh"):
            if getattr(self, key) and not self.follows_prices:
                raise ValueError(
                    f'{key} has no effect on a battery whose dispatch is "{self.dispatch}". '
                    "Remove it, or write dispatch: prices or dispatch: bill"
                )
        return self

    @property
    def follows_prices(self) -> bool:
        """Whether its rule plans ahead on prices."""
        return self.dispatch in ("prices", "bill")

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
        """Its cost at the prices with which their paths begin."""
        return self.cost_eur(0)

    def cost_eur(self, year: int) -> float:
        """Of the cells and their inverter, bought in that calendar year. No cells cost nothing."""
        if self.kwh == 0:
            return 0.0
        cells = _cost(self.kwh, self.capex_eur_kwh, year, _HOME_KWH, _EUR_KWH)
        return cells + _cost(self.power_kw, self.capex_eur_kw, year, _HOME_KW, _EUR_KW)


def _cost(
    size: float, given: ByYear | None, year: int, home_size: float, rates: tuple[float, float]
) -> float:
    """At the given rate, or else at a home's up to `home_size` and a utility's for the rest."""
    if given is not None:
        return size * float(along(given, year))
    home, utility = rates
    return home * min(size, home_size) + utility * max(size - home_size, 0)
