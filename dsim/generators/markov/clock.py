"""The clock by which hours are sorted into months and hours of the day."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear, wall_clock

HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class ChainClock:
    """Local time, in whole hours.

    A month in which the clocks change would pool hours of different sun. So a `steady` clock
    keeps, for the whole of each month and in any year, the UTC offset that prevails in that
    month of the study's year. Otherwise it is the wall clock, which demand alone follows.
    """

    year: StudyYear
    steady: bool = True

    def read(self, time: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The local hour in which each UTC stamp falls."""
        local = wall_clock(time, self.year.timezone)
        if self.steady:
            local = time.tz_convert(None) + prevailing_offsets(self.year)[local.month - 1]
        return local.floor("h")

    def days(self, hours: pd.DataFrame) -> tuple[pd.DatetimeIndex, Floats]:
        """UTC hours as consecutive dates and (date, 24, column) values, NaN where absent.

        Of an hour that the clock repeats, the first is kept.
        """
        local = self.read(hours.index)
        dates = pd.date_range(local.min().normalize(), local.max().normalize(), freq="D")
        places, first = np.unique((local - dates[0]) // HOUR, return_index=True)
        values = np.full((len(dates) * 24, hours.shape[1]), np.nan)
        values[places] = hours.to_numpy(np.float64)[first]
        return dates, values.reshape(len(dates), 24, -1)


@cache
def prevailing_offsets(year: StudyYear) -> pd.TimedeltaIndex:
    """The UTC offset that holds for most of each month."""
    offsets = pd.Series(year.local - year.time.tz_convert(None))
    return pd.TimedeltaIndex(offsets.groupby(year.local.month).agg(lambda month: month.mode()[0]))
