"""Tables whose series share one column of values, and are told apart by a column of labels."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.errors import InputError, listing
from dsim.io import units
from dsim.io.series.parts import LONE, misspelt
from dsim.io.series.raw_series import WITHOUT_OWN_USE, RawSeries, Role
from dsim.io.tables import layout
from dsim.io.tables.body import BLOCK
from dsim.io.tables.table import Table, key
from dsim.io.time import columns
from dsim.io.time.dates import looks_like_date

WITHDRAWAL, INJECTION = "withdrawal", "injection"

_DIRECTIONS = {
    INJECTION: (
        "inje[ck]|inyec|export|einspeis|immess|immiss|vertid|teruglever|feedin|returned|togrid"
    ),
    WITHDRAWAL: (
        "offtake|afname|withdraw|import|prelev|preliev|soutir|bezug|purchased|levering"
        "|fromgrid|gridsupply"
    ),
}
_CONSUMPTION = "(?!.*(self|auto|eigen)).*(consum|consomm|verbrauch|verbruik)"
_REGISTER = ".*(regist|direction|richtung|flow|readtype).*"
_SENSOR = "(entity|statistic)id"
"""Home Assistant's sensors each have times of their own, which need not repeat."""
_UNIT = "units?|unit[ea]|unidade?|einheit|eenheid|.*enhe[dt]|uom|unitofmeasure(ment)?"
_VALUE = "values?|volume|valeur|valor|valore|wert|waarde|quantity|usage|amount|readvalue"


@dataclass(frozen=True)
class Register:
    table: Table
    name: str = ""
    """Empty where the table is not split."""
    unit: str | None = None
    measured: str | None = None
    """The column that the name and the unit describe."""
    labels: tuple[str, ...] = ()
    """The columns that were used to split the table."""
    fault: InputError | None = None

    def marked(self, raw: RawSeries, column: RawSeries) -> RawSeries:
        """`raw`, as the load if it is the withdrawal. `column` is it as the table names it."""
        if self.name == WITHDRAWAL:
            aliases = (column.name,)
            return replace(raw, role=Role.LOAD, aliases=aliases, caveat=WITHOUT_OWN_USE)
        return raw if raw.name != column.name else replace(raw, role=column.role)


def of(table: Table) -> list[Register]:
    """The table's rows by series: by direction if a column gives that, else by any label."""
    outer = [table.columns[position] for position in layout.outer(len(table.columns))]
    samples = {name: table.sample(name) for name in outer if not table.holds_numbers(name)}
    worded = [name for name, cells in samples.items() if cells and not looks_like_date(cells[0])]
    if not worded:
        return [Register(table)]
    when, unit_column = columns.of_time(table), table.find(_UNIT)
    table = _in_known_units(table, unit_column)
    measured = _measured(table, unit_column, when)
    labels = [name for name in worded if name not in (*when, unit_column)]
    column, parts = _by_direction(table, labels, when, measured) or _by_label(table, labels, when)
    used = tuple(filter(None, (column, unit_column)))
    faults = _faults(table, column)
    found = []
    for name, part in parts.items():
        try:
            unit, fault = _unit(part, unit_column, column), faults.get(name)
        except InputError as error:
            unit, fault = None, error
        found.append(Register(part, name, unit, measured, used, fault))
    return found


def _faults(table: Table, column: str | None) -> dict[str, InputError]:
    """The errors of misspelt labels, by the label and by the direction that it stands for."""
    if column is None:
        return {}
    sizes = table.cells[column].value_counts()
    if all(direction(str(label)) for label in sizes.index[sizes <= LONE]):
        return {}
    faults = misspelt(table, column, table.split(column)).items()
    return {x: error for label, error in faults for x in (label, direction(label or "")) if x}


def with_balance(series: list[RawSeries]) -> list[RawSeries]:
    """Three blocks, told apart where the first is the second less the third."""
    if [raw.name for raw in series] != [f"{BLOCK} {number}" for number in (1, 2, 3)]:
        return series
    if any(
        x.fault or not np.array_equal(x.intervals.start, series[0].intervals.start) for x in series
    ):
        return series
    balance, taken, given = (raw.values() for raw in series)
    if not np.allclose(balance, taken - given, atol=0.002, equal_nan=True):
        return series
    text = (
        f"its first block is the balance of the other two. `column: {WITHDRAWAL}` reads the "
        f"second, and `column: {INJECTION}` the third."
    )
    return [
        replace(series[0], role=Role.LOAD, caveat=text),
        replace(series[1], role=None, aliases=(WITHDRAWAL,), caveat=WITHOUT_OWN_USE),
        replace(series[2], role=None, aliases=(INJECTION,)),
    ]


def _in_known_units(table: Table, column: str | None) -> Table:
    """Without rows such as reactive energy, where other rows are in a unit that dsim reads."""
    if column is None:
        return table
    text = table.text(column)
    unknown = [unit for unit in text.unique() if unit and not _spelled(unit)]
    if not unknown or not any(map(_spelled, text.unique())):
        return table
    table.notes.add(table.name, f"its rows in {listing(unknown)} were left out.")
    return table.where(~text.isin(unknown).to_numpy())


def _spelled(cell: str) -> str | None:
    return units.in_heading(f"({cell.rstrip('.')})")


def _measured(table: Table, unit_column: str | None, when: list[str]) -> str | None:
    """The column of values: by its heading, or else the last before the column of units."""
    names = [name for name in table.columns[:50] if name not in when and table.holds_numbers(name)]
    end = table.columns.index(unit_column) if unit_column else 0
    before = [name for name in names if table.columns.index(name) < end]
    with_unit = [name for name in names if table.unit_of(name)]
    return table.find(_VALUE) or next(iter(before[-1:] + with_unit + names[-1:]), None)


def _unit(table: Table, unit_column: str | None, label_column: str | None) -> str | None:
    if unit_column is None:
        return units.in_heading(table.text(label_column).iloc[0]) if label_column else None
    text = table.text(unit_column)
    found = text.map({cell: _spelled(cell) or "" for cell in text.unique()})
    usual = next((unit for unit in found.value_counts().index if unit), None)
    other = ((found != usual) & (found != "")).to_numpy()
    table.ask(other, unit_column, f"is not {usual} like the rest", "Give all in one unit.")
    return usual


def direction(label: str) -> str | None:
    return next((name for name, words in _DIRECTIONS.items() if re.search(words, key(label))), None)


def _by_direction(
    table: Table, labels: list[str], when: list[str], measured: str | None
) -> tuple[str, dict[str, Table]] | None:
    for column in labels:
        text = table.text(column)
        if len(spellings := text.unique()) > 20:
            continue
        names = {label: direction(label) for label in spellings}
        if INJECTION in names.values() and WITHDRAWAL not in names.values():
            names |= {x: WITHDRAWAL for x in spellings if re.match(_CONSUMPTION, key(x))}
        if WITHDRAWAL not in names.values():
            continue
        # A column that merely remarks "imported" or "exporting" on some rows splits nothing.
        repeats = _repeats(table, when)
        if not (repeats or re.fullmatch(_REGISTER, key(column))):
            continue
        if others := [f'"{label}"' for label, name in names.items() if name is None]:
            note = "were counted as neither withdrawal nor injection."
            table.notes.add(table.name, f"its rows marked {listing(others)} {note}")
        series = text.map({label: name or label for label, name in names.items()})
        rows = {name: (series == name).to_numpy() for name in series.unique()}
        if measured and not repeats and set(rows) == set(_DIRECTIONS):
            # One row for each time gives the net flow, so the other direction has none then.
            values = table.numbers(measured)
            nets = {
                name: table.cells.assign(**{measured: values * own}) for name, own in rows.items()
            }
            return column, {name: replace(table, cells=cells) for name, cells in nets.items()}
        return column, {
            name: _summed(table.where(own), column, when, measured) for name, own in rows.items()
        }
    return None


def _repeats(table: Table, when: list[str]) -> bool:
    return bool(when) and bool(table.cells.duplicated(when).mean() > 0.1)


def _summed(table: Table, column: str, when: list[str], measured: str | None) -> Table:
    """One row for each time, where tariff registers such as day and night both have one."""
    if not (when and measured) or table.text(column).nunique() < 2:
        return table
    times = [table.text(name) for name in when]
    # The hour that clocks repeat has each register twice, and those rows stay apart.
    turn = table.cells.groupby([*times, table.text(column)]).cumcount()
    slot = table.cells.groupby([*times, turn], sort=False).ngroup().to_numpy()
    if (first := ~pd.Series(slot).duplicated().to_numpy()).all():
        return table
    totals = pd.Series(table.numbers(measured)).groupby(slot).sum(min_count=1).to_numpy()
    table.notes.add(table.name, f"{listing(table.text(column).unique())} were added up.")
    return replace(table, cells=table.cells[first].assign(**{measured: totals[slot[first]]}))


def _by_label(
    table: Table, labels: list[str], when: list[str]
) -> tuple[str | None, dict[str, Table]]:
    """The rows by the first label that accounts for times that mostly repeat."""
    named = [column for column in labels if re.fullmatch(_SENSOR, key(column))]
    if named and table.cells[named[0]].nunique() > 1:
        return named[0], {name or "unlabelled": x for name, x in table.split(named[0]).items()}
    if labels and _repeats(table, when):
        for column in labels:
            few = table.cells[column].nunique() <= len(table.cells) / 2
            if few and not _repeats(table, [*when, column]):
                parts = table.split(column)
                return column, {name or "unlabelled": part for name, part in parts.items()}
    return None, {"": table}
