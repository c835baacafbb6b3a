"""Dated copies of a run's results, and how the headline figures moved between them."""

from datetime import UTC, datetime

import pandas as pd

from dsim.results import Results, finished_store
from dsim.store.attempts import folder_name
from dsim.store.codec import csv_bytes, table_from
from dsim.store.folder import json_bytes
from dsim.store.output import BRIEF, HISTORY, MANIFEST, REPORT, RESULTS
from dsim.study.schema import PORTFOLIO


def headline(summary: pd.DataFrame) -> pd.DataFrame:
    """The portfolio's yearly figures."""
    return summary[(summary.location == PORTFOLIO) & (summary.period == "year")]


def archive(results: Results) -> tuple[str, pd.DataFrame]:
    """Copy all but the model and the hours to `history/<UTC time>`, with a changes.csv."""
    snapshot = results.snapshot
    history = snapshot.output.folder / HISTORY
    last = next((n for n in reversed(history.names()) if (history / n).exists(MANIFEST)), None)
    before = (history / last).read("summary.csv") if last else None
    moves = changes(results.summary, None if before is None else table_from(before))

    copy, store = history / folder_name(datetime.now(UTC)), finished_store(results, RESULTS)
    copy.write("changes.csv", csv_bytes(moves))
    for place, source, names in (
        (copy / RESULTS, store, sorted({*store.files()})),
        (copy, snapshot, [*results.manifest["files"], REPORT, BRIEF]),
    ):
        for name in names:
            if (content := source.read(name)) is not None:
                place.write(name, content)
    copy.write(MANIFEST, json_bytes(results.manifest))  # Last: it is what makes the copy count.
    return copy.url, moves


def changes(now: pd.DataFrame, before: pd.DataFrame | None) -> pd.DataFrame:
    """How the portfolio's mean, P50 and P90 moved between two summaries."""

    def figures(summary: pd.DataFrame) -> pd.Series:
        return headline(summary).set_index(["quantity", "unit"])[["mean", "q50", "p90"]].stack()

    table = figures(now).rename_axis(["quantity", "unit", "figure"]).to_frame("now")
    table.insert(0, "before", float("nan") if before is None else figures(before))
    percent = 100 * (table.now - table.before) / table.before.abs()
    return table.assign(change_percent=percent).reset_index()
