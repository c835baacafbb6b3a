"""GME's Italian day-ahead prices, whose hours and quarter-hours count from local midnight."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsim.io.series.raw_series import Header, RawSeries, Role, from_columns
from dsim.io.tables.table import Table, key
from dsim.io.time import clock, dates
from dsim.io.time.dates import DAY, HOUR

NAME = "GME"

_ZONES = "pun(index.*)?|nord|cnor|csud|sud|cala|sici|sard"
_CLOCK = clock.Clock("Europe/Rome", date_order="dmy")
_DATE, _HOUR = "(data|date)+(yyyymmdd)?", "(ora|hour)+"


def recognises(table: Table) -> bool:
    priced = table.find(_ZONES) or (table.find("ora") and "€/MWh" in table.columns)
    hour = table.find(_HOUR)
    if not (priced and hour and table.find(_DATE) and table.holds_numbers(hour)):
        return False
    return not (table.numbers(hour) == 0).any()


def read(table: Table) -> list[RawSeries]:
    date, hour = table.require(_DATE, "date"), table.require(_HOUR, "hour")
    days = dates.parse(table, date, table.text(date), _CLOCK.date_order).wall // DAY
    period, step = table.integers(hour), np.full(len(days), HOUR)
    if column := table.find("(periodo|period)+"):
        quarter = np.nan_to_num(table.numbers(column)).astype(np.int64)
        finer = pd.Series(quarter > period).groupby(days).transform("any").to_numpy()
        # Quarters count through the day, or else within each hour.
        quarter = quarter if quarter.max() > 4 else 4 * (period - 1) + quarter
        period, step = np.where(finer, quarter, period), np.where(finer, HOUR // 4, HOUR)
    intervals = clock.from_periods(table, days, period, step, _CLOCK)
    columns = from_columns(table, intervals, {}, Header(), [date, hour, column or hour])
    return [
        replace(
            raw,
            name=_zone(raw.name),
            aliases=(raw.name,),
            unit=raw.unit or "EUR/MWh",
            role=Role.PRICE,
        )
        for raw in columns
        if table.holds_numbers(raw.name)
    ]


def _zone(column: str) -> str:
    return "PUN" if key(column).startswith("punindex") else column
