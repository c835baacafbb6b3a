"""Any table of times and values, such as an inverter's export, known only by its headings."""

import re
from dataclasses import replace
from functools import partial

from dsim.errors import InputError
from dsim.io import units
from dsim.io.series import parts, registers, tariffs, titles
from dsim.io.series.raw_series import RawSeries, Role, of_column, unreadable, with_global
from dsim.io.tables.table import Table, key
from dsim.io.time import columns, counters, day_rows, timeline
from dsim.io.time.clock import Clock

NAME = "table of times and values"

_LOCATION = (
    "site|location|station|plant|(price|bidding)?(zone|area)|region|member|meter|cups|pod|name"
)
_ROLES = {
    Role.PRICE: ".*(price|precio|prezz|preis|prix).*",
    Role.BEAM: "dni.*|bni(wh?m2)?|directnormal.*",
    Role.DIFFUSE: "dhi(?!nocorr).*|diffusehorizontal.*|influxdiffuse",
    Role.DIRECT: "bhi(wh?m2)?|(direct|beam)horizontal.*|influxdirect",
    Role.HORIZONTAL: "ghi(wh?m2)?|globalhorizontal.*|horizontalirradia.*|swgdn",
    Role.PLANE: "(poa|gti)(global|irradiance)?(wh?m2)?|gi|.*(inplane|planeofarray|tilted).*",
    Role.TEMPERATURE: "(air|ambient)?temp(erature|air)?(2m)?(c|degc|k|f)?|t2m|tamb",
    Role.WIND: "windspeed(10m)?(ms|kmh)?|ws10m",
    Role.LOAD: "(?!.*(self|auto)).*(consum|load|demand|verbrauch|preliev).*|gc(k?wh?)?",
    Role.PRODUCTION: (
        "(?!gesamtertrag|totalyield).*(produ[cz]|prodott|generat|erzeug|ertrag|yield|capacityfactor).*"
        "|(pv|solar)(power|energy|output)?(k?wh?|kwkwp)?|cf|gg(k?wh?)?"
    ),
}


def read(table: Table) -> list[RawSeries]:
    table = day_rows.with_days_down(table)
    label = location_column(table)
    across = bool(day_rows.slots(table) or day_rows.periods(table))
    if across and not columns.dated(table):
        # One day, with a row for each series.
        label = label or (None if table.holds_numbers(table.columns[0]) else table.columns[0])
        table = columns.with_title_date(table)
    read_rows = partial(_of_location, label=label, across=across)
    if across:
        places = table.split(label).items()
        found = [replace(raw, location=name) for name, rows in places for raw in read_rows(rows)]
    else:
        found = parts.by_location(table, label, read_rows)
    if not found:
        raise table.error("has times but no column of numbers. Check that it is the right file.")
    return found


def _of_location(table: Table, label: str | None, across: bool) -> list[RawSeries]:
    found = []
    for register in registers.of(table):
        try:
            if register.fault:
                raise register.fault
            series = _across(register.table) if across else _down(register, label)
            if register.name and not series:
                raise register.table.error(f'"{register.name}" has no numbers. Choose another.', 0)
            found += _labelled(series, register)
        except InputError as fault:
            if not register.name:
                raise
            stand_in = described(
                unreadable(register.measured or "", fault, len(register.table.cells))
            )
            found += _labelled([replace(stand_in, unit=None)], register)
    return registers.with_balance(found)


def role_of(heading: str) -> Role | None:
    name = key(re.sub(r"^#\d+ ", "", heading))
    return next((role for role, words in _ROLES.items() if re.fullmatch(words, name)), None)


def described(raw: RawSeries) -> RawSeries:
    """A series with the role and unit that its name shows."""
    role = role_of(raw.name)
    implied = "kW/kWp" if re.fullmatch(r"\d*(capacityfactor|cf)", key(raw.name)) else None
    unit = raw.unit or units.in_heading(raw.name) or implied
    if role is Role.PRICE and unit in ("kWh", "MWh"):
        unit = None  # "Price per MWh" names no currency.
    return replace(raw, role=role, unit=unit, inferred=True)


def _across(table: Table) -> list[RawSeries]:
    intervals, values = day_rows.unfold(table, Clock())
    return [RawSeries("value", intervals, lambda: values)]


def _down(register: registers.Register, label: str | None) -> list[RawSeries]:
    rows = register.table
    times = timeline.read(rows, Clock())
    skip = {label, *times.columns, *register.labels}
    names = [name for name in rows.columns if name not in skip and not _counts_rows(rows, name)]
    make = partial(
        of_column, rows, times.intervals, replace(titles.header(rows), typical=times.typical)
    )
    series = [described(make(name)) for name in names if rows.holds_numbers(name)]
    series = titles.with_units(rows, series)
    if len(series) == 1:
        return series
    series = [
        replace(raw, values=partial(counters.with_zeros, rows, raw.name, raw.intervals))
        for raw in series
    ]
    return series if register.name else tariffs.added_up(with_global(series, "GHI"))


def _labelled(series: list[RawSeries], register: registers.Register) -> list[RawSeries]:
    """The series of a register, with its name and unit on the one that they describe."""
    if not series or not (register.name or register.unit):
        return series
    main = next((raw for raw in series if raw.name == register.measured), series[0])
    if main.unit and register.unit and main.unit != register.unit:
        raise register.table.error(
            f'column "{main.name}" is in {register.unit} by its rows. Correct its heading.'
        )
    # What never changes from row to row is the meter's number or the like.
    others = [
        raw
        for raw in series
        if raw is not main and (raw.unit or register.table.cells[raw.name].nunique() > 1)
    ]
    if register.name:
        others = [replace(raw, name=f"{register.name} {raw.name}", role=None) for raw in others]
    named = replace(main, name=register.name or main.name, unit=main.unit or register.unit)
    named = replace(named, aliases=(*main.aliases, main.name)) if register.name else named
    return [register.marked(described(named), main), *others]


def location_column(table: Table) -> str | None:
    """The column that tells apart the sites or meters of a table with a row for each."""
    for column in table.columns:
        if re.fullmatch(_LOCATION, key(column)):
            names = table.text(column)
            numbered = names.str.isdigit().all() and 24 * names.nunique() <= len(names)
            if not table.holds_numbers(column) or (numbered and len(table.columns) > 2):
                return column
    return None


def _counts_rows(table: Table, column: str) -> bool:
    """Whether this is the unnamed index that pandas and R write first."""
    return column == "column 1" and table.text(column).str.isdigit().all()
