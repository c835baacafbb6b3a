"""An electric car that is charged at home.

The figures are the default schedule for a vehicle's plug load in OpenStudio-HPXML, the model of
homes that NREL publishes (`plug_loads_vehicle` in its default_schedules.csv).
"""

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.timebase import WEEKDAY, StudyYear, country_of, day_types

NOTE = (
    "a car is charged at home as in NREL's OpenStudio-HPXML, mostly in the evening, and does not "
    "wait for the sun. That is a mean of many cars, far below one charger's power."
)

# Thousandths of the day's energy in each local hour, and of a mean day's in each month.
_WORKING_DAY = (
    53, 42, 34, 27, 26, 22, 17, 14, 12, 11, 11, 13, 18, 22, 26, 37, 54, 74, 88, 89, 86, 83, 76, 65,
)  # fmt: skip
_DAY_OFF = (
    55, 45, 36, 30, 28, 24, 19, 16, 14, 13, 14, 16, 21, 28, 35, 44, 56, 69, 77, 80, 78, 73, 67, 60,
)  # fmt: skip
_MONTHS = (1128, 1100, 1037, 984, 948, 932, 931, 930, 932, 969, 1017, 1096)


def shape(year: StudyYear, is_southern: bool) -> Floats:
    """In proportion to each hour's energy."""
    hour, month = year.local.hour, year.local.month - 1
    is_working = day_types(year.local, country_of(year.timezone)) == WEEKDAY
    of_day = np.where(is_working, np.take(_WORKING_DAY, hour), np.take(_DAY_OFF, hour))
    return np.asarray(of_day * np.roll(_MONTHS, 6 * is_southern)[month], np.float64)
