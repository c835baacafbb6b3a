"""The highest quarter-hour in each hour of a load, on which a charge for the peak falls."""

import pandas as pd

from dsim.io.series.joined_series import JoinedSeries
from dsim.io.sources import Source
from dsim.io.time.dates import HOUR


def hourly(series: JoinedSeries, source: Source, kwh: pd.Series) -> pd.Series | None:
    """The peaks [kW] of the hours that `kwh` has; None if the series has no shorter steps."""
    if (found := _highest_and_mean(series, source, kwh)) is None:
        return None
    return found[0].clip(lower=kwh).fillna(kwh).where(kwh.notna())


def behind_meter(
    imports: JoinedSeries, source: Source, kwh: pd.Series, exported: pd.Series
) -> pd.Series | None:
    """The same for a load that a plant partly covers, whose production is known only by the hour.

    While the meter exports, its swings are mostly the sun's, and say little of the load.
    """
    if (found := _highest_and_mean(imports, source, kwh)) is None:
        return None
    highest, mean = found
    text = (
        "its peaks are the import's highest quarter-hour plus the hour's mean production. In an "
        "hour with export, they are that quarter-hour alone, or the mean load if that is more."
    )
    imports.notes.add(imports.file, text)
    peak_kw = highest.where(exported.reindex(kwh.index) > 0, kwh + highest - mean)
    return peak_kw.clip(lower=kwh).fillna(kwh).where(kwh.notna())


def _highest_and_mean(
    series: JoinedSeries, source: Source, kwh: pd.Series
) -> tuple[pd.Series, pd.Series] | None:
    steps = [part.intervals.step for part in series.parts]
    if all((step == HOUR).all() for step in steps):
        return None
    if (longest := max(step.max() for step in steps) // 60) > 15:
        text = f"has steps of {longest} minutes, whose peaks are lower than a quarter-hour's."
        series.notes.add(series.file, text, "its steps hide the peaks of quarter-hours")
    by_hour = series.quarter_hourly(source.unit).resample("h")
    return by_hour.max().reindex(kwh.index), by_hour.mean().reindex(kwh.index)
