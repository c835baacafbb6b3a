"""OMIE's summary of a day: a row for each series with periods across, or a row for each period."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dsim.io import units
from dsim.io.series.raw_series import RawSeries, Role
from dsim.io.tables import layout
from dsim.io.tables.headings import Heading, Row
from dsim.io.tables.layout import TableLayout
from dsim.io.tables.table import Table, key
from dsim.io.time import clock, dates, day_rows
from dsim.io.time.dates import DAY, HOUR

NAME = "OMIE daily summary"

_CLOCK = clock.Clock("Europe/Madrid", certain=True)
_TITLE = "om(ie|el)mercadodeelectricidad"
_ZONES = {
    "ES": "preciomarginal(enelsistemaespa.*|(cent|eur).*)",
    "PT": "preciomarginalenelsistemaportug.*",
}


def locate(rows: Sequence[Row]) -> TableLayout | None:
    if layout.first_row(rows[:3], lambda keys: bool(re.match(_TITLE, "".join(keys)))) is None:
        return None
    header = layout.first_row(
        rows, lambda keys: keys[1:2] in (["1"], ["h1"], ["h1q1"], ["periodo"])
    )
    if header is None:
        return None
    found = layout.with_header(rows, header, None)
    return replace(
        found, headings=[Heading(found.headings[0].name or "series"), *found.headings[1:]]
    )


def recognises(table: Table) -> bool:
    return bool(re.search(_TITLE, key(table.heading)) and table.find("series|periodo"))


def read(table: Table) -> list[RawSeries]:
    if table.find("series"):
        table = _with_periods_down(table)
    date, period = (
        table.require("fecha", "date"),
        table.integers(table.require("periodo", "period")),
    )
    days = dates.parse(table, date, table.text(date), "dmy").wall // DAY
    step = np.where(pd.Series(period).groupby(days).transform("max") > 25, HOUR // 4, HOUR)
    intervals = clock.from_periods(table, days, period, step, _CLOCK)
    return [
        RawSeries(
            zone,
            intervals,
            partial(table.numbers, name),
            units.in_heading(name),
            Role.PRICE,
            aliases=(name,),
        )
        for zone, pattern in _ZONES.items()
        if (name := table.find(pattern))
    ]


def _with_periods_down(table: Table) -> Table:
    # The title also gives the day of publication, but after a label.
    days = [cell for row in table.titles for cell in row if dates.looks_like_date(cell)]
    if len(days) != 1:
        raise table.error("its title does not name one day. Download it again.")
    names = [name for name in table.columns[1:] if (table.text(name) != "").any()]
    if not names or None in (numbers := [day_rows.period_number(name) for name in names]):
        raise table.error("its header does not number the periods of a day. Download it again.")
    prices = table.where(table.text("series").str.startswith("Precio").to_numpy())
    values = np.array([prices.numbers(name) for name in names])
    columns = dict(zip(prices.text("series"), values.T, strict=True))
    cells = pd.DataFrame({"fecha": days[0], "periodo": numbers, **columns})
    return replace(table, cells=cells.set_axis([table.lines[0]] * len(cells)))
