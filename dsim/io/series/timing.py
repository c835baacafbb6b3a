"""Whether a series has the sun's rhythm, and keeps the sun's time."""

from typing import cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Array, Bools, Floats
from dsim.io.notes import setting
from dsim.io.series.findings import Finding

_SHIFT_H = 0.7
"""The least shift that is told apart from shading and from the hours' own coarseness."""


def sunless(values: Floats) -> list[Finding]:
    """Whether (day, 24) values, of days that have a night, lack one on any clock."""
    known = ~np.isnan(values)
    if (known.sum(axis=0) < 10).any():
        return []
    usual = np.where(known, np.maximum(values, 0), 0).sum(axis=0) / known.sum(axis=0)
    if usual.min() <= 0.15 * usual.max():
        return []
    text = (
        "has no night: at every hour of the day it holds more than the sun could give in the "
        f"dark, as wind power or a load would. Check the file and {setting('column', 'NAME')}."
    )
    return [Finding("it is not solar", text, fatal=True)]


def summer_time(lit: Bools, dates: pd.DatetimeIndex) -> list[Finding]:
    """Whether the lit hours of summer and winter lie apart. That needs no position."""
    centres = [resultant(lit[days]).sum() for days in _seasons(lit, dates)]
    if len(centres) < 2 or abs(_hours(centres[0] * np.conj(centres[1]))) <= _SHIFT_H:
        return []
    text = (
        "its summer and winter days lie an hour apart, as when summer time is misread. Check "
        f"{setting('timezone', 'ZONE')}. If its stamps keep one offset although the clock "
        f"changed, also set {setting('offsets', 'ignore')}."
    )
    return [Finding("summer time is misread", text)]


def against_noon(values: Floats, lit: Bools, dates: pd.DatetimeIndex, noon: Array) -> list[Finding]:
    """Whether the days are centred on solar noon, which is an arrow for each day.

    A roof that faces east moves the peak but hardly dawn and dusk; a wrong clock moves all.
    """

    def lateness(weights: Floats | Bools, days: Bools) -> float:
        return _hours(np.sum(resultant(weights[days]) * np.conj(noon[days])))

    if lit.any(axis=1).sum() < 10:
        return []
    always = np.ones(len(dates), bool)
    shifts = [lateness(lit, days) for days in _seasons(lit, dates) or [always]]
    shift, peak = max(shifts, key=abs), lateness(values, always)
    seasonal = summer_time(lit, dates)
    fatal = abs(shift) > 2.5 or (abs(shift) > 1.5 and peak * np.sign(shift) > 1.2)
    if seasonal and not fatal and min(map(abs, shifts)) <= _SHIFT_H:
        return seasonal
    if abs(shift) > _SHIFT_H and (peak * shift > 0 or abs(shift) > 1.5):
        text = (
            f"its days are centred {abs(shift):.1f} hours {'after' if shift > 0 else 'before'} "
            f"solar noon, which suggests the wrong time zone. Check {setting('timezone', 'ZONE')}, "
            f"{setting('stamps', 'end')} and the longitude."
        )
        text += "".join(f" Also, {finding.text}" for finding in seasonal)
        return [Finding("the days are off solar noon", text, bool(fatal))]
    if abs(peak) > 1 and not seasonal:
        text = (
            f"its output peaks {abs(peak):.1f} hours {'after' if peak > 0 else 'before'} solar "
            f"noon, as on a roof that faces {'west' if peak > 0 else 'east'}; otherwise the time "
            "zone is wrong."
        )
        return [Finding("the peak is off solar noon", text)]
    return seasonal


def resultant(by_hour: Array) -> Array:
    """(day, 24) weights summed as arrows on a clock face. BLAS's threads would only slow this."""
    angle = 2 * np.pi * np.arange(24) / 24
    across, up = (np.einsum("dh,h->d", by_hour, part(angle)) for part in (np.cos, np.sin))
    return cast(Array, across + 1j * up)


def _hours(arrow: complex) -> float:
    return float(np.angle(arrow) * 12 / np.pi)


def _seasons(lit: Bools, dates: pd.DatetimeIndex) -> list[Bools]:
    """The days of April to September and of November to February, where each has a month's."""
    month, sunny = dates.month.to_numpy(), np.asarray(lit.any(axis=1))
    seasons = (month >= 4) & (month <= 9), (month >= 11) | (month <= 2)
    return [days for days in seasons if sunny[days].sum() >= 30]
