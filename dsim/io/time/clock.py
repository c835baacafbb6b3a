"""From stamps on a file's own clock to steps in UTC."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Ints
from dsim.io.notes import setting
from dsim.io.sources import DateOrder, Stamped
from dsim.io.tables.table import Table
from dsim.io.time import changes, stated, steps, zones
from dsim.io.time.dates import DAY, HOUR, Stamps, shown
from dsim.io.time.intervals import ASSUMED, SHOWN, Intervals


@dataclass(frozen=True)
class Clock:
    """What a provider's format says about its times."""

    zone: str | None = None
    certain: bool = False
    """Whether the format has no other zone, so that `timezone` is ignored."""
    named: tuple[str, ...] = ()
    """The zones that the file's own words allow. A `timezone` that fits none is refused."""
    stamps: Stamped | None = None
    date_order: DateOrder | None = None
    padded: bool = False
    """Whether every day has the same rows, even the hour that clocks skip."""
    exact: bool = False
    """Whether each row says which step it covers, which `stamps` cannot overrule."""


UTC = Clock("UTC", certain=True, stamps="start")

STAMPS_INSIDE = "stamps fall inside their steps; each value went to the step that holds it."
ASSUMED_STARTS = (
    "does not say whether a stamp starts or ends its step, so starts were assumed. "
    "Set `stamps: start` or `stamps: end` to settle it."
)


def zone_of(table: Table, clock: Clock, wall: Ints) -> tzinfo:
    """The zone of the rows at these `wall` times."""
    given, overruled = table.source.timezone, table.source.offsets
    if clock.certain and clock.zone and not overruled:
        if given and zones.zone(given) != zones.zone(clock.zone):
            table.notes.add(table.name, f"is in {clock.zone}, so `timezone: {given}` was ignored.")
        return zones.zone(clock.zone)
    named = clock.named or (() if clock.zone or overruled else stated.in_titles(table))
    if given and named and not overruled:
        zone = zones.zone(given)
        if not any(changes.serves_for(zone, zones.zone(name), wall) for name in named):
            raise table.error(
                f"its times are in {' or '.join(named)}, against {setting('timezone', given)}. "
                "Remove the setting: it is the clock of the file, not that of the site."
            )
    if name := given or clock.zone or (named[0] if len(named) == 1 else None):
        if not (given or clock.zone or clock.named):
            table.notes.add(table.name, f"its times are in {name}, as its title says.")
        return zones.zone(name)
    if named:
        raise table.error(
            f"does not say whether its clock follows summer time. Set {setting('timezone', 'ZONE')}"
            f": {named[0]} if it does, and {named[1]} if not."
        )
    raise table.error(
        f"its times name no zone. Set {setting('timezone', 'ZONE')}: Continent/City for a wall "
        "clock, UTC, or UTC+1 or the like for a clock that ignores summer time."
    )


def from_stamps(table: Table, stamps: Stamps, clock: Clock) -> Intervals:
    if table.source.offsets == "ignore":
        stamps = replace(stamps, offset=None)
    has_offsets = stamps.offset is not None and not np.isnan(stamps.offset).any()
    if has_offsets and table.source.timezone:
        text = (
            "its stamps carry their own offsets, so `timezone` was ignored. If the offsets are "
            "false, set `offsets: ignore`."
        )
        table.notes.add(table.name, text)
    zone = zones.zone("UTC") if has_offsets else zone_of(table, clock, stamps.wall)

    def in_utc(times: Ints) -> tuple[Ints, Bools]:
        utc, skipped = _localise(table, times, zone)
        if stamps.offset is None:
            return utc, skipped
        known = ~np.isnan(stamps.offset)
        own = times - np.nan_to_num(stamps.offset).astype(np.int64)
        return np.where(known, own, utc), skipped & ~known

    given = None if clock.exact else table.source.stamps
    if table.source.stamps and clock.exact:
        table.notes.add(table.name, "says which step each row covers, so `stamps` was not needed.")
    side = given or ("end" if stamps.ends_day and not clock.exact else clock.stamps)
    wall = (stamps.wall + 30) // 60 * 60
    step = steps.lengths(table, wall, backwards=side == "end")
    wall, stray = steps.without_strays(table, wall, step)
    fixed, basis = zone.utcoffset(None) is not None, ""
    if side != "end":
        start, skipped = in_utc(wall)
        may_tell = not (fixed or clock.exact or clock.padded)
        if may_tell and _shows_ends(wall, step, (start, skipped), in_utc):
            _believe_ends(table, side)
            side, basis, step = "end", SHOWN, steps.lengths(table, wall, backwards=True)
    if side == "end":
        # At a change of clocks, "03:00" may be the instant of the end or 02:00 plus a step.
        ends, skipped = in_utc(wall)
        start, skipped = min((ends - step, skipped), in_utc(wall - step), key=_oddities)
    else:
        # A stamp on neither clock's grid, such as PVGIS's 12:10, is an instant within its step.
        inside = (HOUR % step == 0) & (start % step != 0) & (given is None) & ~stray
        if (into := np.where(inside, wall % step, 0)).any():
            start = start - into
            if clock.stamps is None:
                table.notes.add(table.name, STAMPS_INSIDE)
        if side is None and not into.all():
            _assume_starts(table, wall[~stray], step[~stray], start[~stray])
            basis = ASSUMED
    intervals = Intervals.of(table, start, step)
    cure = "`timezone` and `offsets: ignore`" if has_offsets else setting("timezone", "ZONE")
    return replace(
        intervals,
        skipped=skipped,
        unused=stray,
        padded=clock.padded,
        to_wall_clock=cure if fixed else "",
        if_skipped=changes.cure_for_skipped(wall, step, skipped, zone) if skipped.any() else "",
        basis=basis,
    )


def _shows_ends(
    wall: Ints,
    step: Ints,
    as_starts: tuple[Ints, Bools],
    in_utc: Callable[[Ints], tuple[Ints, Bools]],
) -> bool:
    """Whether the rows jump and repeat a step after the clocks do, as only ends can."""
    start, skipped = as_starts
    if not skipped.any() and len(steps.distinct(start)) == len(start):
        return False
    ends, impossible = in_utc(wall - step)
    rivals = as_starts, (wall, np.zeros_like(skipped))
    least = min(changes.misfits(*reading, step) for reading in rivals)
    return not impossible.any() and changes.misfits(ends, impossible, step) < least


def _believe_ends(table: Table, said: Stamped | None) -> None:
    evidence = "its rows around the changes of the clocks show that stamps end their steps"
    if said:
        raise table.error(f"{evidence}, and do not start them. Set {setting('stamps', 'end')}.")
    table.notes.add(table.name, f"{evidence}.")


def step_of_periods(last: int) -> int:
    """The step [s] of a day whose periods are numbered up to `last`."""
    return HOUR if last <= 25 else HOUR // 2 if last <= 50 else HOUR // 4


def from_periods(table: Table, days: Ints, period: Ints, step: Ints, clock: Clock) -> Intervals:
    """Rows numbered from 1 at local midnight, so that a day has 23, 24 or 25 hours."""
    zone = zone_of(table, clock, days * DAY + (period - 1) * step)
    midnight, next_midnight = _midnights(days, zone), _midnights(days + 1, zone)
    start = midnight + (period - 1) * step
    if (wrong := (period < 1) | (start >= next_midnight)).any():
        row = int(wrong.argmax())
        if wrong.sum() > 2 and wrong.mean() > 0.5:
            raise table.error(f"most of its periods lie outside their day. {table.misunderstood}")
        raise table.error(
            f"{shown(days[row] * DAY)[:10]} has no period {period[row]} in {zone}. "
            f"Correct the row, or set {setting('timezone', 'ZONE')}.",
            row,
        )
    return Intervals.of(table, start, step)


def from_hour_numbers(table: Table, days: Ints, period: Ints, step: int, clock: Clock) -> Intervals:
    """Rows numbered from 1, which on days of 23 or 25 hours either count or name the hours."""
    periods = lengths_of(days, table, clock) // step
    by_day = pd.Series(period).groupby(days)
    last, usual = by_day.transform("max").to_numpy(), DAY // step
    named = (periods != usual) & (last == usual)
    if named.any() and last.max() == usual and not (last < usual)[periods < usual].any():
        ends = Stamps(days * DAY + period * step, ends_day=True)
        return from_stamps(table, ends, replace(clock, stamps="end"))
    # Some files count to 25 in autumn, yet skip a number in spring.
    skipping = named & (by_day.transform("nunique").to_numpy() == periods)
    period = np.where(skipping, by_day.rank(method="dense").to_numpy(dtype=np.int64), period)
    return from_periods(table, days, period, np.full(len(days), step), clock)


def lengths_of(days: Ints, table: Table, clock: Clock) -> Ints:
    """How long each day lasts [s] on the table's clock."""
    zone = zone_of(table, clock, days * DAY + DAY // 2)
    return _midnights(days + 1, zone) - _midnights(days, zone)


def _midnights(days: Ints, zone: tzinfo) -> Ints:
    local = pd.DatetimeIndex((days * DAY).astype("datetime64[s]"))
    summer = np.ones(len(days), bool)
    return cast(Ints, local.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward").asi8)


def _localise(table: Table, wall: Ints, zone: tzinfo) -> tuple[Ints, Bools]:
    """UTC times. Of two rows in the hour that a clock repeats, the first is the earlier."""
    utc, later, skipped = changes.both_readings(wall, zone)
    twice = np.flatnonzero(utc != later)
    if len(twice):
        forward = np.mean(np.diff(wall) >= 0) if len(wall) > 1 else 1.0
        twice = twice if forward >= 0.5 else twice[::-1]
        second = twice[pd.Series(twice).groupby(wall[twice]).cumcount().to_numpy() % 2 == 1]
        utc[second] = later[second]
        if len(second) and 0.1 < forward < 0.9:
            text = "rows are unsorted; the hour that clocks repeat was taken in the file's order."
            table.notes.add(table.name, text)
    return np.where(skipped, wall, utc), skipped


def _oddities(reading: tuple[Ints, Bools]) -> int:
    start, skipped = reading
    return len(start) - len(np.unique(start[~skipped]))


def _assume_starts(table: Table, wall: Ints, step: Ints, utc: Ints) -> None:
    """Stamps start their steps, unless they cover whole days only by ending them."""
    first = wall.argmin()
    if wall[first] % DAY == step[first] and wall.max() % DAY == 0 and utc[first] % DAY != 0:
        raise table.error(
            f"runs from {shown(wall[first])} to {shown(wall.max())}, as if each stamp ended its "
            f"step. Set {setting('stamps', 'end')} or {setting('stamps', 'start')}."
        )
    table.notes.add(table.name, ASSUMED_STARTS)
