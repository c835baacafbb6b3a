"""A meter with a plant behind it: its export, and the load that it does not see."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from dsim.common.timebase import StudyYear, move_by_weekday
from dsim.errors import InputError
from dsim.io.notes import count, setting
from dsim.io.series import loads_and_prices
from dsim.io.series.findings import counter, marked
from dsim.io.series.joined_series import JoinedSeries
from dsim.io.series.raw_series import WITHOUT_OWN_USE, Role
from dsim.io.series.registers import INJECTION, WITHDRAWAL
from dsim.io.series.series_set import SeriesSet
from dsim.io.sources import Source

_MOST_UNEXPLAINED = 0.1
"""How much export may lie above the production of its hour, as a share of all export or of the
load. A modelled history misses single clouds, so some always does."""

_CAVEAT = re.compile(rf"\s*{re.escape(WITHOUT_OWN_USE)}", re.IGNORECASE)


def named(series_set: SeriesSet, near: JoinedSeries, direction: str) -> JoinedSeries | None:
    """The one series of that direction at the same location. A sum stands for its registers."""
    found = series_set.place_of(near).by_direction.get(direction, [])
    found = [series for series in found if direction in series.parts[0].aliases] or found
    found = [series for series in found if series.has_unit] or found
    return found[0] if len(found) == 1 else None


def import_series(
    series_set: SeriesSet, source: Source, site: str, export: JoinedSeries
) -> JoinedSeries:
    """The source's `column`; or else the one named as the import, or the only other one."""
    others = [series for series in series_set.place_of(export).values() if series is not export]
    series = None
    if not source.columns:
        series = others[0] if len(others) == 1 else named(series_set, export, WITHDRAWAL)
    if series:
        text = f'column "{series.name}" was taken as the import.'
        series_set.notes.add(series_set.file, text, "a column was taken as the import")
    series = series or series_set.pick(source, (Role.LOAD,), site)
    if (series.name, series.location) == (export.name, export.location):
        raise series.error(
            f"is both the import and the export. Set {setting('column', 'NAME')} to the import."
        )
    return series


def hourly(export: JoinedSeries, source: Source) -> pd.Series:
    """The kWh exported in each hour."""
    kwh = loads_and_prices.energy(export, source)
    given, taken = kwh.clip(lower=0), -kwh.clip(upper=0)
    if taken.sum() > given.sum():
        export.notes.add(export.file, f'"{export.name}" is negative, and its size is the export.')
        given, taken = taken, given
    if taken.sum() > 0.01 * given.sum():
        raise export.error("has both signs, as a balance has. Give the export a column of its own.")
    for finding in counter(given.to_numpy()):
        raise export.error(finding.text)
    return given


def beside(series_set: SeriesSet, series: JoinedSeries) -> JoinedSeries | None:
    """The export at the location of a series, if anything was exported there."""
    export = named(series_set, series, INJECTION)
    with suppress(InputError):  # A fault in a series that was not chosen does not matter.
        if export and export is not series and any(np.nansum(x.values()) for x in export.parts):
            return export
    return None


def is_import(series_set: SeriesSet, series: JoinedSeries, export: JoinedSeries) -> bool:
    """Whatever its name, an import stops while the meter exports, and a true load does not."""
    taken, given = series.parts[0], export.parts[0]
    if series is named(series_set, series, WITHDRAWAL) or _CAVEAT.search(taken.caveat):
        return True
    if not np.array_equal(taken.intervals.start, given.intervals.start):
        return False
    meanwhile = np.nan_to_num(taken.values())[np.nan_to_num(given.values()) != 0]
    return bool(np.sum(meanwhile == 0) > 0.1 * len(meanwhile))


def found_beside(series_set: SeriesSet, series: JoinedSeries, source: Source) -> pd.Series | None:
    """The export that a file holds beside a load, if that load is a meter's import."""
    with suppress(InputError):
        if (export := beside(series_set, series)) and is_import(series_set, series, export):
            return hourly(export, source)
    return None


def in_a_year(exported: pd.Series | None, year: StudyYear) -> float:
    return 0.0 if exported is None else float(np.nansum(move_by_weekday(exported, year)))


def true_load(
    series_set: SeriesSet,
    series: JoinedSeries,
    source: Source,
    exported: pd.Series,
    produced: pd.Series,
) -> pd.Series:
    """Import less export plus production [kWh], with NaN where one of them is not known."""
    imported = loads_and_prices.load(series_set, series, source)
    made = produced.reindex(imported.index).astype(np.float64)
    # Many meters leave the export empty at night.
    exported = exported.reindex(imported.index)
    exported = exported.mask(exported.isna() & (made == 0), 0)
    kwh = imported - exported + made
    if kwh.count() < loads_and_prices.MIN_SHARE * min(imported.count(), 8760):
        raise series.error(
            f"the meter covers {_span(imported)}, and the existing plant's history "
            f"{_span(produced)}. Import, export and production are all known in only "
            f"{count(int(kwh.count()), 'hour')}. Give the plant a history of the meter's year."
        )
    known = kwh.notna()
    if misfit := _misfit(imported[known], exported[known], produced):
        raise series.error(misfit)
    text = (
        f"its load is the import, less {exported[known].sum():,.0f} kWh of export, plus "
        f"{made[known].sum():,.0f} kWh of production, over {count(int(known.sum()), 'hour')}."
    )
    cause = "the load is import less export plus production"
    series_set.notes.add(series_set.file, text, cause, series_set.label(series))
    below = (kwh < -1e-5 * made.max()).to_numpy()  # Production is kept to about seven digits.
    added = f" Those {-kwh[below].sum():,.1f} kWh were taken from the month's other sunny hours."
    findings = marked(below, kwh.index, "with a load below zero, taken as 0", added)
    unknown = (imported.notna() & ~known).to_numpy()
    findings += marked(unknown, kwh.index, "without export or production, left out")
    series_set.report(series, findings)
    return series.trimmed(_never_negative(kwh, imported))


def _never_negative(kwh: pd.Series, imported: pd.Series) -> pd.Series:
    """Keeps each month's energy: a history that is too low in some hours is too high in others."""
    month = kwh.index.year * 12 + kwh.index.month
    own_use = (kwh - imported).clip(lower=0)
    lacking, spare = (x.groupby(month).transform("sum") for x in (-kwh.clip(upper=0), own_use))
    return kwh.clip(lower=0) - own_use * (lacking / spare).fillna(0).clip(upper=1)


def without_caveat(series: JoinedSeries) -> JoinedSeries:
    """An import whose note does not say that the site's own use is missing."""
    return replace(
        series, parts=[replace(x, caveat=_CAVEAT.sub("", x.caveat)) for x in series.parts]
    )


def _span(values: pd.Series) -> str:
    hours = values.dropna().index
    return f"{hours[0]:%Y-%m-%d} to {hours[-1]:%Y-%m-%d}" if len(hours) else "nothing"


def _misfit(imported: pd.Series, exported: pd.Series, produced: pd.Series) -> str | None:
    """Why the three cannot be of one meter and the plants behind it, if they plainly cannot."""

    def unexplained(late_hours: int) -> float:
        made = produced.reindex(exported.index - pd.Timedelta(hours=late_hours)).to_numpy()
        return float(np.nansum(np.maximum(exported.to_numpy() - made, 0)))

    total, above, made = exported.sum(), unexplained(0), produced.reindex(exported.index)
    if above > 0.005 * total:
        late = min(range(-12, 13), key=unexplained)
        if unexplained(late) < above / 2:
            return (
                f"the export runs {count(abs(late), 'hour')} {'behind' if late > 0 else 'ahead of'}"
                " the existing plant's production, so their clocks differ. Check "
                f"{setting('timezone', 'ZONE')} and {setting('stamps', 'end')} of both."
            )
    if above > _MOST_UNEXPLAINED * total or total > 1.02 * made.sum():
        return (
            f"{above / total:.0%} of the export is above what the existing plant produced in the "
            f"same hour ({total:,.0f} kWh exported, {made.sum():,.0f} produced). Check that "
            "plant's `kwp` and history, and that import and export are not swapped."
        )
    if above > _MOST_UNEXPLAINED * (imported.sum() - total + made.sum()):
        return (
            f"{above:,.0f} kWh of the export are above what the existing plant produced in the "
            "same hour, so its history is too rough to show a load this small. Give the plant's "
            "own record as its history, or give the load as a `standard` profile."
        )
    exporting = exported > 0
    if (made - exported - imported)[exporting].abs().sum() < 0.3 * imported[exporting].sum():
        return (
            "is the production less the export whenever the meter exports, so it is the whole load "
            "and not the import. Remove `export_column`."
        )
    return None
