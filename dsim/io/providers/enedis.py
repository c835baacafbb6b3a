"""French load curves, from Enedis or EDF: mean powers, in stamps that end their steps."""

from collections.abc import Sequence
from dataclasses import replace

from dsim.io import units
from dsim.io.series.raw_series import Header, RawSeries, Role, of_column
from dsim.io.tables import layout
from dsim.io.tables.headings import Row
from dsim.io.tables.layout import TableLayout
from dsim.io.tables.table import Table, key
from dsim.io.time import timeline
from dsim.io.time.clock import Clock

NAME = "Enedis load curve"

_CLOCK = Clock("Europe/Paris", stamps="end", date_order="dmy")
_EDF_TIME = "dateetheuredereleveparledistributeur"


def locate(rows: Sequence[Row]) -> TableLayout | None:
    header = layout.first_row(rows[:10], lambda keys: keys[:1] == [_EDF_TIME])
    return None if header is None else layout.with_header(rows, header, layout.NO_DATE)


def recognises(table: Table) -> bool:
    titled = table.stated_below("identifiantprm") is not None or len(table.columns) == 2
    from_api = ["rows", "interval_reading"] in table.titles and table.find("value")
    return bool(
        (titled and table.find("horodate") and table.find("valeur"))
        or from_api
        or table.find(_EDF_TIME)
    )


def read(table: Table) -> list[RawSeries]:
    if column := table.find(_EDF_TIME):
        table = _under_their_days(table, column)
    value = table.require("valeur|value|puissance.*", "power")
    raw = of_column(table, timeline.read(table, _CLOCK).intervals, Header(), value)
    stated = table.stated_below("unite") or next(
        iter(table.sample(table.find("unit") or value)), ""
    )
    produces = key(table.stated_below("grandeurmetier") or "").startswith("prod")
    role = Role.PRODUCTION if produces else Role.LOAD if table.titles else None
    return [replace(raw, unit=raw.unit or units.spelled(stated), role=role)]


def _under_their_days(table: Table, column: str) -> Table:
    """EDF gives each day a row of its own, above its times. Midnight closes that day."""
    text = table.text(column)
    is_day = text.str.fullmatch(r"\d\d/\d\d/\d{4}")
    if not is_day.any():
        return table
    stamps = (
        text.where(is_day).ffill().fillna("")
        + " "
        + text.str.replace("^00:00", "24:00", regex=True)
    )
    if is_day.all():
        raise table.error("has dates but no time of day. Export the half-hourly curve.")
    return replace(table, cells=table.cells.assign(**{column: stamps})[~is_day])
