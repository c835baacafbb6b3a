"""What a battery finds at its meter, hour by hour."""

from dataclasses import dataclass

from dsim.common.arrays import Floats, kernel


@dataclass(frozen=True)
class BatteryHours:
    """A site's hours with its battery idle.

    Arrays are (row, hour) and in kWh, but for `price`. One row may stand for all rows.
    Charging takes `lost` first, then `spare`, then the grid. Discharging serves `deficit`
    first, then injects within `headroom`.
    """

    lost: Floats
    """Production that the inverter limit, the export limit or curtailment would throw away."""
    spare: Floats
    """Production that would be injected."""
    deficit: Floats
    """Load behind the meter that production leaves unmet, and that the battery may serve."""
    headroom: Floats
    """How much more may be injected: infinite without limits, and 0 while curtailing."""
    price: Floats | None = None
    """EUR/MWh on the market."""
    retail_price: Floats | float | None = None
    """(row,) EUR/MWh saved on `deficit` and paid for charging from the grid. None: the market's."""
    unmet: Floats | None = None
    """The community's withdrawal, `deficit` included, less its injection."""


@kernel
def row_of(hourly: Floats, row: int) -> Floats:
    """One row of an array in which a single row may stand for all."""
    own: Floats = hourly[min(row, len(hourly) - 1)]
    return own
