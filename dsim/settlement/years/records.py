"""What the kernel is given: its inputs, the steps to take, and the rows that they name.

Hourly flows are rows of a small table, with a column for each hour of a span and each lane.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dsim.common.arrays import Array, Floats, Ints, Packed

Record: TypeAlias = Any

NONE = -1
CONSTANT, WITHDRAWN, EXEMPT_WITHDRAWN, DEMAND, EXEMPT, OFFERED, UNMET, COMMON_FLOWS = range(8)
"""The first rows of the flows. CONSTANT is 1 kWh in every hour."""
PRICE, INJECTED, BOUGHT, DELIVERED_IDLE, METER_FLOWS = range(5)
"""The rows from a meter's `flows` on."""
MADE, USABLE, LOAD, METER_PARTS = range(4)
"""The rows from a meter's `parts` on."""
USED, USED_WORTH, SOLD, SOLD_WORTH, DISCHARGED, USED_BILLED, SOLD_BILLED, METER_SUMS = range(8)
"""The rows from a meter's `sums` on."""
PRICE_TERMS = 4
"""The rows from a meter's `prices` on."""


def _record(whole: str, real: str = "") -> np.dtype[np.void]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f4") for name in real.split()]
    return np.dtype(fields, align=True)


SOURCE = _record("is_power series multiple window target is_first", "least")
"""Adds an hourly series, times a row of `by_year`, to a row of the flows. `window` is NONE, or the
two rows that hold the first hour and the one after the last. `least` is added to a power."""
CAPPED = _record("flow target is_first", "cap")
"""Adds one row of the flows, up to a cap, to another."""
METER = _record(
    "power load zone output load_share capacity prices tariff indices parts flows sums "
    "first_rival last_rival is_limited prices_own_use",
    "inverter_kw export_kw below_eur_mwh battery_kw one_way",
)
"""`output`, `load_share`, `capacity`, `prices` and `indices` are rows of `by_year`. A meter that is
more than one series of power and one of load finds their sums in its `parts`. `flows` is NONE where
nothing else needs them. A battery that serves a community sees the flows of its rivals, its own
idle ones included."""
PORTION = _record("flow own whole target")
"""Writes the part of a flow that `own` is of `whole`."""
COMMUNITY = _record("first spared bought last")
"""Its offers of shared energy run from `first`, those of exempt energy from `spared`, and what its
meters withdraw from `bought`."""
OFFER = _record("turn flow taken", "exempt_share")
BAND = _record("flow price floor cap sums", "lowest_counted")
"""Two sums: of a flow, and of it times the price, held between two rows of `by_year`."""
PEAK = _record("taken given excess sums")
"""The sum of each month's highest `taken` − `given` + `excess`. `given` may be NONE."""


class Inputs(NamedTuple):
    """Hourly arrays are (series, scenario, hour), and one scenario may stand for all."""

    power: Packed
    loads: Floats
    shapes: Floats
    suns: Floats
    tariffs: Floats
    """(tariff, hour, 5): of buying, the retail, the fixed and the market's part; then the last two
    of selling."""
    months: Ints
    """(hour,)."""
    scenario: Ints
    """(year,) in rising order."""
    by_year: Floats
    """(row, year), with WIDTH spare columns."""


class Steps(NamedTuple):
    """What to work out, in this order."""

    sources: Array
    capped: Array
    meters: Array
    rivals: Ints
    portions: Array
    additions: Ints
    """(addition, 3) rows of the flows: two, and that of their sum."""
    communities: Array
    offers: Array
    bands: Array
    peaks: Array
    flow_rows: int
    sum_rows: int
    needs_nights: bool
