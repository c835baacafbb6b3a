"""OMIE's Iberian day-ahead prices, `marginalpdbc`: a file a day, with no header."""

from functools import partial

import numpy as np
import pandas as pd

from dsim.io.series.raw_series import RawSeries, Role
from dsim.io.tables.table import Table
from dsim.io.time import clock, timeline
from dsim.io.time.dates import HOUR

NAME = "OMIE"


def recognises(table: Table) -> bool:
    return "MARGINALPDBC" in (table.heading + table.columns[0]).upper() and len(table.columns) > 5


def read(table: Table) -> list[RawSeries]:
    year, month, day, number, portugal, spain = table.columns[:6]
    days, period = timeline.days_of(table, year, month, day), table.integers(number)
    last = pd.Series(period).groupby(days).transform("max").to_numpy()
    step = np.where(last > 25, HOUR // 4, HOUR)
    madrid = clock.Clock("Europe/Madrid", certain=True)
    intervals = clock.from_periods(table, days, period, step, madrid)
    return [
        RawSeries(zone, intervals, partial(table.numbers, column), "EUR/MWh", Role.PRICE)
        for zone, column in (("ES", spain), ("PT", portugal))
    ]
