"""Tables that hold several series one below another. A fault in one does not touch the rest."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from dsim.errors import InputError
from dsim.io.notes import count
from dsim.io.series.raw_series import RawSeries, unreadable
from dsim.io.tables.table import Table
from dsim.io.time import columns

LONE = 2
"""Rows too few to be a series beside longer ones."""


def by_location(
    table: Table, column: str | None, read: Callable[[Table], list[RawSeries]]
) -> list[RawSeries]:
    """What `read` makes of the rows of each site, meter or zone that `column` names."""
    parts = table.split(column)
    faults = misspelt(table, column, parts)
    found = []
    for location, rows in parts.items():
        try:
            if location in faults:
                raise faults[location]
            series = read(rows)
        except InputError as fault:
            series = [unreadable("", fault, len(rows.cells))]
        found += [replace(raw, location=location) for raw in series]
    return found


def misspelt(
    table: Table, column: str | None, parts: Mapping[str | None, Table]
) -> dict[str | None, InputError]:
    """The error for each series that lacks a row, which stands under a slip for its name."""
    long = [name for name, part in parts.items() if name and len(part.cells) > LONE]
    if column is None or not long or len(long) == len(parts):
        return {}
    when, faults = columns.of_time(table), {}
    for name, part in parts.items():
        if len(part.cells) > LONE:
            continue
        for near in difflib.get_close_matches(name or "", long, n=3, cutoff=0.5):
            own = parts[near].cells[when]
            if not (when and np.all(own == part.cells[when].iloc[0], axis=1).any()):
                rows = f"is in only {count(len(part.cells), 'row')}"
                text = f'"{name or ""}" in column "{column}" {rows}. Did you mean "{near}"?'
                faults[name] = part.error(text, 0)
                if _lies_among(part, parts[near]):
                    faults[near] = faults[name]
                break
    return faults


def _lies_among(lone: Table, long: Table) -> bool:
    return bool(long.lines[0] < lone.lines[0] < long.lines[-1])


def checked(table: Table, found: list[RawSeries]) -> list[RawSeries]:
    """The series, with a note on each that cannot be read. If none can, that is the error."""
    faulty = [raw for raw in found if raw.fault]
    if faulty and len(faulty) == len(found):
        max(faulty, key=lambda raw: len(raw.intervals.start)).values()
    for raw in faulty:
        text = f'"{raw.name or raw.location}" was left out, as it cannot be read: {raw.fault}'
        table.notes.add(table.name, text, "a series that cannot be read was left out")
    return found
