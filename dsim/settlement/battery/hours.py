"""What a battery finds at its meter, hour by hour."""

from dataclasses import dataclass

from dsim.common.arrays import Floats, kernel


@dataclass(frozen=True)
class BatteryHours:
    """A site's hours with its battery idle.

    Arrays are (row, hour) and in kWh, unless they say otherwise. One row may stand for all rows.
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
    """EUR/MWh on the market. It stands in for a `sell_price` that is left out."""
    retail_price: Floats | float | None = None
    """(row,) EUR/MWh in every hour. It stands in for a `buy_price` that is left out."""
    unmet: Floats | None = None
    """The community's withdrawal, `deficit` included, less its injection."""
    sell_price: Floats | None = None
    """EUR/MWh that one more injected kWh fetches. None: nothing. A plan reads an hour's prices no
    sooner than 13:00 of the day before, so they may follow the market in any part."""
    buy_price: Floats | None = None
    """EUR/MWh saved on `deficit` and paid for charging from the grid. None: `sell_price`."""
    bought: Floats | None = None
    """The withdrawal, which an inverter's limit can put above `deficit`. None: `deficit`."""
    excess_kw: Floats | None = None
    """The load's highest quarter-hour, less the hour's mean. It may be (hour,). None: nothing."""
    peak_eur_kw_month: Floats | float = 0.0
    """(row,) the charge on each month's highest withdrawal."""


@kernel
def row_of(hourly: Floats, row: int) -> Floats:
    """One row of an array in which a single row may stand for all."""
    own: Floats = hourly[min(row, len(hourly) - 1)]
    return own
