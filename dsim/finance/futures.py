"""What chance deals to each lifetime: its years' weather, its prices and its lasting error."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np

from dsim.arrays import Floats, Ints
from dsim.finance.settings import Risk
from dsim.streams import stream


@dataclass(frozen=True)
class Future:
    """One plant's lifetimes. Each is (lifetime, year), or broadcast to it."""

    weather: Ints | None
    """The scenario that gives each year its weather. None is the mean year."""
    timing: Ints | None
    """The scenario that says how well that year's output falls on dear hours."""
    error: Floats
    """Production, as a multiple of what the history says."""
    level: Floats
    capture_shift: Floats


@dataclass(frozen=True)
class Chances:
    """All that is drawn for one plant. A `Future` takes the part that a set of risks asks for."""

    deal: Ints
    """(lifetime, year) scenarios."""
    error: Floats
    """(lifetime, 1)."""
    scenario_level: Floats
    """(scenario,)."""
    scenario_shift: Floats
    level: Floats
    """(lifetime, year)."""
    capture_shift: Floats
    expected_level: Floats
    """(1, year)."""
    expected_shift: Floats
    has_price_paths: bool

    def future(self, risks: Collection[Risk]) -> Future:
        # Without paths, a scenario's timing is all the capture risk that there is.
        timing = "weather" if self.has_price_paths else "capture"
        return Future(
            weather=self.deal if "weather" in risks else None,
            timing=self.deal if timing in risks else None,
            error=self.error if "yield" in risks else np.ones((1, 1)),
            level=self.level if "price" in risks else self.expected_level,
            capture_shift=self.capture_shift if "capture" in risks else self.expected_shift,
        )

    def lasting(self) -> Future:
        """Each scenario's year, repeated for life."""
        each = np.c_[: len(self.scenario_level)]
        level, shift = self.scenario_level[each], self.scenario_shift[each]
        return Future(each, each, np.ones((1, 1)), level, shift)


@lru_cache(maxsize=4)
def dealt_scenarios(seed: int, lifetimes: int, years: int, scenarios: int) -> Ints:
    """Scenario numbers (lifetime, year).

    Each year is dealt from whole shuffled packs of scenarios. The years of a lifetime stay
    independent, and the mean over lifetimes has next to no sampling error.
    """
    cards = -(-lifetimes // scenarios) * scenarios
    deals = [stream(seed, "lifetimes", year).permutation(cards) for year in range(years)]
    return cast(Ints, np.column_stack(deals)[:lifetimes] % scenarios)


def independent_years(deal: Ints, error: Floats, scenario_level: Floats) -> Chances:
    """For prices that have no path: each year has those of the scenario that it is dealt."""
    deal = deal[:1] if len(scenario_level) == 1 else deal
    expected, none = np.full((1, 1), scenario_level.mean()), np.zeros((1, 1))
    level = scenario_level[deal] if np.ptp(scenario_level) else expected
    shifts = np.zeros_like(scenario_level)
    return Chances(deal, error, scenario_level, shifts, level, none, expected, none, False)
