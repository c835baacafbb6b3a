"""`community`: store what the community cannot use, and inject it when members withdraw."""

import numpy as np

from dsim.common.arrays import Floats, kernel
from dsim.common.timebase import StudyYear
from dsim.settlement.battery.greedy import follow
from dsim.settlement.battery.hours import BatteryHours, row_of
from dsim.settlement.battery.settings import Battery


def dispatch(battery: Battery, hours: BatteryHours, usable_kwh: Floats, year: StudyYear) -> Floats:
    if hours.unmet is None:
        raise ValueError('a battery whose dispatch is "community" needs a community')
    wanted = np.empty((len(usable_kwh), year.hours), np.float32)
    _want(hours.lost, hours.spare, hours.deficit, hours.headroom, hours.unmet, wanted)
    return follow(battery, wanted, usable_kwh)


@kernel
def _want(
    losses: Floats,
    spares: Floats,
    deficits: Floats,
    headrooms: Floats,
    unmets: Floats,
    wanted: Floats,
) -> None:
    zero = np.float32(0)
    for row in range(len(wanted)):
        lost, spare, deficit = row_of(losses, row), row_of(spares, row), row_of(deficits, row)
        headroom, unmet = row_of(headrooms, row), row_of(unmets, row)
        for hour in range(wanted.shape[1]):
            charge = lost[hour] + min(spare[hour], max(-unmet[hour], zero))
            # The site's own deficit is part of what is unmet, and is served in any case.
            discharge = min(max(unmet[hour], deficit[hour]), deficit[hour] + headroom[hour])
            wanted[row, hour] = charge if charge > 0 else -discharge
