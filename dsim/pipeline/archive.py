"""Dated copies of a run's results, and how the headline figures moved between them."""

from datetime import UTC, datetime

import pandas as pd

from dsim.results import Results
from dsim.store.codec import csv_bytes, table_from
from dsim.store.folder import Folder
from dsim.store.output import MANIFEST, REPORT, RESULTS
from dsim.study.schema import PORTFOLIO

HISTORY = "history"


def headline(summary: pd.DataFrame) -> pd.DataFrame:
    """The portfolio's yearly figures."""
    return summary[(summary.location == PORTFOLIO) & (summary.period == "year")]


def archive(results: Results) -> tuple[str, pd.DataFrame]:
    """Copy all but the model and the hours to `history/<UTC time>`, with a changes.csv."""
    source = Folder(results.path)
    history = source / HISTORY
    finished = [name for name in history.names() if (history / name).exists(MANIFEST)]
    before = (history / finished[-1]).read("summary.csv") if finished else None
    changes = _changes(results.summary, None if before is None else table_from(before))

    copy = history / f"{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}"
    copy.write("changes.csv", csv_bytes(changes))
    stored = sorted(f"{RESULTS}/{name}" for name in (source / RESULTS).files())
    # The manifest comes last: it is what makes the copy count.
    for name in (*stored, *results.manifest["files"], REPORT, MANIFEST):
        copy.write(name, source.read(name) or b"")
    return copy.url, changes


def _changes(now: pd.DataFrame, before: pd.DataFrame | None) -> pd.DataFrame:
    def figures(summary: pd.DataFrame) -> pd.Series:
        return headline(summary).set_index(["quantity", "unit"])[["mean", "q50", "p90"]].stack()

    table = figures(now).rename_axis(["quantity", "unit", "figure"]).to_frame("now")
    table.insert(0, "before", float("nan") if before is None else figures(before))
    return table.assign(change_percent=100 * (table.now / table.before - 1)).reset_index()
