"""Where a zone's clocks change, and what a file's rows show of it."""

from datetime import datetime, timedelta, tzinfo

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Ints
from dsim.io.notes import setting
from dsim.io.time import steps, zones
from dsim.io.time.dates import HOUR, shown


def both_readings(wall: Ints, zone: tzinfo) -> tuple[Ints, Ints, Bools]:
    """The earlier and later UTC time of each wall time, and which the clock skips."""
    if (offset := zone.utcoffset(None)) is not None:
        utc = wall - int(offset.total_seconds())
        return utc, utc, np.zeros(len(wall), bool)
    local = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    one, other = (
        local.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        for summer in (True, False)
    )
    return np.minimum(one.asi8, other.asi8), np.maximum(one.asi8, other.asi8), one.isna()


def misfits(start: Ints, skipped: Bools, step: Ints) -> int:
    """How many rows do not exist, or do not begin where the one before them ends."""
    rows = np.flatnonzero(~skipped)
    rows = rows[np.argsort(start[rows], kind="stable")]
    return int(skipped.sum() + (np.diff(start[rows]) != step[rows[:-1]]).sum())


def serves_for(zone: tzinfo, stated: tzinfo, wall: Ints) -> bool:
    """Whether `zone` reads the rows as the `stated` one does, or is borne out against it.

    A heading may give only one of a wall clock's two offsets. The rows then show its changes.
    """
    times = steps.distinct(wall)
    early, late, skipped = both_readings(times, zone)
    same = early == both_readings(times, stated)[0]
    if same.all():
        return True
    if skipped.any() or not same.any() or stated.utcoffset(None) is None:
        return False
    jumps = (np.diff(early) < np.diff(times)) & (np.diff(early) <= np.diff(times).min())
    doubtful = times[early != late]
    return bool(jumps.any() or np.isin(wall, doubtful).sum() >= 2 * len(doubtful) > 0)


def cure_for_skipped(wall: Ints, step: Ints, skipped: Bools, zone: tzinfo) -> str:
    """What to do about rows in the hour that `zone` skips. It names no offset as the cure,
    since rows that run through a change look alike on every fixed clock."""
    times = np.sort(wall, kind="stable")
    gaps, usual = np.diff(times), int(np.median(step))
    ask = f"Find out which clock its source keeps, and set {setting('timezone', 'ZONE')}."
    if len(np.unique(wall[skipped])) * usual < HOUR:
        return "The rest of that hour has no rows, so correct or delete this one."
    # A wall clock's jump forward, or back, comes in the small hours.
    jumps = np.isin(gaps, (usual + HOUR, 0)) & (times[1:] // HOUR % 24 <= 4)
    if jumps.any():
        when = shown(times[1:][jumps][0])
        return f"Its rows do not follow {zone} there, but they jump or repeat at {when}. {ask}"
    winter = min(zone.utcoffset(datetime(2020, month, 15)) or timedelta() for month in (1, 7))
    standard = zones.fixed(winter / timedelta(hours=1)).removesuffix(":00")
    return (
        f"Its rows run straight through the change, as on a fixed clock, but they do not show "
        f"which. {ask} Standard time in {zone} is {standard}."
    )
