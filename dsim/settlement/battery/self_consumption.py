"""`self-consumption`: store what the site cannot use, and give it back to the site's own load."""

import numpy as np

from dsim.common.arrays import Floats, kernel
from dsim.common.timebase import StudyYear
from dsim.settlement.battery.greedy import follow
from dsim.settlement.battery.hours import BatteryHours, row_of
from dsim.settlement.battery.settings import Battery


def dispatch(battery: Battery, hours: BatteryHours, usable_kwh: Floats, year: StudyYear) -> Floats:
    wanted = np.empty((len(usable_kwh), year.hours), np.float32)
    _want(hours.lost, hours.spare, hours.deficit, wanted)
    return follow(battery, wanted, usable_kwh)


@kernel
def _want(losses: Floats, spares: Floats, deficits: Floats, wanted: Floats) -> None:
    for row in range(len(wanted)):
        lost, spare, deficit = row_of(losses, row), row_of(spares, row), row_of(deficits, row)
        for hour in range(wanted.shape[1]):
            charge, discharge = lost[hour] + spare[hour], deficit[hour]
            wanted[row, hour] = charge if charge > 0 else -discharge
