"""Checks of a solar series against the sun."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Floats
from dsim.common.timebase import season_day
from dsim.errors import listing
from dsim.io.notes import count, setting
from dsim.io.series import timing
from dsim.io.series.findings import Finding, counter, dates_of, gaps, marked, run_lengths
from dsim.io.sources import Zeros
from dsim.pv import sun

STUCK_HOURS = 5
_WAKING_DEG = 3
"""Under a sun that stays lower than this, an inverter may sleep all day."""


@dataclass(frozen=True)
class Verdict:
    bad: Bools
    """Hours to leave out."""
    night: Bools
    """Missing hours that are certainly zero."""
    findings: list[Finding]


def _size_findings(peak: float, hours: int, irradiance: bool) -> list[Finding]:
    """What the best of so many hours [kW/kWp or kW/m²] say about the unit, wherever the site is."""
    whole_year = hours > 300 * 24
    if peak > (1.6 if irradiance else 1.3) or peak < (0.25 if whole_year else 0.005):
        fatal = peak > 1 or hours > 20 * 24
    elif peak > (1.35 if irradiance else 1.1) or (whole_year and peak < 0.5):
        fatal = False
    else:
        return []
    shown, usual = (
        (f"{peak * 1000:.4g} W/m²", "1,000") if irradiance else (f"{peak:.3g} kW/kWp", 0.8)
    )
    cure = setting("unit", "UNIT") + ("" if irradiance else f" and {setting('kwp', 'SIZE')}")
    text = (
        f"its best hours reach {shown}, where about {usual} is usual, which suggests the wrong "
        f"unit{'' if irradiance else ' or plant size'}. Check {cure}."
    )
    return [Finding("the yield is implausible", text, fatal)]


def without_position(series: pd.Series, irradiance: bool) -> list[Finding]:
    """What can be said of a series [kW/kWp or kW/m²] from nowhere in particular."""
    peak, (dates, by_day) = _peak(series.to_numpy()), sun.solar_days(series, longitude=0)
    findings = counter(by_day.ravel()) or _size_findings(peak, series.count(), irradiance)
    # Under the midnight sun a sound series has no night either.
    sunless = [replace(finding, fatal=False) for finding in timing.sunless(by_day)]
    findings += sunless or timing.summer_time(by_day > 0.01 * peak, dates)
    findings += gaps(series.isna().to_numpy(), series.index)
    findings += [] if irradiance else _own_draw(series.to_numpy())
    days = series.resample("D").agg(["max", "count"])
    if len(dark := days.index[(days["max"] <= 0) & (days["count"] == 24)]):
        text = f"{count(len(dark), 'day')} all zero: {dates_of(dark, 10)}."
        findings.append(Finding("whole days are zero", text))
    return findings


def _own_draw(values: Floats) -> list[Finding]:
    """What a plant takes from the grid, mostly at night. Production cannot hold it."""
    if not (below := values < 0).any():
        return []
    drawn, made = -values[below].sum(), values[values > 0].sum()
    share = f", or {100 * drawn / made:.2g}% of its output" if made else ""
    text = (
        f"is below zero in {count(int(below.sum()), 'hour')}, as when a plant draws at night. "
        f"That is {drawn:.3g} kWh/kWp in all{share}. A study takes those hours as 0, so enter the "
        "draw as a load or a cost if it matters."
    )
    return [Finding("the plant's own draw is not counted", text)]


def _peak(values: Floats) -> float:
    """The level of the best hours, unmoved by a few spikes."""
    known = values[~np.isnan(values)]
    return float(np.quantile(known, 0.995, method="lower")) if len(known) else 0.0


class SunCheck:
    """An hourly series [kW/kWp or kW/m²] laid out by solar day, beside the sun's height.

    `light` is the irradiance [kW/m²] where it is known, which may be the series itself.
    """

    def __init__(
        self,
        series: pd.Series,
        light: pd.Series | None,
        latitude: float,
        longitude: float,
        instant: float,
    ) -> None:
        self.hours, self.latitude, self.instant = series.index, latitude, instant
        self.irradiance = light is series
        self.light = None if light is None else sun.solar_days(light, longitude)[1]
        self.dates, self.values = sun.solar_days(series, longitude)
        self.day = season_day(self.dates)
        lowest, self._highest = sun.elevation_range(latitude, longitude)
        self.high, self.low = self._highest[self.day], lowest[self.day]
        first = (self.hours[0].hour + sun.solar_offset(longitude)) % 24
        self._span = slice(first, first + len(series))

    def verdict(self, zeros: Zeros) -> Verdict:
        stuck = self._stuck()
        spikes = self._spikes() & ~stuck
        missing = np.isnan(self.values)
        asleep = self._asleep(missing)
        empty, doubtful = self._daylight_zeros(zeros)
        has_night = ((self._highest < 0).sum(axis=1) >= 4)[self.day]
        sunless = counter(self.values.ravel()) or timing.sunless(self.values[has_night])
        findings = sunless + _size_findings(self._peak, int((~missing).sum()), self.irradiance)
        findings += [] if sunless else self._timing(~(stuck | missing))
        if (share := spikes.sum() / (~missing).sum()) > 0.05 and not sunless:
            text = (
                f"{share:.0%} of its hours hold more than the sun could give then. Check "
                f"{setting('column', 'NAME')}, {setting('timezone', 'ZONE')} and the position."
            )
            findings.append(Finding("it does not follow the sun", text, fatal=True))
        findings += gaps(self._flat(missing & ~asleep), self.hours)
        findings += [] if self.irradiance else _own_draw(self.values)
        sunny_zeros = ((self.values <= 0) & (self.low > 10) & ~empty).any(axis=1)
        if (kept := sunny_zeros & ~np.any(self.values > 0, axis=1)).any():
            text = f"{count(int(kept.sum()), 'day')} all zero, kept as real, such as snow: "
            findings.append(
                Finding("days are kept at zero", f"{text}{dates_of(self.dates[kept])}.")
            )
        whole = np.all(empty, axis=1)
        if_real = ""
        if self.light is None:
            if_real = " If they are real outages or snow, set `zeros: real`."
        if whole.any():
            days = listing(self.dates[whole].date, 10)
            text = f"{count(int(whole.sum()), 'day')} all zero, left out as gaps: {days}.{if_real}"
            findings.append(Finding("whole days are zero", text))
        for mask, what, advice in (
            (empty & ~whole[:, None], "of daylight stored as zero, left out", if_real),
            (doubtful, "at zero on a bright day, kept", " If they are gaps, set `zeros: gaps`."),
            (spikes, "with an impossible spike, left out", ""),
            (stuck, "stuck at one value, left out", ""),
            (asleep, "of night without a value, set to 0", ""),
        ):
            findings += marked(self._flat(mask), self.hours, what, advice)
        return Verdict(self._flat(stuck | spikes | empty), self._flat(asleep), findings)

    @cached_property
    def _peak(self) -> float:
        return _peak(self.values)

    def _flat(self, by_day: Bools) -> Bools:
        return by_day.ravel()[self._span]

    def _spikes(self) -> Bools:
        """More than a plane that faces the sun could get through the clearest air."""
        # The margin lets a series through whose clock is off by up to an hour.
        height = np.radians(np.clip(self._highest + 8, 0.01, 90))
        ceiling = 0.03 + 1.75 * 0.8 ** (np.sin(height) ** -0.678)
        return self.values > np.minimum(ceiling, 1.5)[self.day]

    def _stuck(self) -> Bools:
        values = self.values.ravel()
        lengths = run_lengths(values)
        stuck = (lengths >= STUCK_HOURS) & (values > 0.02)
        # An inverter at its limit also holds one value, but only through the middle of a day.
        clipped = (values >= 0.9 * self._peak) & (lengths <= 14)
        return cast(Bools, (stuck & ~clipped).reshape(self.values.shape))

    def _asleep(self, missing: Bools) -> Bools:
        """Nights without rows, as inverters leave them, with the twilight at either end."""
        if not self._flat(missing).any():
            return np.zeros_like(missing)
        lengths = run_lengths(missing.ravel()).reshape(missing.shape)
        night = (lengths < 24) & (np.where(lengths > 3, self.low, self.high) < 0)
        polar_night = self.high.max(axis=1, keepdims=True) < _WAKING_DEG
        return cast(Bools, missing & (night | polar_night))

    def _daylight_zeros(self, meaning: Zeros) -> tuple[Bools, Bools]:
        """The zeros that stand for gaps, and those that may."""
        zero, dark = self.values <= 0, ~np.any(self.values > 0, axis=1)
        unlit = np.zeros_like(zero)
        if meaning == "real":
            return unlit, unlit
        if self.light is not None:
            # However thick the cloud, some light arrives once the sun is well up.
            unlit = zero & (self.light <= 0) & (self.low > 6)
            unlit |= (unlit.any(axis=1) & dark)[:, None]
            zero &= self.light > 0.05
        unlikely = self._unlikely_zeros(zero, np.asarray(dark)) & ~unlit
        if meaning == "gaps" or not unlikely.any():
            return unlit | unlikely, np.zeros_like(zero)
        # A real plant may well trip for an hour or two.
        brief = unlikely & (run_lengths(unlikely.ravel()).reshape(zero.shape) <= 2)
        return unlit | (unlikely & ~brief), brief

    def _unlikely_zeros(self, zero: Bools, dark: Bools) -> Bools:
        single = zero & (self.low > 10)
        if not single.any():
            return single
        empty = dark & single.any(axis=1)
        # A plant does give nothing in gloom or shade, so a zero must be out of place: on a
        # bright day, at an hour that nearly always produces in that month.
        frame = pd.DataFrame(self.values[~empty])
        usual = frame.groupby(self.dates.month[~empty]).quantile(0.15).reindex(self.dates.month)
        best = np.fmax.reduce(self.values, axis=1)
        single &= (usual.to_numpy() > 0.02) & (best > 0.15 * self._peak)[:, None]
        return single | (empty & ~self._snowed_in(empty, best))[:, None]

    def _snowed_in(self, empty: Bools, best: Floats) -> Bools:
        """Winter days without output beside one with a trace of it, as snow comes and goes."""
        months = (11, 12, 1, 2, 3) if self.latitude > 0 else (5, 6, 7, 8, 9)
        winter = self.dates.month.isin(months) & (abs(self.latitude) > 35)
        # The few night hours at either end of a file are no day to compare with.
        observed = (np.isfinite(self.values) & (self.low > 0)).any(axis=1)
        around = pd.Series(best).mask(empty | ~observed)
        faint = np.fmin(around.ffill(), around.bfill()).to_numpy() < 0.03 * self._peak
        return cast(Bools, winter & faint & (run_lengths(empty) <= 45))

    def _timing(self, usable: Bools) -> list[Finding]:
        values = np.where(usable, np.maximum(self.values, 0), 0)
        noon = np.angle(timing.resultant(np.sin(np.radians(self._highest))))
        # Values that hold early in their hours seem late by as much.
        noon = np.exp(1j * (noon + (0.5 - self.instant) * np.pi / 12))[self.day]
        return timing.against_noon(values, values > 0.01 * self._peak, self.dates, noon)
