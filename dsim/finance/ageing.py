"""How a battery wears, and when it is bought again."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.settings import Finance
from dsim.settlement.battery.settings import Battery
from dsim.settlement.terms import Meter


def full_cycles(battery: Battery, discharged_kwh: float) -> float:
    return discharged_kwh / battery.one_way / battery.kwh if battery.kwh else 0.0


@dataclass(frozen=True)
class BatteryWear:
    capacity: Floats
    """(year,) shares of a new battery's."""
    replacements_eur: Floats
    """(year,), paid at the year's end."""

    @classmethod
    def of(cls, meter: Meter, discharged_kwh: float, finance: Finance) -> Self:
        """It is new in its first year, and fades evenly until its cycles or its years end its life.

        A last battery that would outlive the plant is paid for only by the years that it serves.
        """
        capacity, replacements = np.ones(finance.horizon), np.zeros(finance.horizon)
        if (battery := meter.battery) is None or battery.kwh == 0:
            return cls(capacity, replacements)
        cycles = full_cycles(battery, discharged_kwh)
        life = int(np.clip(round(battery.cycle_life / max(cycles, 1)), 1, battery.life_years))
        served = slice(meter.battery_ages.start, meter.battery_ages.stop)
        ages = np.arange(len(capacity[served]))
        capacity[served] = 1 - (1 - battery.end_of_life_capacity) * (ages % life) / life
        used = np.where((ages + 1) % life == 0, np.minimum(ages[::-1] / life, 1), 0)
        bought = zip(used, finance.calendar_years[served] + 1, strict=True)
        replacements[served] = [part and part * battery.cost_eur(year) for part, year in bought]
        return cls(capacity, replacements)
