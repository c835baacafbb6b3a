"""A battery that does what each hour asks of it as far as it can, and never looks ahead."""

import numpy as np

from dsim.arrays import Floats, kernel
from dsim.settlement.battery.settings import Battery

_ROWS_AT_ONCE = 4
"""Each hour waits for the one before it, so the processor is given several rows to work on."""


def follow(battery: Battery, wanted: Floats, usable_kwh: Floats) -> Floats:
    """Cut the (row, hour) flows that are `wanted` to what the battery can do, in place."""
    _follow(wanted, usable_kwh, battery.power_kw, battery.one_way, 1 / battery.one_way)
    return wanted


@kernel
def _follow(flows: Floats, usable_kwh: Floats, kw: float, one_way: float, inverse: float) -> None:
    rows, hours = flows.shape
    for first in range(0, rows, _ROWS_AT_ONCE):
        some, usable = flows[first : first + _ROWS_AT_ONCE], usable_kwh[first:]
        stored = np.zeros(len(some))
        for hour in range(hours):
            for row in range(len(some)):
                held, full = stored[row], usable[row]
                flow = min(max(some[row, hour], -kw), kw)
                some[row, hour] = min(max(flow, -held * one_way), (full - held) * inverse)
                stored[row] = min(max(held + min(flow * one_way, flow * inverse), 0.0), full)
