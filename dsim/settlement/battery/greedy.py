"""A battery that does what each hour asks of it as far as it can, and never looks ahead."""

from dsim.common.arrays import Floats, kernel
from dsim.settlement.battery.settings import Battery


def follow(battery: Battery, wanted: Floats, usable_kwh: Floats) -> Floats:
    """Cut the (row, hour) flows that are `wanted` to what the battery can do, in place."""
    _follow(wanted, usable_kwh, battery.power_kw, battery.one_way, 1 / battery.one_way)
    return wanted


@kernel
def _follow(flows: Floats, usable_kwh: Floats, kw: float, one_way: float, inverse: float) -> None:
    for row in range(len(flows)):
        flow, full, stored = flows[row], usable_kwh[row], 0.0
        for hour in range(len(flow)):
            wanted = min(max(flow[hour], -kw), kw)
            flow[hour] = min(max(wanted, -stored * one_way), (full - stored) * inverse)
            # From `wanted` and not the flow, so that an hour waits for three operations only.
            stored = min(max(stored + min(wanted * one_way, wanted * inverse), 0.0), full)
