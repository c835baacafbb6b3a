"""What chance deals to each lifetime. Lifetime n is one world, at every site and in every task."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple, Self, cast

import numpy as np
import xarray as xr

from dsim.common.arrays import Floats, Ints
from dsim.common.streams import BLOCK, stream
from dsim.finance.settings import Finance
from dsim.market import outlook
from dsim.market.repricing import PriceShapes, SolarShape
from dsim.settlement.hours import GroupHours

_KEPT_BLOCKS = 10


class PriceState(NamedTuple):
    """What sets a year's prices apart: their mean [EUR/MWh], and a shift of the capture rate."""

    level: Floats
    shift: Floats


@dataclass(frozen=True)
class PriceDraws:
    """Of one zone, or of a flat price."""

    of_scenarios: PriceState
    """(scenario,)."""
    drawn: PriceState
    """(lifetime, year), or broadcast to it."""
    expected: PriceState
    sun: SolarShape | None = None
    """The solar shape, where prices have an outlook."""
    _shapes: dict[int, PriceShapes] = field(default_factory=dict)

    @classmethod
    def of_independent_years(cls, deal: Ints, mean_prices: Floats) -> Self:
        """Each year has the level of the scenario that it is dealt."""
        level, none = mean_levels(mean_prices), np.zeros((1, 1))
        expected = PriceState(none + level.mean(), none)
        drawn = PriceState(level[deal], none) if np.ptp(level) else expected
        return cls(PriceState(level, np.zeros_like(level)), drawn, expected)

    @property
    def beside_expected(self) -> PriceState:
        """(scenario, 2): each scenario's own, and what is expected of the study's year."""
        pairs = zip(self.of_scenarios, self.expected, strict=True)
        return PriceState(*(np.c_[own, np.full_like(own, usual[0, 0])] for own, usual in pairs))

    def under(self, finance: Finance) -> PriceState:
        """Drawn where that risk is on, and else expected."""
        level = self.drawn if "price" in finance.risks else self.expected
        shift = self.drawn if "capture" in finance.risks else self.expected
        return PriceState(level.level, shift.shift)

    def shapes(self, block: int, prices: Floats) -> PriceShapes:
        """The last few are kept, for the zone's other plants."""
        if block not in self._shapes:
            if len(self._shapes) == _KEPT_BLOCKS:
                del self._shapes[next(iter(self._shapes))]
            level, shift = (each[block * BLOCK :][: len(prices)] for each in self.of_scenarios)
            self._shapes[block] = PriceShapes.of(prices, level, shift, self.sun)
        return self._shapes[block]


def mean_levels(mean_prices: Floats) -> Floats:
    """A level scales hours that are first divided by it, so any positive one will do."""
    return np.maximum(mean_prices, 1)


class LifetimeDraws:
    def __init__(self, finance: Finance, model: xr.Dataset, seed: int, scenarios: int) -> None:
        self.finance, self.seed, self.scenarios, self._model = finance, seed, scenarios, model
        self.deal = dealt_scenarios(seed, finance.lifetimes, finance.horizon, scenarios)
        self._of_zone = cache(self._on_price_paths)

    def prices(self, zone: int | None, place: int, blocks: Sequence[GroupHours]) -> PriceDraws:
        """Those of the plant that has this place in the blocks' hours."""
        if zone is not None and outlook.has_outlook(self._model):
            return self._of_zone(zone)
        means = np.ones(self.scenarios)
        if zone is not None:
            hourly = (cast(Floats, hours.meters[place].price) for hours in blocks)
            means = np.concatenate([price.mean(axis=1, dtype=float) for price in hourly])
        return PriceDraws.of_independent_years(self.deal, means)

    def _on_price_paths(self, zone: int) -> PriceDraws:
        """Each lifetime starts with the prices of the scenario that its first year is dealt."""
        model, seed, deal = self._model, self.seed, self.deal
        level, shift = outlook.scenario_states(model, zone, seed, self.scenarios)
        # A few draws cannot stand for where prices may be, and the NPV would turn on the seed.
        # The later years then go on from as many draws as there are lifetimes.
        starts = deal[:, 0] if self.scenarios >= BLOCK else np.arange(len(deal))
        paths = outlook.price_paths(model, zone, seed, starts, deal.shape[1])
        assert paths
        paths.level[:, 0], paths.capture_shift[:, 0] = level[deal[:, 0]], shift[deal[:, 0]]
        return PriceDraws(
            PriceState(level, shift),
            PriceState(paths.level, paths.capture_shift),
            PriceState(paths.expected_level[None], paths.expected_capture_shift[None]),
            outlook.solar_shape(model, zone),
        )


@lru_cache(maxsize=4)
def dealt_scenarios(seed: int, lifetimes: int, years: int, scenarios: int) -> Ints:
    """Scenario numbers (lifetime, year).

    Each year is dealt from whole shuffled packs of scenarios. The years of a lifetime stay
    independent, and the mean over lifetimes has next to no sampling error.
    """
    cards = -(-lifetimes // scenarios) * scenarios
    deals = [stream(seed, "lifetimes", year).permutation(cards) for year in range(years)]
    return cast(Ints, np.column_stack(deals)[:lifetimes] % scenarios)
