"""What a check has found in a series, and the words for it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.common.arrays import Array, Bools, Ints
from dsim.errors import listing
from dsim.io.notes import count


@dataclass(frozen=True)
class Finding:
    cause: str
    text: str
    fatal: bool = False
    """Whether results from this series would almost certainly be wrong."""


def dates_of(hours: pd.DatetimeIndex, most: int = 3) -> str:
    return listing(np.unique(hours.tz_localize(None).to_numpy().astype("datetime64[D]")), most)


def marked(mask: Bools, hours: pd.DatetimeIndex, what: str, advice: str = "") -> list[Finding]:
    """A finding that counts and dates the hours in `mask`, if there are any."""
    if not mask.any():
        return []
    text = f"{count(int(mask.sum()), 'hour')} {what}: {dates_of(hours[mask])}.{advice}"
    return [Finding(f"hours {what}", text)]


def gaps(missing: Bools, hours: pd.DatetimeIndex) -> list[Finding]:
    return marked(missing, hours, "missing")


def counter(values: Array) -> list[Finding]:
    """Whether hourly values are a running total."""
    rises = np.diff(values[~np.isnan(values)])
    if len(rises) < 48 or (rises < 0).any() or (rises > 0).mean() <= 0.3:
        return []
    text = "only ever rises, like a meter's counter. Give the energy of each step instead."
    return [Finding("it is a counter", text, fatal=True)]


def run_lengths(values: Array) -> Ints:
    """For each value, how many equal ones stand in a row with it."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    lengths = np.diff(starts, append=len(values))
    return np.repeat(lengths, lengths)
