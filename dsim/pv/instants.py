"""Values that hold at one instant of each hour, moved to the middle of the hour."""

import numpy as np

from dsim.common.arrays import Bools, Floats


def centred(values: Floats, instant_h: float, daylight: Bools) -> Floats:
    """Consecutive hourly `values` that hold `instant_h` into their hours, as at half past.

    The line between two instants gives the value between them, which keeps the energy. Nothing
    moves into an hour without `daylight`, and gaps stay gaps.
    """
    share = 0.5 - instant_h
    if share < 0:
        return centred(values[::-1], 1 - instant_h, daylight[::-1])[::-1]
    lit = daylight & ~np.isnan(values)
    # Each hour hands a share to the one before it. A gap is taken to equal its neighbour.
    handed = share * values * np.r_[False, daylight[:-1]]
    following = np.r_[handed[1:], np.nan]
    received = np.where(np.isnan(following), share * values, following) * lit
    return np.asarray(values - handed + received)
