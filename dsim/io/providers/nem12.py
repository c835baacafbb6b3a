"""Australia's NEM12: records of meters' channels, each followed by a record for every day.

The library nemreader is not used, since it drops a damaged day with no more than a log entry.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.errors import InputError, listing
from dsim.io import units
from dsim.io.series import parts
from dsim.io.series.raw_series import WITHOUT_OWN_USE, RawSeries, Role, unreadable
from dsim.io.series.registers import INJECTION, WITHDRAWAL
from dsim.io.tables.table import Table
from dsim.io.time import clock, dates
from dsim.io.time.dates import DAY, Stamps

NAME = "NEM12"

SIGNATURE = re.compile(
    r'^"?(?:100"?([,;\t]) ?"?NEM1[23]\b|200"?([,;\t]).*\s+"?300"?\2 ?"?\d{8})', re.MULTILINE
)

_COLUMNS = ["nmi", "channel", "unit", "minutes", "date", "record", "events"]
# Market time, or Western Australia's. Every day has the same steps, so neither has summer time.
_CLOCK = clock.Clock("UTC+10", named=("UTC+10", "UTC+8"), stamps="start", exact=True)
_WAYS = {"E": WITHDRAWAL, "B": INJECTION}
_SLOTS = 48
"""Half-hours, into which all steps fit, so that channels of different steps add up."""


def laid_out(name: str, text: str) -> tuple[list[list[str]], pd.DataFrame]:
    """A row for each day of each channel, with its values still as they are written."""
    days: dict[int, list[str]] = {}
    channel, day = None, None
    titles, records = _as_specified(text)
    for line, written in enumerate(records, start=len(titles) + 1):
        kind, _, rest = written.strip().partition(",")
        if kind == "100" and rest.startswith("NEM13"):
            raise InputError(
                f"{name}: is NEM13, which holds only a meter's totals. Ask for its NEM12 file."
            )
        if kind == "200" and len(cells := rest.split(",")) >= 8:
            channel, day = [cells[0], cells[3].upper(), cells[6], cells[7]], None
        elif kind == "300" and channel:
            day = days[line] = [*channel, *rest.partition(",")[::2], ""]
        elif kind == "400" and day:
            day[-1] += f"{rest}\n"
        elif kind not in ("100", "500", "900") and (kind or rest.strip(",")):
            raise InputError(
                f"{name}, line {line}: is not a NEM12 record, or is out of place. Correct it, or "
                "download the file again."
            )
    return [[title] for title in titles], pd.DataFrame(
        list(days.values()), list(days), _COLUMNS, dtype="str"
    )


def _as_specified(text: str) -> tuple[list[str], list[str]]:
    """The lines above the first record and those from it on, undoing a spreadsheet's spelling."""
    first = SIGNATURE.search(text)
    start, separator = (first.start(), first[1] or first[2]) if first else (0, ",")
    body = text[start:].replace('"', "")
    if separator != ",":
        body = body.replace(",", ".").replace(separator, ",")
    return text[:start].splitlines(), body.replace(", ", ",").split("\n")


def recognises(table: Table) -> bool:
    return table.columns == _COLUMNS


def read(table: Table) -> list[RawSeries]:
    if not table.source.timezone:
        text = "was read in market time, UTC+10. For Western Australia, set `timezone: UTC+8`."
        table.notes.add(table.name, text)
    return parts.by_location(table, "nmi", _of_meter)


def _of_meter(table: Table) -> list[RawSeries]:
    channels = {name or "": rows for name, rows in table.split("channel").items()}
    if reactive := [
        name
        for name, rows in channels.items()
        if name[:1] not in _WAYS and None in _kwh_per_unit(rows)
    ]:
        table.notes.add(
            table.name, f"channels not in Wh, kWh or MWh were left out: {listing(reactive)}."
        )
    channels = {name: rows for name, rows in channels.items() if name not in reactive}
    found = {name: _series(name, [rows]) for name, rows in channels.items()}
    for letter, way in _WAYS.items():
        if len(own := [name for name in channels if name.startswith(letter)]) > 1:
            total = _series(" + ".join(own), [channels[name] for name in own])
            found[way] = replace(total, caveat=f"channels {listing(own)} were added up. ")
        if own:
            main = found[name := way if len(own) > 1 else own[0]]
            main = replace(main, aliases=(way,), role=Role.LOAD if way == WITHDRAWAL else None)
            if way == WITHDRAWAL and any(other.startswith("B") for other in channels):
                text = WITHOUT_OWN_USE.capitalize() if main.caveat else WITHOUT_OWN_USE
                main = replace(main, caveat=main.caveat + text)
            found[name] = replace(main, caveat=main.caveat.strip())
    if not any(raw.role for raw in found.values()):
        # Or a lone channel of injection would pass for the load.
        fault = table.error("has no E channel, which holds the load. Set `column` to read another.")
        found[WITHDRAWAL] = replace(unreadable(WITHDRAWAL, fault, 1), role=Role.LOAD)
    return list(found.values())


def _kwh_per_unit(rows: Table) -> list[float | None]:
    return [units.ratio(units.spelled(unit) or "", "kWh") for unit in rows.text("unit")]


def _series(name: str, channels: list[Table]) -> RawSeries:
    """The sum of channels. One that was added or removed counts as 0 before or after."""
    try:
        frames = [_days(rows) for rows in channels]
    except InputError as fault:
        return unreadable(name, fault, len(channels[0].cells))
    days = pd.concat(frames).groupby(level=0)["line"].first()
    kwh = np.zeros((len(days), _SLOTS))
    for frame in frames:
        in_use = (days.index >= frame.index.min()) & (days.index <= frame.index.max())
        kwh[in_use] += frame.reindex(days.index[in_use])[list(range(_SLOTS))].to_numpy()
    wall = days.index.to_numpy()[:, None] + np.arange(_SLOTS) * (DAY // _SLOTS)
    rows = replace(channels[0], cells=pd.DataFrame(index=days.to_numpy().repeat(_SLOTS)))
    intervals = clock.from_stamps(rows, Stamps(wall.ravel()), _CLOCK)
    return RawSeries(name, intervals, partial(np.ravel, kwh), "kWh")


def _days(rows: Table) -> pd.DataFrame:
    """A channel's kWh by (midnight, half-hour), and the line of each day."""
    unknown = np.array([factor is None for factor in _kwh_per_unit(rows)])
    rows.ask(unknown, "unit", "is not Wh, kWh or MWh", "Correct the 200 record above this line.")
    midnights = dates.parse(rows, "date", rows.text("date")).wall
    values, estimated = zip(*_records(rows), strict=True)
    frame = pd.DataFrame(np.array(values) * np.array(_kwh_per_unit(rows))[:, None], midnights)
    again = frame.index.duplicated()
    differs = again & ~frame.reset_index().duplicated().to_numpy()
    rows.ask(differs, "date", "comes twice with different values", "Keep one of its records.")
    if share := float(np.mean(estimated)):
        text = f"{share:.1%} of the readings of {rows.text('channel').iloc[0]} are estimates."
        rows.notes.add(rows.name, text, "some readings are estimates")
    return frame.assign(line=rows.lines)[~again]


def _records(rows: Table) -> Iterator[tuple[Floats, float]]:
    """Each day's half-hours, and the share of it that was not measured."""
    for row, day in enumerate(rows.cells.itertuples()):
        cells = day.record.split(",")
        size = next((n for n, x in enumerate(cells) if x.strip()[:1].isalpha()), len(cells))
        try:
            minutes = int(day.minutes)
            if size * minutes != 1440 or size == len(cells):
                raise ValueError
            values = np.array([cell.strip() or "nan" for cell in cells[:size]], float)
            quality = np.full(size, cells[size].strip()[0])
            for first, last, flag, *_ in (event.split(",") for event in day.events.splitlines()):
                if not 1 <= int(first) <= int(last) <= size:
                    raise ValueError
                quality[int(first) - 1 : int(last)] = flag
        except ValueError:
            raise rows.error(
                f"this day, or a 400 record below it, is not one of {day.minutes}-minute values "
                "with a quality flag. Correct it, or download the file again.",
                row,
            ) from None
        values[quality == "N"] = np.nan  # The zeros of a day with no data.
        by_minute = np.repeat(values, minutes).reshape(_SLOTS, -1)
        yield by_minute.sum(axis=1) / minutes, float(np.isin(quality, ["E", "S", "F"]).mean())
