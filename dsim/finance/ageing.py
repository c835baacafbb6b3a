"""How a plant and its battery wear. Both are new in the first year."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.battery.settings import Battery


def output_by_age(degradation: float, years: int) -> Floats:
    """(year,) shares of a new plant's production."""
    return (1.0 - degradation) ** np.arange(years)


def full_cycles(battery: Battery, discharged_kwh: float) -> float:
    return discharged_kwh / battery.one_way / battery.kwh if battery.kwh else 0.0


@dataclass(frozen=True)
class BatteryWear:
    capacity: Floats
    """(year,) shares of a new battery's."""
    replacements_eur: Floats
    """(year,), paid at the year's end."""

    @classmethod
    def of(cls, battery: Battery | None, discharged_kwh: float, years: int) -> Self:
        """It fades evenly to its end of life, which its cycles or its years bring on.

        A last battery that would outlive the plant is paid for only by the years that it serves.
        """
        if battery is None or battery.kwh == 0:
            return cls(np.ones(years), np.zeros(years))
        cycles = full_cycles(battery, discharged_kwh)
        life = int(np.clip(round(battery.cycle_life / max(cycles, 1)), 1, battery.life_years))
        ages = np.arange(years)
        capacity = 1 - (1 - battery.end_of_life_capacity) * (ages % life) / life
        years_left = years - 1 - ages
        used = np.where((ages + 1) % life == 0, np.minimum(years_left / life, 1), 0)
        return cls(capacity, used * battery.investment_eur)
