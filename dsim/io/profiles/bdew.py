"""BDEW's German standard load profiles, by demandlib."""

import warnings
from functools import lru_cache
from unittest import mock

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear, country_of, national_holidays


@lru_cache(maxsize=32)
def shares(standard: str, year: StudyYear) -> Floats:
    """Each hour's share of the year's energy, with the holidays of the study's country."""
    from demandlib import bdew

    holidays = national_holidays(country_of(year.timezone), [year.year])
    # demandlib would make every warning an error for the whole process, and then trip over
    # pandas's warnings about its own code.
    with warnings.catch_warnings(action="ignore"), mock.patch("warnings.simplefilter"):
        if standard.endswith("25"):
            start, end = f"{year.year}-01-01", f"{year.year}-12-31 23:45"
            quarters = pd.date_range(start, end, freq="15min")
            profile = getattr(bdew, standard.upper())(quarters, holidays=holidays)
        else:
            profile = bdew.ElecSlp(year.year, holidays=holidays).get_profiles(standard)[standard]
    # By the quarter, since a UTC hour may start at half past on the local clock.
    starts = profile.index.get_indexer(year.local)
    hourly = profile.to_numpy(np.float64).take(starts[:, None] + np.arange(4), mode="wrap").sum(1)
    return np.asarray(hourly / hourly.sum())
